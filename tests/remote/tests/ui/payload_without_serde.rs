isosession::session! {
    #[protocol(remote)]
    mod clock {
        role sensor = logger!Reading(u32, std::time::Instant) . end;
        role logger = sensor?Reading(u32, std::time::Instant) . end;
    }
}

isosession::session! {
    #[protocol(codec = Needless)]
    mod local {
        role left = right!Go . end;
        role right = left?Go . end;
    }
}

fn main() {}

isosession::session! {
    #[protocol(remote)]
    mod clock {
        role sensor = logger!Reading(u32) . end;
        role logger = sensor?Reading(u32) . end;
    }
}

fn main() {}

isosession::session! {
    #[protocol(remote)]
    mod clock {
        role sensor = logger!Reading(u32, std::time::Instant) . end;
        role logger = sensor?Reading(u32, std::time::Instant) . end;
    }
}

fn main() {}

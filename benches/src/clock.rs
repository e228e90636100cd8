//! Processor time, which other work on the machine disturbs less than it does the time that passes.

/// The processor seconds of the programs that `work` starts and waits for, and of all that they start.
pub fn processor_seconds(work: impl FnOnce()) -> f64 {
    let before = used_by_children();
    work();
    used_by_children() - before
}

fn used_by_children() -> f64 {
    // SAFETY: `rusage` is all integers, so zeroes are a valid one, and the call writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage), 0);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}

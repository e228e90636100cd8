//! Processor time, which other work on the machine disturbs less than it does the time that passes.

/// The processor seconds used by the child processes that `work` waits for, including their own children. Other load on
/// the machine disturbs this less than it does elapsed time.
pub fn processor_seconds(work: impl FnOnce()) -> f64 {
    let before = used_by_children();
    work();
    used_by_children() - before
}

fn used_by_children() -> f64 {
    // SAFETY: `rusage` holds only integers, so all zeroes is a valid value, and `getrusage` writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage), 0);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}

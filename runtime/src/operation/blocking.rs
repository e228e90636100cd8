//! Finishes a transfer by blocking the thread.

use std::sync::Arc;
use std::task::{Poll, Wake, Waker};

use super::{Sleep, Transfer, last_attempt};
use crate::link::{Closed, Port};
use crate::shape::Protocol;
use crate::sync::{nap, thread};

/// A peer on another core usually answers in less time than parking takes. One that shares this core
/// needs a yield. Under loom, every extra attempt only multiplies the interleavings.
const SPINS: u32 = if cfg!(loom) { 0 } else { 32 };
const YIELDS: u32 = if cfg!(loom) { 0 } else { 6 };

struct Unpark(thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

pub(super) fn wait<P: Protocol, T: Transfer<P>>(
    transfer: &mut T,
    port: &mut Port<P>,
) -> Result<T::Output, Closed> {
    for round in 0..=SPINS + YIELDS {
        match round {
            0 => {}
            _ if round <= SPINS => std::hint::spin_loop(),
            _ => thread::yield_now(),
        }
        let access = port.session().mode.access();
        if let Poll::Ready(result) = transfer.attempt(port, access) {
            return result;
        }
    }
    let waker = unparker();
    loop {
        match last_attempt(transfer, port, &waker) {
            Ok(result) => return result,
            Err(Sleep::UntilWoken) => thread::park(),
            Err(Sleep::Briefly) => nap(),
        }
    }
}

fn unparker() -> Waker {
    let fresh = || Waker::from(Arc::new(Unpark(thread::current())));
    if cfg!(loom) {
        // loom's threads share one real thread.
        return fresh();
    }
    std::thread_local!(static CACHED: std::cell::OnceCell<Waker> = const { std::cell::OnceCell::new() });
    // The cache may be gone when another thread-local's destructor waits.
    CACHED.try_with(|cached| cached.get_or_init(fresh).clone()).unwrap_or_else(|_| fresh())
}

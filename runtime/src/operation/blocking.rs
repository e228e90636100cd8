//! Finishes a transfer by blocking the thread.

use std::task::Poll;

use super::{Sleep, Transfer, last_attempt};
use crate::link::{Closed, Port};
use crate::shape::{LinkId, Protocol};
use crate::sync::{Parker, thread};

/// A peer on another core usually answers in less time than parking takes. One that shares this core
/// needs a yield. Under loom, every extra attempt only multiplies the interleavings.
const SPINS: u32 = if cfg!(loom) { 0 } else { 12 };
const YIELDS: u32 = if cfg!(loom) { 0 } else { 6 };

pub(super) fn wait<P: Protocol, T: Transfer>(
    port: &mut Port<P>,
    link: LinkId,
    message: &mut Option<P>,
) -> Result<(), Closed> {
    for round in 0..=SPINS + YIELDS {
        match round {
            0 => {}
            _ if round <= SPINS => (0..round.min(8) + 1).for_each(|_| std::hint::spin_loop()),
            _ => thread::yield_now(),
        }
        let access = port.session().mode.access();
        if let Poll::Ready(result) = T::attempt(port, link, message, access) {
            return result;
        }
    }
    let parker = Parker::current();
    loop {
        match last_attempt::<P, T>(port, link, message, &parker.waker) {
            Ok(result) => return result,
            Err(Sleep::UntilWoken) => parker.park(),
            Err(Sleep::Briefly) => parker.nap(),
        }
    }
}

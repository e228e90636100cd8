//! Finishes a transfer by being polled.

use std::mem;
use std::task::{Poll, Waker};

use super::{Sleep, Transfer, fuel, last_attempt};
use crate::link::{Closed, Port};
use crate::session::Access;
use crate::shape::Protocol;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Polled {
    Never,
    Before,
}

#[inline(always)]
pub(super) fn poll<P: Protocol, T: Transfer<P>>(
    transfer: &mut T,
    port: &mut Port<P>,
    polled: &mut Polled,
    waker: &Waker,
) -> Poll<Result<T::Output, Closed>> {
    let access = port.session().mode.access();
    // Only the first poll pays, so that no operation can be put off for ever.
    let polled = mem::replace(polled, Polled::Before);
    if polled == Polled::Never && !fuel::spend(access) {
        waker.wake_by_ref();
        return Poll::Pending;
    }
    if let ready @ Poll::Ready(_) = transfer.attempt(port, access) {
        return ready;
    }
    let session = port.session();
    if access == Access::Local && session.ready.stands_in_for(waker) {
        session.park_locally(port.role(), transfer.link());
        return Poll::Pending;
    }
    park(transfer, port, polled, waker)
}

#[inline(never)]
fn park<P: Protocol, T: Transfer<P>>(
    transfer: &mut T,
    port: &mut Port<P>,
    polled: Polled,
    waker: &Waker,
) -> Poll<Result<T::Output, Closed>> {
    match last_attempt(transfer, port, waker) {
        Ok(result) => return Poll::Ready(result),
        Err(Sleep::Briefly) => waker.wake_by_ref(),
        Err(Sleep::UntilWoken) if polled == Polled::Never => fuel::refill(),
        Err(Sleep::UntilWoken) => {}
    }
    Poll::Pending
}

//! Finishes a transfer by being polled.

use std::task::{Poll, Waker};

use super::{Sleep, Transfer, fuel, last_attempt};
use crate::link::{Attempt, Port};
use crate::session::{Access, Session};
use crate::shape::{LinkId, Protocol};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Polled {
    Never,
    Before,
}

/// Whether a plain attempt will do in place of [`poll`], in which case it has been paid for.
#[inline(always)]
pub(super) fn try_go_local(session: &Session, polled: Polled, waker: &Waker) -> bool {
    session.mode.is_inside() && session.ready.stands_in_for(waker) && pay(polled, Access::Local)
}

#[inline]
pub(super) fn poll<P: Protocol, T: Transfer>(
    port: &mut Port<P>,
    link: LinkId,
    message: &mut Option<P>,
    polled: Polled,
    waker: &Waker,
) -> Attempt {
    let access = port.session().mode.access();
    if !pay(polled, access) {
        fuel::refill();
        waker.wake_by_ref();
        return Poll::Pending;
    }
    if let ready @ Poll::Ready(_) = T::attempt(port, link, message, access) {
        return ready;
    }
    match last_attempt::<P, T>(port, link, message, waker) {
        Ok(result) => return Poll::Ready(result),
        Err(Sleep::Briefly) => waker.wake_by_ref(),
        Err(Sleep::UntilWoken) if polled == Polled::Never => fuel::refill(),
        Err(Sleep::UntilWoken) => {}
    }
    Poll::Pending
}

/// Only the first poll pays, so that no operation can be put off for ever.
#[inline(always)]
fn pay(polled: Polled, access: Access) -> bool {
    polled == Polled::Before || fuel::spend(access)
}

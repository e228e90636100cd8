//! A link whose sends wait for their receiver. Posts queue on it as on any other.

use crate::base::sync::lock;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::queue::{Count, OfferState, QueueAccess};
use crate::session::Session;
use crate::session::carrier::{Disconnect, Intent};

/// Succeeds if there is a message for the receiver, which must then pop it if it came to take. Otherwise gives the count
/// that must move. `disconnect` was read before this call.
#[inline]
pub(super) fn claim<P: Protocol>(
    session: &Session<P>,
    link: LinkId,
    disconnect: Option<Disconnect>,
    intent: Intent,
) -> Result<(), Count> {
    let queue = session.queues.of(link);
    let sent = queue.pushed.read();
    if !sent.is_after(queue.popped.read()) {
        return Err(sent);
    }
    // A third role may have seen the sender leave, so an offer that was not held must not arrive after that.
    let is_on = |state| match state {
        OfferState::Open => disconnect.is_none(),
        OfferState::Held | OfferState::Orphaned => disconnect != Some(Disconnect::Aborted),
        OfferState::Absent => true,
        OfferState::Withdrawn => false,
    };
    let may_vanish = P::SHAPE.may_leave(P::SHAPE.link(link).from);
    let (before, _) = queue.offer.change(|state| match intent {
        Intent::Take if is_on(state) => OfferState::Absent,
        Intent::Look if may_vanish && state == OfferState::Open && is_on(state) => OfferState::Held,
        _ => state,
    });
    if is_on(before) { Ok(()) } else { Err(sent) }
}

/// Whether a post or an offer is there. Unless the caller holds [`Session::draining`], an offer may go at any moment.
pub(super) fn has_message<P: Protocol>(session: &Session<P>, link: LinkId) -> bool {
    let queue = session.queues.of(link);
    queue.pushed.read().is_after(queue.popped.read()) && queue.offer.state() != OfferState::Withdrawn
}

/// For a sender that gives up. Tells whether its offer was still there.
#[cold]
pub(super) fn withdraw<P: Protocol>(session: &Session<P>, link: LinkId) -> bool {
    discard(session, link, |state| if state.has_message() { OfferState::Withdrawn } else { state })
}

/// For a sender that leaves a session which goes on.
#[cold]
pub(super) fn abandon<P: Protocol>(session: &Session<P>, link: LinkId) {
    discard(session, link, |state| match state {
        OfferState::Open => OfferState::Withdrawn,
        OfferState::Held => OfferState::Orphaned,
        _ => state,
    });
}

/// For a receiver that has looked, and does not take.
pub(super) fn release<P: Protocol>(session: &Session<P>, link: LinkId) {
    discard(session, link, |state| match state {
        OfferState::Held => OfferState::Open,
        OfferState::Orphaned => OfferState::Withdrawn,
        _ => state,
    });
}

/// Drops the offer if `rule` withdraws it, and tells whether it did.
fn discard<P: Protocol>(session: &Session<P>, link: LinkId, rule: fn(OfferState) -> OfferState) -> bool {
    let queue = session.queues.of(link);
    let (before, after) = queue.offer.change(rule);
    if !before.has_message() || after != OfferState::Withdrawn {
        return false;
    }
    let guard = lock(&session.draining);
    // SAFETY: one caller wins each offer, which was made after every earlier pop had finished. No pop follows this one,
    // and the lock keeps out a receiver that tests the offer.
    let popped = unsafe { queue.pop(&P::SHAPE.link(link).layout, QueueAccess::Shared) };
    // A payload's destructor may come back to this session.
    drop(guard);
    popped.is_ok()
}

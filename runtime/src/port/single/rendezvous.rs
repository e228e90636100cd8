//! A link of capacity 0 between single roles. A send queues its message as an *offer*, and waits until the receiver
//! takes it.
//!
//! Posts on such a link are queued as on any other.

use super::room::ask;
use crate::base::sync::lock;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::queue::{Count, OfferState, QueueAccess};
use crate::session::Session;
use crate::session::carrier::{Disconnect, Intent};

/// Gives `Ok` if the rendezvous link has a message for the receiver. With [`Intent::Take`], the caller must then pop
/// that message. Otherwise gives the number of messages pushed so far, so that the receiver can wait for the next push.
/// `disconnect` must have been read before this call.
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
        ask(session, link);
        return Err(sent);
    }
    // A waiting send's message that the receiver has not yet seen must not arrive after its sender has left, since a
    // third role may have seen the sender leave.
    let is_on = |state| match state {
        OfferState::Open => disconnect.is_none(),
        OfferState::Held | OfferState::Orphaned => disconnect != Some(Disconnect::Aborted),
        OfferState::Absent | OfferState::Asked => true,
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

/// Whether the link holds a post, or the message of a waiting send. Unless the caller holds [`Session::draining`], the
/// sender may take the latter back at any moment.
pub(super) fn has_message<P: Protocol>(session: &Session<P>, link: LinkId) -> bool {
    let queue = session.queues.of(link);
    queue.pushed.read().is_after(queue.popped.read()) && queue.offer.state() != OfferState::Withdrawn
}

/// Takes back the message of a waiting send whose sender gives up. Gives `false` if the receiver has already taken it.
#[cold]
pub(super) fn withdraw<P: Protocol>(session: &Session<P>, link: LinkId) -> bool {
    discard(session, link, |state| if state.has_message() { OfferState::Withdrawn } else { state })
}

/// Takes back the message of a waiting send whose sender leaves the session. A message that the receiver has already
/// seen stays.
#[cold]
pub(super) fn abandon<P: Protocol>(session: &Session<P>, link: LinkId) {
    discard(session, link, |state| match state {
        OfferState::Open => OfferState::Withdrawn,
        OfferState::Held => OfferState::Orphaned,
        _ => state,
    });
}

/// Called when the receiver has seen the message of a waiting send, but does not take it for now. The message is
/// dropped if its sender has left, or leaves later.
pub(super) fn release<P: Protocol>(session: &Session<P>, link: LinkId) {
    discard(session, link, |state| match state {
        OfferState::Held => OfferState::Open,
        OfferState::Orphaned => OfferState::Withdrawn,
        _ => state,
    });
}

/// Applies `rule` to the state of the waiting send's message. If that withdraws the message, drops it and gives `true`.
fn discard<P: Protocol>(session: &Session<P>, link: LinkId, rule: fn(OfferState) -> OfferState) -> bool {
    let queue = session.queues.of(link);
    let (before, after) = queue.offer.change(rule);
    if !before.has_message() || after != OfferState::Withdrawn {
        return false;
    }
    let guard = lock(&session.draining);
    // SAFETY: only one caller can withdraw an offer, and the offer was made after every earlier pop had finished. No
    // pop follows this one, and the lock keeps out a receiver that inspects the offer.
    let popped = unsafe { queue.pop(&P::SHAPE.link(link).layout, QueueAccess::Shared) };
    // Unlock before the message is dropped, since a payload's destructor may re-enter this session.
    drop(guard);
    popped.is_ok()
}

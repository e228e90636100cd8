//! What the state of an engine means for a link: whether it can go on, must wait, or is cut.

use std::task::Poll;

use super::engine::{Engine, Phase};
use super::peer::{EncodedMessage, Peer, PeerState};
use crate::protocol::shape::RoleId;
use crate::session::carrier::{Attempt, Disconnect, Retry};

/// After [`Disconnect::Aborted`], the reason is the engine's failure.
pub(crate) type Progress<T = ()> = Poll<Result<T, Disconnect>>;

pub(crate) fn attempt(progress: Progress) -> Attempt {
    match progress {
        Poll::Ready(Ok(())) => Attempt::Done,
        Poll::Ready(Err(cut)) => Attempt::Disconnected(cut),
        Poll::Pending => Attempt::Blocked(Retry::WhenWoken),
    }
}

/// Fails the session for want of `peer`, unless it has already failed.
pub(crate) fn give_up(engine: &mut Engine, peer: RoleId) -> Disconnect {
    engine.fail(peer, engine.gone(peer));
    Disconnect::Aborted
}

/// For a peer that will send and receive no more. Only its own word shows that it has ended, unless it may leave.
pub(crate) fn cut_off(engine: &mut Engine, role: RoleId) -> Disconnect {
    let has_ended = |peer: &mut Peer| peer.state == PeerState::Finished || peer.rules.may_leave;
    if engine.failure.is_none() && engine.peer(role).is_some_and(has_ended) {
        return Disconnect::Ended;
    }
    give_up(engine, role)
}

/// Applies `look` to the peer if it has a message for the role, and otherwise says whether it ever will.
pub(crate) fn with_first(engine: &mut Engine, from: RoleId, look: fn(&mut Peer)) -> Progress<EncodedMessage> {
    let is_open = engine.phase == Phase::Open;
    let Some(peer) = engine.peer(from) else { return Poll::Ready(Err(give_up(engine, from))) };
    match peer.first(is_open).cloned() {
        Some(encoded) => {
            look(peer);
            Poll::Ready(Ok(encoded))
        }
        // After an abort too, since what the peer queued before it heard of that is still on its way.
        None if peer.state == PeerState::Present && (is_open || peer.can_queue()) => Poll::Pending,
        None => Poll::Ready(Err(cut_off(engine, from))),
    }
}

/// The longest frame that may go to a peer, if it may yet take one.
pub(crate) fn frame_limit(engine: &mut Engine, to: RoleId) -> Result<usize, Disconnect> {
    let (is_open, own_limit) = (engine.phase == Phase::Open, engine.max_frame);
    match engine.peer(to) {
        Some(peer) if is_open && peer.is_listening() => Ok(own_limit.min(peer.peer_settings.max_frame)),
        _ => Err(cut_off(engine, to)),
    }
}

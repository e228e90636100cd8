//! Decides, from the state of the session and of one peer, whether an operation on that peer can go on, must wait or
//! has failed.

use std::task::Poll;

use super::engine::{Engine, Phase};
use super::peer::{Peer, PeerState};
use crate::error::Error;
use crate::protocol::shape::RoleId;
use crate::remote::codec::message::EncodedMessage;
use crate::remote::connection::progress::Progress;
use crate::session::carrier::Disconnect;

/// Aborts the session because the role needs `peer`, which has gone. An earlier failure takes precedence.
pub(super) fn abort_for(engine: &mut Engine, peer: RoleId) -> Disconnect {
    engine.fail(peer, Error::gone(engine.peers.shape.role_name(peer)));
    Disconnect::Aborted
}

/// The result of an operation on the peer `role`, which will send and receive no more. It is `Ended` if the peer sent
/// `Finished` or may leave, and the session has not failed. Otherwise the session aborts.
pub(super) fn disconnected(engine: &mut Engine, role: RoleId) -> Disconnect {
    let has_ended = |peer: &Peer| peer.state == PeerState::Finished || peer.rules.may_leave;
    if engine.failure.is_none() && engine.peers.get(role).is_some_and(has_ended) {
        return Disconnect::Ended;
    }
    abort_for(engine, role)
}

/// Returns a copy of the next message from the peer `from`, after calling `on_ready` on that peer. Pending if a message
/// may still come.
pub(super) fn poll_message(
    engine: &mut Engine,
    from: RoleId,
    on_ready: fn(&mut Peer),
) -> Progress<EncodedMessage> {
    let is_open = engine.phase == Phase::Open;
    let Some(peer) = engine.peers.get_mut(from) else { return Poll::Ready(Err(abort_for(engine, from))) };
    match peer.next_message(is_open).cloned() {
        Some(message) => {
            on_ready(peer);
            Poll::Ready(Ok(message))
        }
        // Even after an abort, messages that the peer queued before it learnt of the abort may still be on their way.
        None if peer.state == PeerState::Present && (is_open || peer.can_queue()) => Poll::Pending,
        None => Poll::Ready(Err(disconnected(engine, from))),
    }
}

/// The size limit for a frame to the peer `to`. Fails if that peer can take no more messages.
pub(super) fn frame_limit(engine: &mut Engine, to: RoleId) -> Result<usize, Disconnect> {
    match engine.peers.get(to) {
        Some(peer) if engine.phase == Phase::Open && peer.is_listening() => Ok(peer.negotiated.max_frame),
        _ => Err(disconnected(engine, to)),
    }
}

//! A member's sends, receives and end, on messages that are already encoded. No call waits.
//!
//! In each method, `id` is the member that acts, and `peer` is the single role that it talks to.

use std::collections::HashMap;
use std::task::{Poll, Waker, ready};

use super::member::{Deferral, FirstMessage, MemberState};
use super::state::ClientState;
use crate::error::Error;
use crate::error::cause::Reason;
use crate::protocol::shape::RoleId;
use crate::remote::codec::message::{EncodedMessage, SendKind};
use crate::remote::connection::flow::CountedBytes;
use crate::remote::connection::progress::{Progress, peer_gone};
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::PeerIndex;
use crate::session::carrier::Disconnect;

/// The state of the member `id`. Fails if a role ended without reading the member's first message, since the member can
/// then do nothing more.
fn active(
    members: &mut HashMap<MemberId, MemberState>,
    id: MemberId,
) -> Result<&mut MemberState, Disconnect> {
    let member =
        members.get_mut(&id).filter(|member| !matches!(member.first_message, FirstMessage::Refused(_)));
    member.ok_or(Disconnect::Aborted)
}

impl ClientState {
    /// Has `waker` woken by the next frame or failure that concerns the member.
    pub fn register(&mut self, id: MemberId, waker: &Waker) {
        if let Some(member) = self.members.get_mut(&id) {
            member.waker = Some(waker.clone());
        }
    }

    pub fn is_gone(&self, role: RoleId) -> bool {
        self.failure.is_some() || self.links.by_role(role).is_some_and(|peer| self.has_ended[peer])
    }

    /// The role to blame and the error, if the session has failed, if a role ended without reading the member's
    /// first message, if its deferred message will never come, or if its family was closed before it joined.
    pub fn failure_of(&self, id: MemberId) -> Option<(RoleId, Error)> {
        if let Some(closed) = self.closed.filter(|closed| id > closed.last_joined && self.failure.is_none()) {
            let (role, reason) =
                (self.links[closed.closer].role, Reason::Closed(self.shape.role_name(self.family)));
            return Some((role, peer_gone(self.shape.role_name(role), Some(reason))));
        }
        if let Some(MemberState { deferral: Some(Deferral::Failed(peer, error)), .. }) = self.members.get(&id)
        {
            return self.failure.clone().or_else(|| Some((self.links[*peer].role, Error::clone(error))));
        }
        let Some(FirstMessage::Refused(peer)) = self.members.get(&id).map(|member| member.first_message)
        else {
            return self.failure.clone();
        };
        let role = self.links[peer].role;
        Some((role, peer_gone(self.shape.role_name(role), Some(Reason::Ended))))
    }

    /// Whether the member's first send must wait, because too many bytes of other members' first messages are unread.
    /// It never waits on a link whose capacity per member is above zero, since the check may rely on that send being
    /// queued.
    pub fn is_throttled(&mut self, id: MemberId, peer: PeerIndex) -> bool {
        self.members.get(&id).is_some_and(|member| member.first_message == FirstMessage::Unsent)
            && self.links[peer].member_capacity == 0
            && !self.has_ended[peer]
            && self.failure.is_none()
            && !self.throttles[peer].try_enter(id)
    }

    /// Writes the encoded frame of a message. Returns `false`, and writes nothing, if `is_throttled` delays the
    /// send or `max_waiting` messages are already unread.
    ///
    /// A message is written even if its receiver has ended, because the server checks every step of a member against
    /// its protocol.
    pub fn send_message(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        kind: SendKind,
        frame: &[u8],
        max_waiting: Option<u32>,
    ) -> Result<bool, Disconnect> {
        if kind == SendKind::Post && self.connection.unwritten_bytes() > self.max_held {
            self.fail_with_backlog();
        }
        if kind == SendKind::Send && self.is_throttled(id, peer) {
            return Ok(false);
        }
        let member = active(&mut self.members, id)?;
        if self.failure.is_some() {
            return Err(Disconnect::Aborted);
        }
        let is_first = member.first_message == FirstMessage::Unsent;
        if !self.has_ended[peer] {
            if member.traffic[peer].in_flight.is_full(max_waiting) {
                return Ok(false);
            }
            if is_first {
                member.first_message = FirstMessage::Unread(peer);
                self.throttles[peer].on_first_message(id, frame.len());
            }
            member.traffic[peer].in_flight.push(frame.len());
        } else if is_first {
            member.first_message = FirstMessage::Refused(peer);
            return Err(Disconnect::Aborted);
        } else if kind == SendKind::Send && !self.shape.may_leave(self.links[peer].role) {
            return Err(Disconnect::Ended);
        }
        member.send_credit(&self.links, &mut self.connection);
        self.connection.send_bytes(frame);
        self.connection.flush();
        self.wake_throttled();
        Ok(true)
    }

    /// Ready once the member's last send fits the link's capacity, or can never be taken.
    pub fn poll_send_complete(&mut self, id: MemberId, peer: PeerIndex) -> Progress {
        let member = active(&mut self.members, id)?;
        Poll::Ready(match self.has_ended[peer] {
            _ if self.links[peer].is_send_complete(&member.traffic[peer].in_flight) => Ok(()),
            _ if self.failure.is_some() => Err(Disconnect::Aborted),
            true if self.shape.may_leave(self.links[peer].role) => Ok(()),
            true => Err(Disconnect::Ended),
            false => return Poll::Pending,
        })
    }

    /// Ready once a message from `peer` can be received. That message is then not withdrawn, even if its sender leaves,
    /// until the member calls `pass_over`.
    pub fn poll_peek(&mut self, id: MemberId, peer: PeerIndex) -> Progress {
        let member = active(&mut self.members, id)?;
        let has_ended = self.has_ended[peer] && !member.awaits_reply(peer);
        let is_dropped = matches!(member.deferral, Some(Deferral::Failed(from, _)) if from == peer);
        let inbox = &mut member.traffic[peer].inbox;
        inbox.is_peeked = !inbox.messages.is_empty();
        match has_ended {
            _ if inbox.is_peeked => Poll::Ready(Ok(())),
            _ if self.failure.is_some() || is_dropped => Poll::Ready(Err(Disconnect::Aborted)),
            true => Poll::Ready(Err(Disconnect::Ended)),
            false => Poll::Pending,
        }
    }

    /// A copy of the oldest message from `peer`. Unlike [`Self::poll_peek`], this does not keep the message from being
    /// dropped if its sender leaves.
    pub fn poll_copy(&mut self, id: MemberId, peer: PeerIndex) -> Progress<EncodedMessage> {
        let oldest = active(&mut self.members, id)?.traffic[peer].inbox.messages.oldest();
        oldest.map_or(Poll::Pending, |message| Poll::Ready(Ok(message.clone())))
    }

    /// Called when the member will not take the message from `peer` that it peeked at. If `peer` has since gone or the
    /// session has failed, a send that `peer` had not completed is now dropped from the inbox.
    pub fn pass_over(&mut self, id: MemberId, peer: PeerIndex) {
        let Some(member) = self.members.get_mut(&id) else { return };
        let was_peeked = std::mem::take(&mut member.traffic[peer].inbox.is_peeked);
        if was_peeked && (self.has_ended[peer] || self.failure.is_some()) {
            member.traffic[peer].withdraw_pending_send(&self.links[peer]);
        }
    }

    pub fn poll_take(&mut self, id: MemberId, peer: PeerIndex) -> Progress<EncodedMessage> {
        ready!(self.poll_peek(id, peer))?;
        let member = active(&mut self.members, id)?;
        let message = member.traffic[peer].inbox.take().ok_or(Disconnect::Aborted)?;
        self.held_bytes -= message.counted_bytes();
        if member.first_message == FirstMessage::Unsent {
            member.first_message = FirstMessage::Settled;
        }
        member.owe_credit(peer, &self.links, &mut self.connection);
        Poll::Ready(Ok(message))
    }

    /// Tells the server that the member has ended, and returns whether the server was asked to answer with `Bye`.
    pub fn end(&mut self, id: MemberId, policy: ByePolicy) -> bool {
        let Some(member) = self.members.get_mut(&id) else { return false };
        let wants_bye = match policy {
            ByePolicy::Always => true,
            ByePolicy::IfUnread => member.traffic.values().any(|traffic| !traffic.in_flight.is_empty()),
            ByePolicy::Never => false,
        };
        member.send_credit(&self.links, &mut self.connection);
        self.connection.send(Frame::End { member: id, wants_bye });
        if wants_bye {
            self.connection.flush();
        } else {
            self.connection.wake_driver();
        }
        wants_bye
    }

    /// Ready once the server has answered the member's `End`, or no role is left to read the member's messages.
    pub fn poll_bye(&mut self, id: MemberId) -> Progress {
        if self.members.get(&id).is_none_or(|member| member.has_bye) {
            return Poll::Ready(Ok(()));
        }
        active(&mut self.members, id)?;
        match self.failure {
            Some(_) => Poll::Ready(Err(Disconnect::Aborted)),
            None if self.has_ended.values().all(|&has_ended| has_ended) => Poll::Ready(Ok(())),
            None => Poll::Pending,
        }
    }

    /// Tells the server that the member has failed. `cause` is included only if both processes allow
    /// `Config::share_causes`.
    pub fn leave(&mut self, id: MemberId, cause: Option<String>) {
        let cause = cause.filter(|_| self.shares_causes).unwrap_or_default();
        self.connection.send(Frame::Leave { member: id, cause: &cause });
        self.connection.flush();
    }
}

/// Whether a member that ends waits for a `Bye` frame, by which the server confirms that it has all the member's
/// messages.
#[derive(Clone, Copy)]
pub(super) enum ByePolicy {
    /// Always wait. This is for a member of a fixed family: if its process exited too early, the server would count it
    /// as failed.
    Always,
    /// Wait only if the server has not yet credited all the member's messages. This is for an ordinary method of a
    /// handle.
    IfUnread,
    /// Never wait. This is for a handle's method that only posts.
    Never,
}

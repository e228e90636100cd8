//! What a client does when its server sends a frame or disconnects.

use std::task::Waker;
use std::time::Instant;

use bytes::Bytes;

use super::member::{Deferral, FirstMessage};
use super::state::{ClientState, Closed};
use crate::error::Error;
use crate::error::cause::Reason;
use crate::remote::codec::message::EncodedMessage;
use crate::remote::connection::flow::CountedBytes;
use crate::remote::connection::io::{Connection, ConnectionError};
use crate::remote::connection::progress::peer_gone;
use crate::remote::connection::text::sanitize;
use crate::remote::multiplex::frame::{Frame, HEADER, MemberId};
use crate::remote::multiplex::handler::Handler;
use crate::remote::multiplex::links::PeerIndex;
use crate::remote::violation::Violation;

impl Handler for ClientState {
    fn connection(&mut self) -> &mut Connection {
        &mut self.connection
    }

    fn on_frame(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Violation> {
        match frame {
            _ if self.failure.is_some() => {}
            Frame::Message { member, role, kind, label, .. } => {
                let message = EncodedMessage { kind, label, payload: bytes.slice(HEADER..) };
                self.on_message(member, self.links.by_number(role)?, message)?;
            }
            Frame::Took { member, role, count } => {
                self.on_credit(member, self.links.by_number(role)?, count)?
            }
            Frame::Bye(id) => {
                if let Some(member) = self.members.get_mut(&id) {
                    member.has_bye = true;
                    self.wakers.extend(member.waker.take());
                }
            }
            Frame::Ended(role) => {
                let peer = self.links.by_number(role)?;
                self.has_ended[peer] = true;
                self.disconnect_peer(peer);
                self.connection.send(Frame::Noted(role));
            }
            Frame::Abort { culprit, cause } => {
                let culprit = self.numbers.role(culprit).ok_or(Violation::UnknownRole)?;
                let reason =
                    (self.shares_causes && !cause.is_empty()).then(|| Reason::error(&sanitize(cause)));
                self.fail(culprit, peer_gone(self.shape.role_name(culprit), reason));
            }
            Frame::Deferred { member, role } => self.on_deferred(member, self.links.by_number(role)?)?,
            Frame::Dropped { member, role } => self.on_dropped(member, self.links.by_number(role)?)?,
            Frame::Closed { last_joined, role } if self.closed.is_none() => {
                self.on_closed(Closed { closer: self.links.by_number(role)?, last_joined });
            }
            Frame::Refused(reason) => self.blame_server(Error::Refused { detail: sanitize(reason) }),
            _ => return Err(Violation::OutOfTurn),
        }
        Ok(())
    }

    fn on_disconnect(&mut self, error: ConnectionError) {
        let why = match error {
            ConnectionError::TimedOut => "its server has been silent for longer than `Config::timeout`",
            _ => "the connection to its server has closed",
        };
        let (shape, blamed) = (self.shape, error.blame(self.server_name(), self.max_frame));
        let gone = |role| peer_gone(shape.role_name(role), Some(Reason::error(&why)));
        match (self.has_ended.find(|has_ended| !has_ended), blamed) {
            (Some(_), Some(error)) => self.blame_server(error),
            (Some(running), None) => self.fail(self.links[running].role, gone(self.links[running].role)),
            // Once every single role has ended, only a deferred member needs anything more from the server.
            (None, blamed) => {
                for member in self.members.values_mut() {
                    if let Some(Deferral::Awaited(peer)) = member.deferral {
                        let error = blamed.clone().unwrap_or_else(|| gone(self.links[peer].role));
                        member.deferral = Some(Deferral::Failed(peer, Box::new(error)));
                        self.wakers.extend(member.waker.take());
                    }
                }
            }
        }
    }

    /// Wakes members whose first send is being delayed. Normally each wakes the next when it sends, but one whose
    /// future is no longer polled never does, so every tick starts the waking again.
    fn on_tick(&mut self, _: Instant) {
        self.wake_throttled();
    }

    fn wakers(&mut self) -> &mut Vec<Waker> {
        &mut self.wakers
    }
}

impl ClientState {
    /// Puts a message from the role `peer` in the inbox of the member `id`. It is dropped if that member has gone.
    fn on_message(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        message: EncodedMessage,
    ) -> Result<(), Violation> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        if member.traffic[peer].has_pending_send(&self.links[peer]) {
            return Err(Violation::OverCapacity);
        }
        if member.awaits_reply(peer) {
            member.deferral = Some(Deferral::Arrived);
        }
        self.held_bytes += message.counted_bytes();
        member.traffic[peer].inbox.messages.push(message);
        member.send_credit_if_due(&self.links, &mut self.connection);
        self.wakers.extend(member.waker.take());
        if self.held_bytes > self.max_held {
            self.fail_with_backlog();
        }
        Ok(())
    }

    /// Fails the members that tried to join after the family was closed.
    fn on_closed(&mut self, closed: Closed) {
        self.closed = Some(closed);
        for (_, member) in self.members.iter_mut().filter(|&(&id, _)| id > closed.last_joined) {
            member.first_message = FirstMessage::Refused(closed.closer);
            self.wakers.extend(member.waker.take());
        }
    }

    /// Handles the report that the role `peer` has deferred the last message of the member `id`.
    fn on_deferred(&mut self, id: MemberId, peer: PeerIndex) -> Result<(), Violation> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        if member.deferral.is_some() || self.has_ended[peer] {
            return Err(Violation::OutOfTurn);
        }
        member.deferral = Some(Deferral::Awaited(peer));
        Ok(())
    }

    /// Handles the report that the message which the role `peer` deferred for the member `id` will never come.
    fn on_dropped(&mut self, id: MemberId, peer: PeerIndex) -> Result<(), Violation> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        if !member.awaits_reply(peer) {
            return Err(Violation::OutOfTurn);
        }
        let error = peer_gone(self.shape.role_name(self.links[peer].role), Some(Reason::ReplyDropped));
        member.deferral = Some(Deferral::Failed(peer, Box::new(error)));
        self.wakers.extend(member.waker.take());
        Ok(())
    }

    /// Handles the report that the role `peer` has taken `count` more messages of the member `id`.
    fn on_credit(&mut self, id: MemberId, peer: PeerIndex, count: u32) -> Result<(), Violation> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        for _ in 0..count {
            member.traffic[peer].in_flight.credit(1)?;
        }
        if member.first_message == FirstMessage::Unread(peer) {
            member.first_message = FirstMessage::Settled;
            self.throttles[peer].release(id);
        }
        self.wakers.extend(member.waker.take());
        self.wake_throttled();
        Ok(())
    }
}

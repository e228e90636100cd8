//! What the server does when a client sends a frame, disconnects or runs out of time. No frame is trusted.

use std::task::Waker;
use std::time::Instant;

use bytes::Bytes;

use super::state::{RemoteClient, present};
use crate::endpoint::Endpoint;
use crate::error::Error;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::SendKind;
use crate::remote::codec::numbering::LabelNumber;
use crate::remote::connection::io::{Connection, ConnectionError};
use crate::remote::connection::text::sanitize;
use crate::remote::limits::{EXTRA_BUFFER, MESSAGE_OVERHEAD};
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::handler::Handler;
use crate::remote::multiplex::links::PeerIndex;
use crate::remote::server::monitor::Action;
use crate::remote::server::proxy::{ClientView, MessageSize};
use crate::remote::violation::Violation;

impl<P: RemoteProtocol, C: Codec> Handler for RemoteClient<P, C> {
    fn connection(&mut self) -> &mut Connection {
        &mut self.connection
    }

    fn on_frame(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Violation> {
        self.notify_status();
        match frame {
            Frame::Noted(role) => self.on_ack(self.view.links.by_number(role)?),
            _ if self.connection.is_finished() => {}
            // The client sent this before it learnt that the member was refused.
            _ if self.knows_closed && frame.sending_member().is_some_and(|id| id > self.last_member) => {}
            Frame::Message { member, role, kind, label, payload } => {
                self.on_message(member, self.view.links.by_number(role)?, kind, label, payload, bytes.len())?;
            }
            Frame::Took { member, role, count } => {
                self.on_credit(member, self.view.links.by_number(role)?, count)?
            }
            Frame::Join(id) if id > self.last_member => self.on_join(id)?,
            Frame::NoMoreJoins if P::DEFERS && self.handle.is_some() => self.handle = None,
            Frame::End { member, wants_bye } => self.on_end(member, wants_bye)?,
            Frame::Leave { member, cause } => {
                present(&mut self.members, member)?;
                let has_cause = self.negotiated.shares_causes && !cause.is_empty();
                self.remove_member(member, has_cause.then(|| sanitize(cause)).as_deref());
            }
            _ => return Err(Violation::OutOfTurn),
        }
        self.enforce_memory_limits();
        Ok(())
    }

    fn on_disconnect(&mut self, error: ConnectionError) {
        // Once the client has acknowledged the end of every role, no role needs its members, so they cannot fail.
        if self.unacked_roles.is_empty() && self.view.knows_ended.values().all(|&knows| knows) {
            self.members.values_mut().flat_map(|member| &mut member.endpoint).for_each(Endpoint::end);
        }
        match (error, error.blame(self.family_name(), self.server.settings.max_frame)) {
            (_, Some(error)) => self.evict(&error),
            (ConnectionError::TimedOut, None) => {
                self.evict(&Error::Refused {
                    detail: "it was silent for longer than `Config::timeout`".into(),
                });
            }
            (_, None) => self.detach("its connection has closed"),
        }
    }

    fn refresh(&mut self) {
        self.notify_status();
        if self.is_congested && self.connection.unwritten_bytes() <= EXTRA_BUFFER {
            self.is_congested = false;
            let traffic = self.members.values_mut().flat_map(|member| member.traffic.values_mut());
            self.wakers.extend(traffic.filter_map(|traffic| traffic.waker.take()));
        }
        self.enforce_memory_limits();
    }

    fn on_tick(&mut self, now: Instant) {
        let is_overdue = |since| self.connection.waited(since, now) > self.server.settings.timeout;
        if self.ack_owed_since.is_some_and(is_overdue) && !self.connection.is_finished() {
            self.on_disconnect(ConnectionError::TimedOut);
        } else if self.is_open() {
            // Only an open family has a time limit. A fixed family is part of the program, and may take any time.
            self.enforce_patience(now);
        }
    }

    fn wakers(&mut self) -> &mut Vec<Waker> {
        &mut self.wakers
    }

    /// A client counts against the server's limits until all its messages have been read.
    fn outlives_connection(&self) -> bool {
        !self.members.is_empty()
    }
}

impl<P: RemoteProtocol, C: Codec> RemoteClient<P, C> {
    /// Adds the member `id` to the client's open family or, if a role has just closed that, tells the client so.
    fn on_join(&mut self, id: MemberId) -> Result<(), Violation> {
        if self.handle.is_none() {
            return Err(if self.is_open() { Violation::OutOfTurn } else { Violation::JoinInFixedFamily });
        }
        let join = |client: &Self| client.handle.as_ref()?.call(false).ok().filter(|new| new.port.is_open());
        match self.add_member(id, join) {
            Some(()) => self.last_member = id,
            None => self.notify_if_closed(),
        }
        Ok(())
    }

    /// Handles the client's acknowledgement that the role `peer` has ended. It is ignored if that role has not.
    fn on_ack(&mut self, peer: PeerIndex) {
        let ClientView { links, knows_ended } = &self.view;
        if knows_ended[peer]
            && let Some(at) = self.unacked_roles.iter().position(|&role| role == links[peer].role)
        {
            self.wakers.extend(self.server.status.settle_ack(self.unacked_roles.remove(at), false));
        }
        let is_ack_owed = |&role: &RoleId| links.by_role(role).is_some_and(|peer| knows_ended[peer]);
        if !self.unacked_roles.iter().any(is_ack_owed) {
            self.ack_owed_since = None;
        }
    }

    /// Checks and decodes a message from the member `id` to the role `peer`, and queues it for that role. `on_wire` is
    /// the length of its frame.
    fn on_message(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        kind: SendKind,
        label: LabelNumber,
        payload: &[u8],
        on_wire: usize,
    ) -> Result<(), Violation> {
        let link = self.view.links[peer].from_member.ok_or(Violation::NoLinkToRole)?;
        let member = present(&mut self.members, id)?;
        let tag = self.server.codec.labels.tag(label)?;
        member.check(Action::Send(link, kind, tag), &self.view)?;
        if self.view.knows_ended[peer] {
            return Ok(());
        }
        match self.server.codec.decode_with_size(self.family, tag, payload) {
            Ok((message, heap_size)) => {
                let overhead = size_of::<P>() + MESSAGE_OVERHEAD;
                let decoded = on_wire.max(heap_size) + overhead;
                // A client limits its sends by their encoded size, and cannot know their decoded size. So a send counts
                // against `max_held` by its encoded size, and a post by its decoded size.
                let charged = if kind == SendKind::Send { on_wire + overhead } else { decoded };
                let size = MessageSize { on_wire, decoded, charged };
                self.unread.add(size);
                member.forward(peer, link, kind, message, size);
                if member.needs_credit(peer, &self.view.links) {
                    member.send_credit(&self.view.links, &mut self.connection);
                }
            }
            Err(error) => self.evict(&error),
        }
        Ok(())
    }

    /// Handles the report that the member `id` has taken `count` more messages from the role `peer`.
    fn on_credit(&mut self, id: MemberId, peer: PeerIndex, count: u32) -> Result<(), Violation> {
        let member = present(&mut self.members, id)?;
        for _ in 0..count {
            member.on_member_took(peer, &self.view)?;
            self.in_flight -= 1;
        }
        self.wakers.extend(member.traffic[peer].waker.take());
        Ok(())
    }

    /// Ends the member `id`, and answers with `Bye` if the client asked for that.
    ///
    /// Each call of a handle's method is a new member with its own capacity, so flow control cannot slow a client that
    /// calls in a loop. Instead, while the roles have a large backlog from this client, the `Bye` is delayed until they
    /// have read this member's messages.
    fn on_end(&mut self, id: MemberId, wants_bye: bool) -> Result<(), Violation> {
        let has_much_unread = self.is_open()
            && (self.unread.count > P::SHAPE.capacity
                || self.unread.decoded > EXTRA_BUFFER
                || self.overhead() + self.unread.charged > self.server.settings.max_held() / 4);
        let member = present(&mut self.members, id)?;
        member.end(&self.view)?;
        let links = &self.view.links;
        let is_over_capacity =
            links.peers().any(|peer| member.traffic[peer].unread.len() > links[peer].member_capacity);
        member.is_bye_deferred = wants_bye && has_much_unread && is_over_capacity;
        if wants_bye && !member.is_bye_deferred {
            self.connection.send(Frame::Bye(id));
        }
        self.remove_member(id, None);
        Ok(())
    }

    /// Evicts the client if one of its members has kept a role waiting for longer than `Config::patience`.
    fn enforce_patience(&mut self, now: Instant) {
        let patience = self.server.settings.clients.patience;
        let longest =
            self.members.values_mut().filter_map(|member| member.longest_wait(now, &self.view)).min();
        if let Some((_, peer)) = longest.filter(|&(since, _)| self.connection.waited(since, now) > patience) {
            let role = P::SHAPE.role_name(self.view.links[peer].role);
            let detail =
                format!("it kept `{role}` waiting for longer than `Config::patience`, which is {patience:?}");
            self.evict(&Error::Refused { detail });
        }
    }
}

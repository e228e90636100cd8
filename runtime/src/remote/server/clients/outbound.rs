//! How the server's single roles send to remote members, and report what they receive from them.

use std::task::Waker;
use std::time::Instant;

use super::state::{ClientDriver, RemoteClient, ServerShared, present};
use crate::protocol::shape::{LinkId, RoleId, Tag};
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::SendKind;
use crate::remote::limits::EXTRA_BUFFER;
use crate::remote::multiplex::frame::{Frame, MemberId, check_frame_size, encode_message};
use crate::remote::server::proxy::{Phase, Traffic};
use crate::session::carrier::{Attempt, Disconnect, Retry};
use crate::session::remote_members::RemoteClients;

/// How a message for a remote member is sent.
#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    Send,
    /// A post, which is dropped if this many messages are already untaken.
    Post(Option<u32>),
    /// The member's deferred message, which travels as a post.
    Reply,
}

impl<P: RemoteProtocol, C: Codec> RemoteClients<P> for ServerShared<P, C> {
    fn send(
        &self,
        link: LinkId,
        member: usize,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Option<Attempt> {
        let sent = self.find_member(P::SHAPE.link(link).to, member).and_then(|(client, id)| {
            if let Some(unsent) = message {
                self.transmit(&client, id, link, Delivery::Send, unsent)?;
                *message = None;
            }
            client.with(|client| client.poll_send_complete(id, link, waker))
        });
        // Returning `None` means "no such remote member", and leaves the result to the family's code for local members.
        // After an abort, that code would wrongly report a message that was already sent to the client as delivered.
        let is_aborted = || message.is_none() && self.status.current().is_aborted;
        sent.or_else(|| is_aborted().then_some(Attempt::Disconnected(Disconnect::Aborted)))
    }

    fn post(&self, link: LinkId, member: usize, message: &P, max_waiting: Option<u32>) -> Option<bool> {
        let (client, id) = self.find_member(P::SHAPE.link(link).to, member)?;
        self.transmit(&client, id, link, Delivery::Post(max_waiting), message)
    }

    fn defer(&self, link: LinkId, member: usize) -> Option<bool> {
        let (client, id) = self.find_member(P::SHAPE.link(link).to, member)?;
        client.with(|client| client.defer(id, link))
    }

    fn answer(&self, link: LinkId, member: usize, message: Option<&P>) -> bool {
        let Some((client, id)) = self.find_member(P::SHAPE.link(link).to, member) else { return false };
        match message {
            Some(message) => self.transmit(&client, id, link, Delivery::Reply, message),
            None => client.with(|client| client.drop_reply(id, link)),
        }
        .is_some()
    }

    fn will_wait_for(&self, link: LinkId, member: usize) {
        if let Some((client, id)) = self.find_member(P::SHAPE.link(link).from, member) {
            client.with(|client| client.on_role_waiting(id, link));
        }
    }

    fn received_from(&self, link: LinkId, member: usize) {
        if let Some((client, id)) = self.find_member(P::SHAPE.link(link).from, member) {
            client.with(|client| client.on_role_took(id, link));
        }
    }

    fn role_ended(&self, role: RoleId) {
        self.status.update(|status| status.running.retain(|&running| running != role));
    }

    fn family_closed(&self) {
        // Each client then asks its own family.
        self.status.update(|_| ());
    }

    fn aborted(&self) {
        self.status.update(|status| status.is_aborted = true);
    }

    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt {
        self.status.confirm_end(role, waker)
    }
}

impl<P: RemoteProtocol, C: Codec> ServerShared<P, C> {
    /// Encodes a role's message and sends it to the member `id` of `client`. Returns `Some(false)` if a post finds
    /// too many messages untaken, and `None` if the member has left.
    ///
    /// A message that is too large or cannot be encoded evicts the client. If that aborted the session instead, any
    /// client could abort it by asking for something large.
    fn transmit(
        &self,
        client: &ClientDriver<P, C>,
        id: MemberId,
        link: LinkId,
        delivery: Delivery,
        message: &P,
    ) -> Option<bool> {
        let from = P::SHAPE.link(link).from;
        let kind = if delivery == Delivery::Send { SendKind::Send } else { SendKind::Post };
        let frame = encode_message(&self.codec, from, id, self.numbers.number(from), kind, message);
        client.with(|client| {
            match frame.and_then(|frame| {
                check_frame_size(frame, P::SHAPE.role_name(from), client.negotiated.max_frame)
            }) {
                Ok(frame) => client.send_message(id, link, message.tag(), &frame, delivery),
                Err(error) => {
                    client.evict(&error);
                    None
                }
            }
        })
    }
}

impl<P: RemoteProtocol, C: Codec> RemoteClient<P, C> {
    /// Writes the encoded frame of a message with the label `tag`. Returns `Some(false)` if a post finds too many
    /// messages untaken, and `None` if the member has left. A deferred member has left for all but its reply.
    fn send_message(
        &mut self,
        id: MemberId,
        link: LinkId,
        tag: Tag,
        frame: &[u8],
        delivery: Delivery,
    ) -> Option<bool> {
        self.notify_status();
        let (member, peer) = (present(&mut self.members, id).ok()?, self.view.links.by_link(link)?);
        match delivery {
            Delivery::Send | Delivery::Post(_) if member.phase != Phase::Talking => return None,
            Delivery::Post(limit) if member.traffic[peer].in_flight.is_full(limit) => return Some(false),
            _ => {}
        }
        member.traffic[peer].in_flight.push(tag);
        member.endpoint.iter().for_each(|endpoint| endpoint.port.mark_not_new());
        member.send_credit(&self.view.links, &mut self.connection);
        self.in_flight += 1;
        self.connection.send_bytes(frame);
        self.connection.flush();
        if delivery == Delivery::Reply {
            self.settle_reply(id);
        }
        self.enforce_memory_limits();
        Some(true)
    }

    /// Makes the member `id` wait for one deferred message on `link`, and releases every role that waits for it.
    /// Returns `Some(false)` if the member was already deferred, and `None` if it has left.
    fn defer(&mut self, id: MemberId, link: LinkId) -> Option<bool> {
        let (member, peer) = (present(&mut self.members, id).ok()?, self.view.links.by_link(link)?);
        if member.phase != Phase::Talking {
            return Some(false);
        }
        member.phase = Phase::Deferred;
        member.release_roles(&mut self.wakers);
        self.replies_owed += 1;
        self.server.status.owe_reply();
        // The frame matters only once the role ends or answers, so it need not be flushed before then.
        self.connection.send(Frame::Deferred { member: id, role: self.view.links[peer].number });
        Some(true)
    }

    /// Tells the member `id` that its deferred message on `link` will never come. `None` if the member has left.
    fn drop_reply(&mut self, id: MemberId, link: LinkId) -> Option<bool> {
        self.notify_status();
        let (_, peer) = (present(&mut self.members, id).ok()?, self.view.links.by_link(link)?);
        self.connection.send(Frame::Dropped { member: id, role: self.view.links[peer].number });
        self.connection.flush();
        self.settle_reply(id);
        Some(true)
    }

    /// The traffic between the member `id` and the single role on `link`. `None` if the member has left or is deferred.
    fn traffic(&mut self, id: MemberId, link: LinkId) -> Option<&mut Traffic> {
        let member = present(&mut self.members, id).ok().filter(|member| member.phase == Phase::Talking)?;
        Some(&mut member.traffic[self.view.links.by_link(link)?])
    }

    /// Returns `Done` once a role's latest send to the member `id` fits the link's capacity. `None` if the member has
    /// left.
    ///
    /// While more than `EXTRA_BUFFER` bytes are unwritten, the capacity counts as at most one. So a role that sends
    /// many messages waits for the connection, but the connection never delays a single reply.
    fn poll_send_complete(&mut self, id: MemberId, link: LinkId, waker: Option<&Waker>) -> Option<Attempt> {
        let is_congested = self.connection.unwritten_bytes() > EXTRA_BUFFER;
        self.is_congested |= is_congested;
        let (traffic, capacity) = (self.traffic(id, link)?, P::SHAPE.link(link).capacity as usize);
        if traffic.in_flight.len() <= if is_congested { capacity.min(1) } else { capacity } {
            traffic.waited_since = None;
            return Some(Attempt::Done);
        }
        traffic.waker = waker.cloned();
        traffic.waited_since.get_or_insert_with(Instant::now);
        Some(Attempt::Blocked(Retry::WhenWoken))
    }

    /// Starts the clock of `Config::patience`, because a role is about to wait for a message from the member `id`
    /// alone.
    fn on_role_waiting(&mut self, id: MemberId, link: LinkId) {
        if let Some(traffic) = self.traffic(id, link).filter(|traffic| traffic.unread.is_empty()) {
            traffic.waited_since.get_or_insert_with(Instant::now);
        }
    }

    /// Accounts for a message of the member `id` that a role has taken, and returns credit if that is due.
    fn on_role_took(&mut self, id: MemberId, link: LinkId) {
        let Some((member, peer)) = self.members.get_mut(&id).zip(self.view.links.by_link(link)) else {
            return;
        };
        let Some(size) = member.on_role_took(peer) else { return };
        self.unread.remove(size);
        if member.needs_credit(peer, &self.view.links) {
            member.send_credit(&self.view.links, &mut self.connection);
            self.connection.flush();
        }
        self.forget_if_drained(id);
        self.enforce_memory_limits();
    }
}

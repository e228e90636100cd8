//! What a server keeps for each client, and the rules for adding, removing and charging for the client's members.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::task::Waker;
use std::time::Instant;

use tokio::sync::watch;

use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Error;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size, Tag};
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::codec::numbering::{RoleNumbers, server_role};
use crate::remote::config::Settings;
use crate::remote::connection::driver::Driver;
use crate::remote::connection::handshake::Negotiated;
use crate::remote::connection::io::Connection;
use crate::remote::limits::MEMBER_OVERHEAD;
use crate::remote::lock::lock;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::handler::send_finished;
use crate::remote::multiplex::links::{MemberLinks, PeerIndex};
use crate::remote::server::accounts::ClientPermit;
use crate::remote::server::proxy::{ClientView, MemberProxy, MessageSize, Phase};
use crate::remote::server::status::{ServerStatus, StatusPublisher};
use crate::remote::server::vacancies::Admission;
use crate::remote::violation::Violation;
use crate::session::Session;
use crate::trace;

/// The state that all clients of one server share.
pub(crate) struct ServerShared<P: RemoteProtocol, C: Codec> {
    pub(super) codec: MessageCodec<P, C>,
    pub(super) numbers: RoleNumbers,
    pub settings: Settings,
    pub status: Arc<StatusPublisher>,
    /// Where to find each remote member that is present or has unread messages, by its family and index.
    addresses: Mutex<HashMap<(RoleId, usize), MemberAddress<P, C>>>,
}

struct MemberAddress<P: RemoteProtocol, C: Codec> {
    client: Weak<ClientDriver<P, C>>,
    id: MemberId,
}

pub(super) type ClientDriver<P, C> = Driver<RemoteClient<P, C>>;

impl<P: RemoteProtocol, C: Codec> ServerShared<P, C> {
    pub fn new(codec: MessageCodec<P, C>, settings: Settings, status: Arc<StatusPublisher>) -> Self {
        Self { codec, numbers: RoleNumbers::new(P::SHAPE), settings, status, addresses: Mutex::default() }
    }

    /// The client of the member at `index` in `family`, and the member's id there. `None` if the member is local or
    /// gone.
    pub(super) fn find_member(
        &self,
        family: RoleId,
        index: usize,
    ) -> Option<(Arc<ClientDriver<P, C>>, MemberId)> {
        let addresses = lock(&self.addresses);
        let address = addresses.get(&(family, index))?;
        Some((address.client.upgrade()?, address.id))
    }
}

/// The number and sizes of a client's messages that no role has taken yet, summed over its members.
#[derive(Default)]
pub(super) struct UnreadTotals {
    pub count: usize,
    pub decoded: usize,
    pub charged: usize,
}

impl UnreadTotals {
    pub fn add(&mut self, size: MessageSize) {
        self.count += 1;
        self.decoded += size.decoded;
        self.charged += size.charged;
    }

    pub fn remove(&mut self, size: MessageSize) {
        self.count -= 1;
        self.decoded -= size.decoded;
        self.charged -= size.charged;
    }
}

/// The proxies of one client's members.
pub(super) type Proxies<P> = HashMap<MemberId, MemberProxy<P>>;

/// The proxy of a member that has not ended or left.
pub(super) fn present<P: Protocol>(
    members: &mut Proxies<P>,
    id: MemberId,
) -> Result<&mut MemberProxy<P>, Violation> {
    members.get_mut(&id).filter(|member| member.endpoint.is_some()).ok_or(Violation::UnknownMember)
}

/// One client, as its server sees it.
pub(crate) struct RemoteClient<P: RemoteProtocol, C: Codec> {
    pub connection: Connection,
    pub(super) negotiated: Negotiated,
    /// The wakers of single roles, to be woken once the lock around this client is released.
    pub(super) wakers: Vec<Waker>,
    /// The lock that contains this value. Each new member's `MemberAddress` gets a clone, by which roles find this
    /// client.
    driver: Weak<ClientDriver<P, C>>,
    pub(super) server: Arc<ServerShared<P, C>>,
    pub(super) session: crate::base::sync::Arc<Session<P>>,
    pub(super) status: watch::Receiver<ServerStatus>,
    /// Counts this client against the server's limits on clients and memory. `None` once the client's task has ended.
    permit: Option<ClientPermit>,
    pub(super) family: RoleId,
    /// The handle of an open family, for as long as the client may add members.
    pub(super) handle: Option<Handle<P>>,
    pub(super) view: ClientView,
    pub(super) members: Proxies<P>,
    /// The id of the client's member that joined last. That of the next `Join` must be greater.
    pub(super) last_member: MemberId,
    /// Whether the client has been sent `Closed`, so that every member after `last_member` is refused.
    pub(super) knows_closed: bool,
    /// The single roles whose end the client has not acknowledged, including those that are still running.
    pub(super) unacked_roles: Vec<RoleId>,
    /// Since when the client has owed an acknowledgement of an `Ended` frame.
    pub(super) ack_owed_since: Option<Instant>,
    pub(super) unread: UnreadTotals,
    /// How many messages the client has been sent, and has not reported taking.
    pub(super) in_flight: usize,
    /// How many of the client's members wait for a deferred message. The connection stays open for them.
    pub(super) replies_owed: usize,
    /// Whether a role's send may be waiting for the connection's unwritten bytes to drain.
    pub(super) is_congested: bool,
}

impl<P: RemoteProtocol, C: Codec> RemoteClient<P, C> {
    pub fn new(
        driver: Weak<Driver<Self>>,
        server: Arc<ServerShared<P, C>>,
        session: crate::base::sync::Arc<Session<P>>,
        family: RoleId,
        connection: Connection,
        negotiated: Negotiated,
        permit: ClientPermit,
    ) -> Self {
        let links = MemberLinks::new(P::SHAPE, &server.numbers, family);
        // A role may have ended before this client came, so the current status counts as a change.
        let mut status = server.status.subscribe();
        status.mark_changed();
        Self {
            connection,
            negotiated,
            wakers: Vec::new(),
            driver,
            session,
            status,
            permit: Some(permit),
            family,
            handle: None,
            view: ClientView { knows_ended: links.map(|_| false), links },
            members: HashMap::new(),
            last_member: MemberId(0),
            knows_closed: false,
            unacked_roles: server.status.expect_acks(),
            ack_owed_since: None,
            unread: UnreadTotals::default(),
            in_flight: 0,
            replies_owed: 0,
            is_congested: false,
            server,
        }
    }

    /// Gives the client its handle or its member, and tells it that it is admitted.
    pub fn admit(&mut self, admission: Admission<P>) {
        let mut id = MemberId(0);
        match admission {
            Admission::Handle(handle) => self.handle = Some(handle),
            Admission::Member(endpoint) => {
                id = MemberId(endpoint.index() as u64);
                self.add_member(id, |_| Some(endpoint));
            }
        }
        self.connection.send(Frame::Admitted(id));
    }

    pub(super) fn family_name(&self) -> &'static str {
        P::SHAPE.role_name(self.family)
    }

    /// Whether the client's members belong to an open family.
    pub(super) fn is_open(&self) -> bool {
        P::SHAPE.size(self.family) == Size::Open
    }

    /// Adds a remote member, whose local endpoint `join` returns. `join` runs while `ServerShared::addresses` is
    /// locked, because a role can send to the member as soon as it is in its family, and must then find it in that
    /// table.
    pub(super) fn add_member(
        &mut self,
        id: MemberId,
        join: impl FnOnce(&Self) -> Option<Endpoint<P>>,
    ) -> Option<()> {
        let mut addresses = lock(&self.server.addresses);
        let member = MemberProxy::new(join(self)?, id, &self.view.links);
        addresses.insert((self.family, member.index), MemberAddress { client: self.driver.clone(), id });
        self.members.insert(id, member);
        Some(())
    }

    /// Takes a member out of its family. A member that has not ended fails with `cause`, which aborts the session
    /// unless its family may leave.
    pub(super) fn remove_member(&mut self, id: MemberId, cause: Option<&str>) {
        let Some(member) = self.members.get_mut(&id) else { return };
        if let Some(mut endpoint) = member.endpoint.take() {
            match cause {
                _ if endpoint.has_ended() => {}
                Some(cause) => endpoint.fail_because(&cause),
                None => endpoint.fail(),
            }
            if let Some(size) = member.withdraw_pending_send(&self.view) {
                self.unread.remove(size);
            }
        }
        for traffic in member.traffic.values_mut() {
            self.in_flight -= std::mem::take(&mut traffic.in_flight).len();
        }
        member.release_roles(&mut self.wakers);
        self.settle_reply(id);
        self.forget_if_drained(id);
    }

    /// If the member `id` waits for a deferred message, records that it no longer does. After the last such message, a
    /// server whose roles have all ended says goodbye.
    pub(super) fn settle_reply(&mut self, id: MemberId) {
        let Some(member) = self.members.get_mut(&id).filter(|member| member.phase == Phase::Deferred) else {
            return;
        };
        member.phase = Phase::Answered;
        self.replies_owed -= 1;
        self.server.status.settle_reply();
        if self.replies_owed == 0 && self.status.borrow().running.is_empty() {
            self.status.mark_changed();
            self.connection.wake_driver();
        }
    }

    pub(super) fn remove_all_members(&mut self, cause: Option<&str>) {
        self.member_ids().into_iter().for_each(|id| self.remove_member(id, cause));
    }

    fn member_ids(&self) -> Vec<MemberId> {
        self.members.keys().copied().collect()
    }

    /// Drops the proxy of a member that has gone, once all its messages have been read.
    pub(super) fn forget_if_drained(&mut self, id: MemberId) {
        let Some(member) = self.members.get(&id).filter(|member| member.is_drained()) else { return };
        lock(&self.server.addresses).remove(&(self.family, member.index));
        if member.is_bye_deferred {
            self.connection.send(Frame::Bye(id));
            self.connection.flush();
        }
        self.members.remove(&id);
        if self.connection.is_closed() && self.members.is_empty() {
            self.connection.wake_driver();
        }
    }

    /// Stops counting the client's unread messages to the role `peer`, which will never take them.
    pub(super) fn discard_unread(&mut self, peer: PeerIndex) {
        for member in self.members.values_mut() {
            member.traffic[peer].waited_since = None;
            while let Some(size) = member.traffic[peer].unread.pop_oldest() {
                self.unread.remove(size);
            }
        }
        self.member_ids().into_iter().for_each(|id| self.forget_if_drained(id));
    }

    pub(super) fn discard_all_unread(&mut self) {
        self.view.links.peers().for_each(|peer| self.discard_unread(peer));
    }

    /// Takes the client out of the session: fails its members with `cause`, and stops waiting for its acknowledgements.
    pub(super) fn detach(&mut self, cause: &str) {
        let is_lost =
            !P::SHAPE.may_leave(self.family) && self.members.values().any(|member| member.endpoint.is_some());
        self.remove_all_members(Some(cause));
        self.handle = None;
        for role in std::mem::take(&mut self.unacked_roles) {
            self.wakers.extend(self.server.status.settle_ack(role, is_lost));
        }
    }

    /// Removes the client from the session because of `error`, and sends it the reason. Frames that are still waiting
    /// to be given to its pipe are discarded.
    pub(super) fn evict(&mut self, error: &Error) {
        if !self.connection.is_finished() {
            trace::leave(P::SHAPE, &self.server.settings.session, server_role(P::SHAPE), self.family, error);
        }
        let reason = if let Error::Refused { detail } = error { detail.clone() } else { error.to_string() };
        self.connection.discard_backlog();
        self.connection.send(Frame::Refused(&reason));
        send_finished(&mut self.connection);
        self.detach(&reason);
    }

    /// An estimate of the bytes that the server keeps for this client, apart from its messages and its connection.
    pub(super) fn overhead(&self) -> usize {
        self.members.len() * MEMBER_OVERHEAD + self.in_flight * size_of::<Tag>()
    }

    /// Updates the server's total of held bytes, and evicts the client if it is over `Config::max_held` or over its
    /// share of `Config::max_held_in_all`.
    pub(super) fn enforce_memory_limits(&mut self) {
        let (overhead, limit) = (self.overhead(), self.server.settings.max_held());
        let held = overhead + self.unread.decoded + self.connection.buffered_bytes();
        let within_share = self.permit.as_mut().map_or(Ok(()), |permit| permit.set_held_bytes(held));
        if self.connection.is_finished() {
            return;
        }
        if overhead + self.unread.charged + self.connection.unwritten_bytes() > limit {
            self.evict(&Error::Backlog { role: self.family_name(), limit });
        } else if let Err(error) = within_share {
            self.evict(&error);
        }
    }

    /// Stops counting this client against the server's limits. Its task calls this on exit, because the background
    /// thread may keep the client alive until its next tick.
    pub fn release_permit(&mut self) {
        self.discard_all_unread();
        self.permit = None;
    }
}

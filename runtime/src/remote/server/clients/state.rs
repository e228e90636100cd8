//! One client, as its server sees it. A client's lock is taken before the register's, and that before a family's.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::watch;

use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Error;
use crate::protocol::shape::{RoleId, Tag};
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::Settings;
use crate::remote::connection::handshake::PeerSettings;
use crate::remote::lock::lock;
use crate::remote::multiplex::connection::{ConnectionError, Handler, MuxConnection, TaskDriver};
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::{EXTRA_BUFFER, MemberLinks, MessageSize};
use crate::remote::multiplex::task::server_role;
use crate::remote::server::accounts::{ClientPermit, ServerAccounts, ServerStatus};
use crate::remote::server::proxy::{ClientView, MemberProxy};
use crate::session::Session;
use crate::trace;

/// About what a member costs the server.
const MEMBER: usize = 512;

/// What a server's clients share.
pub(crate) struct ServerShared<P: Encoding, C: Codec> {
    pub message_codec: MessageCodec<P, C>,
    pub settings: Settings,
    pub accounts: Arc<ServerAccounts>,
    /// By family and index: each member in another process that is present, or has unread messages.
    pub addresses: Mutex<HashMap<(RoleId, usize), MemberAddress<P, C>>>,
}

pub(crate) struct MemberAddress<P: Encoding, C: Codec> {
    pub client: Weak<TaskDriver<RemoteClient<P, C>>>,
    pub id: MemberId,
}

/// What a client is admitted as.
pub(crate) enum Admission<P: Encoding> {
    Handle(Handle<P>),
    Member(Endpoint<P>),
}

#[derive(Default)]
pub(crate) struct UnreadTotals {
    pub count: usize,
    pub decoded: usize,
    pub charged: usize,
}

impl UnreadTotals {
    pub fn add(&mut self, weight: MessageSize) {
        self.count += 1;
        self.decoded += weight.decoded;
        self.charged += weight.charged;
    }

    pub fn remove(&mut self, weight: MessageSize) {
        self.count -= 1;
        self.decoded -= weight.decoded;
        self.charged -= weight.charged;
    }
}

pub(crate) struct RemoteClient<P: Encoding, C: Codec> {
    pub connection: MuxConnection,
    pub own: Weak<TaskDriver<Self>>,
    pub server: Arc<ServerShared<P, C>>,
    pub session: crate::base::sync::Arc<Session<P>>,
    pub status: watch::Receiver<ServerStatus>,
    pub permit: Option<ClientPermit>,
    pub peer_settings: PeerSettings,
    pub family: RoleId,
    /// In `[..]`, while it may add members.
    pub handle: Option<Handle<P>>,
    pub view: ClientView,
    pub members: HashMap<MemberId, MemberProxy<P>>,
    pub last: MemberId,
    /// The roles for whose end it has given no receipt.
    pub owing: Vec<RoleId>,
    /// Since when it has owed one for an end that it was told of.
    pub owing_since: Option<Instant>,
    /// Its members' messages that no role has taken.
    pub unread: UnreadTotals,
    /// The messages that it has been sent, and has not said that it has taken.
    pub untaken: usize,
    /// Whether a role may be waiting for the pipe.
    pub is_clogged: bool,
}

impl<P: Encoding, C: Codec> RemoteClient<P, C> {
    pub fn admit(
        server: &Arc<ServerShared<P, C>>,
        session: &crate::base::sync::Arc<Session<P>>,
        (family, entry): (RoleId, Admission<P>),
        (connection, peer_settings): (MuxConnection, PeerSettings),
        permit: ClientPermit,
    ) -> Arc<TaskDriver<Self>> {
        let (links, mut status) = (
            MemberLinks::new(P::SHAPE, &server.message_codec.canonical, family),
            server.accounts.status.subscribe(),
        );
        status.mark_changed();
        let client = Arc::new_cyclic(|own| {
            TaskDriver::new(Self {
                connection,
                own: own.clone(),
                server: server.clone(),
                session: session.clone(),
                status,
                permit: Some(permit),
                peer_settings,
                family,
                handle: None,
                view: ClientView { knows_ended: vec![false; links.len()], links },
                members: HashMap::new(),
                last: MemberId(0),
                owing: server.accounts.expect_receipts(),
                owing_since: None,
                unread: UnreadTotals::default(),
                untaken: 0,
                is_clogged: false,
            })
        });
        client.act(|client| {
            let mut id = MemberId(0);
            match entry {
                Admission::Handle(handle) => client.handle = Some(handle),
                Admission::Member(endpoint) => {
                    id = MemberId(endpoint.index() as u64);
                    client.add_member(id, |_| Some(endpoint));
                }
            }
            client.connection.say(Frame::Admitted(id));
        });
        client
    }

    /// The register is locked first, since a role can name a member as soon as it has joined.
    pub fn add_member(
        &mut self,
        id: MemberId,
        join: impl FnOnce(&Self) -> Option<Endpoint<P>>,
    ) -> Option<()> {
        let mut addresses = lock(&self.server.addresses);
        let member = MemberProxy::new(join(self)?, id, &self.view.links);
        addresses.insert((self.family, member.index), MemberAddress { client: self.own.clone(), id });
        self.members.insert(id, member);
        Some(())
    }

    pub fn name(&self) -> &'static str {
        P::SHAPE.role_name(self.family)
    }

    /// The lower of the two sides' limits.
    pub fn max_frame(&self) -> usize {
        self.peer_settings.max_frame.min(self.server.settings.max_frame)
    }

    pub fn present(
        members: &mut HashMap<MemberId, MemberProxy<P>>,
        id: MemberId,
    ) -> Result<&mut MemberProxy<P>, ConnectionError> {
        let member = members.get_mut(&id).filter(|member| member.endpoint.is_some());
        member.ok_or(ConnectionError::Broke("a frame for a member that it does not have"))
    }

    /// Unless the member has ended, it fails, which aborts the session if it may not leave.
    pub fn remove_member(&mut self, id: MemberId, cause: Option<&str>) {
        let Some(member) = self.members.get_mut(&id) else { return };
        if let Some(mut endpoint) = member.endpoint.take() {
            match cause {
                Some(cause) => endpoint.fail_because(&cause),
                None => endpoint.fail(),
            }
            if let Some(weight) = member.withdraw_offer(&self.view) {
                self.unread.remove(weight);
            }
        }
        for link_state in &mut member.link_states {
            self.untaken -= std::mem::take(&mut link_state.sent).len();
            link_state.waited_since = None;
            self.connection.woken.extend(link_state.waker.take());
        }
        self.forget_if_drained(id);
    }

    /// Forgets a member that is gone, once all that it sent has been read.
    pub fn forget_if_drained(&mut self, id: MemberId) {
        let Some(member) = self.members.get(&id).filter(|it| it.endpoint.is_none() && !it.has_unread())
        else {
            return;
        };
        lock(&self.server.addresses).remove(&(self.family, member.index));
        if member.awaits_bye {
            self.connection.say(Frame::Bye(id));
            self.connection.flush();
        }
        self.members.remove(&id);
        if self.connection.is_closed() && self.members.is_empty() {
            self.connection.wake_task();
        }
    }

    pub fn tickets(&self) -> Vec<MemberId> {
        self.members.keys().copied().collect()
    }

    /// No more will be heard from it.
    pub fn remove_all_members(&mut self, cause: &str) {
        let is_lost =
            !P::SHAPE.may_leave(self.family) && self.members.values().any(|it| it.endpoint.is_some());
        self.tickets().into_iter().for_each(|id| self.remove_member(id, Some(cause)));
        self.handle = None;
        for role in std::mem::take(&mut self.owing) {
            self.connection.woken.extend(self.server.accounts.settle_receipt(role, is_lost));
        }
    }

    pub fn expel(&mut self, error: &Error) {
        if !self.connection.is_finished() {
            trace::leave(P::SHAPE, &self.server.settings.session, server_role(P::SHAPE), self.family, error);
        }
        let reason = if let Error::Refused { detail } = error { detail.clone() } else { error.to_string() };
        self.connection.refuse(&reason);
        self.remove_all_members(&reason);
    }

    /// The bytes that it costs, beside its payloads.
    pub fn overhead(&self) -> usize {
        self.members.len() * MEMBER + self.untaken * size_of::<Tag>()
    }

    pub fn check_what_it_holds(&mut self) {
        let (overhead, limit) = (self.overhead(), self.server.settings.max_held());
        let held = overhead + self.unread.decoded + self.connection.buffered();
        let share = self.permit.as_mut().map_or(Ok(()), |permit| permit.hold(held));
        match share {
            _ if self.connection.is_finished() => {}
            _ if overhead + self.unread.charged + self.connection.unwritten() > limit => {
                self.expel(&Error::Backlog { role: self.name(), limit })
            }
            Err(share) => self.expel(&Error::Refused {
                detail: format!(
                    "it holds more than its share of `Config::max_held_in_all`, which is now {share} bytes"
                ),
            }),
            Ok(()) => {}
        }
    }

    /// For when its task is over. The background thread may keep the rest a little longer.
    pub fn retire(&mut self) {
        (0..self.view.links.len()).for_each(|peer| self.drop_unread(peer));
        self.permit = None;
    }
}

impl<P: Encoding, C: Codec> Handler for RemoteClient<P, C> {
    fn connection(&mut self) -> &mut MuxConnection {
        &mut self.connection
    }

    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), ConnectionError> {
        self.act_on(frame, bytes)
    }

    fn lose(&mut self, loss: ConnectionError) {
        let (from, limit) = (self.name(), self.server.settings.max_frame);
        // It has all that it needs, and what it does now concerns no role.
        if self.owing.is_empty() && !self.view.knows_ended.contains(&false) {
            self.members.values_mut().flat_map(|member| &mut member.endpoint).for_each(Endpoint::end);
        }
        match loss {
            ConnectionError::Closed => self.remove_all_members("its connection has closed"),
            ConnectionError::Silent => self
                .expel(&Error::Refused { detail: "it was silent for longer than `Config::timeout`".into() }),
            ConnectionError::TooLarge => self.expel(&Error::FrameTooLarge { from, limit }),
            ConnectionError::Broke(detail) => self.expel(&Error::BadFrame { from, detail }),
        }
    }

    fn catch_up(&mut self) {
        self.follow_status();
        if self.is_clogged && self.connection.unwritten() <= EXTRA_BUFFER {
            self.is_clogged = false;
            let link_states = self.members.values_mut().flat_map(|member| &mut member.link_states);
            self.connection.woken.extend(link_states.filter_map(|link_state| link_state.waker.take()));
        }
        self.check_what_it_holds();
    }

    fn tick(&mut self, now: Instant) {
        let (patience, timeout) = (self.server.accounts.limits.patience, self.server.settings.timeout);
        if self.owing_since.is_some_and(|since| self.connection.waited(since, now) > timeout)
            && !self.connection.is_finished()
        {
            return self.lose(ConnectionError::Silent);
        }
        // A member of a family of a fixed size is a part of the program, and may take as long as it likes.
        if self.handle.is_none() {
            return;
        }
        let longest =
            self.members.values_mut().filter_map(|member| member.longest_wait(now, &self.view)).min();
        if let Some((_, peer)) = longest.filter(|&(since, _)| self.connection.waited(since, now) > patience) {
            let role = P::SHAPE.role_name(self.view.links[peer].role);
            let detail =
                format!("it kept `{role}` waiting for longer than `Config::patience`, which is {patience:?}");
            self.expel(&Error::Refused { detail });
        }
    }

    /// It keeps its place until what it sent has been read.
    fn lingers(&self) -> bool {
        !self.members.is_empty()
    }
}

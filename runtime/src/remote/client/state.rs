//! What a client knows of its server, and what waits for each of its members. It knows nothing of payloads.

use std::collections::{HashMap, VecDeque};
use std::task::{Poll, Waker};
use std::time::Instant;

use bytes::Bytes;

use super::throttle::CallThrottle;
use crate::error::Error;
use crate::error::cause::{Cause, Reason};
use crate::protocol::shape::{RoleId, Shape};
use crate::remote::config::Settings;
use crate::remote::connection::handshake::PeerSettings;
use crate::remote::mesh::frame::{SendKind, sanitize};
use crate::remote::mesh::peer::EncodedMessage;
use crate::remote::mesh::progress::Progress;
use crate::remote::multiplex::connection::{ConnectionError, Handler, MuxConnection};
use crate::remote::multiplex::frame::{Frame, HEADER, MemberId};
use crate::remote::multiplex::links::{MemberLinks, MessageSize, PeerIndex, PeerLinks, Window, is_due};
use crate::remote::multiplex::task::server_role;
use crate::session::carrier::Disconnect;

#[derive(Default)]
struct LinkState {
    sent: Window,
    inbox: VecDeque<EncodedMessage>,
    /// Whether the member has been told that the first in the inbox is ready, which must then stay so.
    is_promised: bool,
}

impl LinkState {
    /// A send that has not found room outlives neither its sender nor the session.
    fn withdraw_offer(&mut self, peer: &PeerLinks) {
        let is_kept = self.inbox.len() <= peer.downward || self.is_promised && self.inbox.len() == 1;
        if !is_kept && self.inbox.back().is_some_and(|last| last.kind == SendKind::Send) {
            self.inbox.pop_back();
        }
    }
}

/// What has become of the first message of a member of `[..]`.
#[derive(Clone, Copy, PartialEq)]
enum FirstMessage {
    Unsent,
    Unread(PeerIndex),
    /// Its role has ended without reading it.
    Refused(PeerIndex),
    Past,
}

struct MemberState {
    link_states: Box<[LinkState]>,
    first_message: FirstMessage,
    /// The messages that it has taken, and not yet reported. The server must hear of all in their order.
    taken: Option<(PeerIndex, u32)>,
    is_confirmed: bool,
    waker: Option<Waker>,
}

impl MemberState {
    fn report(&mut self, member: MemberId, links: &MemberLinks, connection: &mut MuxConnection) {
        if let Some((peer, count)) = self.taken.take() {
            connection.say(Frame::Took { member, role: links[peer].number, count });
        }
    }

    fn report_if_due(&mut self, id: MemberId, links: &MemberLinks, connection: &mut MuxConnection) {
        let is_report_due = |(peer, count): (PeerIndex, u32)| {
            is_due(count as usize, self.link_states[peer].inbox.len(), links[peer].downward)
        };
        if self.taken.is_some_and(is_report_due) {
            self.report(id, links, connection);
            connection.flush();
        }
    }
}

pub(crate) struct ClientState {
    connection: MuxConnection,
    shape: &'static Shape,
    /// By their numbers on the wire.
    roles: Vec<RoleId>,
    links: MemberLinks,
    members: HashMap<MemberId, MemberState>,
    last: MemberId,
    /// By tie.
    ended: Vec<bool>,
    throttles: Vec<CallThrottle>,
    /// The role that left first, and the error for every member.
    failure: Option<(RoleId, Error)>,
    admits_more: bool,
    /// The weight of all inboxes.
    held: usize,
    max_held: usize,
    max_frame: usize,
    shares_causes: bool,
}

impl ClientState {
    pub fn new(
        connection: MuxConnection,
        shape: &'static Shape,
        roles: Vec<RoleId>,
        links: MemberLinks,
        peer_settings: PeerSettings,
        settings: &Settings,
    ) -> Self {
        Self {
            connection,
            shape,
            roles,
            ended: vec![false; links.len()],
            throttles: links.iter().map(|_| CallThrottle::new(settings.max_held() / 4)).collect(),
            links,
            members: HashMap::new(),
            last: MemberId(0),
            failure: None,
            admits_more: true,
            held: 0,
            max_held: settings.max_held(),
            max_frame: settings.max_frame,
            shares_causes: peer_settings.shares_causes,
        }
    }

    fn add_member(&mut self, id: MemberId, first_message: FirstMessage) {
        let link_states = self.links.iter().map(|_| LinkState::default()).collect();
        self.members.insert(
            id,
            MemberState { link_states, first_message, taken: None, is_confirmed: false, waker: None },
        );
    }

    pub fn join(&mut self) -> MemberId {
        self.last.0 += 1;
        self.add_member(self.last, FirstMessage::Unsent);
        self.connection.say(Frame::Join(self.last));
        self.connection.wake_task();
        self.last
    }

    /// For the one member that the server has admitted.
    pub fn add_only_member(&mut self, id: MemberId) {
        self.add_member(id, FirstMessage::Past);
        self.admits_more = false;
    }

    pub fn admit_no_more(&mut self) {
        self.admits_more = false;
        self.finish_if_idle();
    }

    fn finish_if_idle(&mut self) {
        if !self.admits_more && self.members.is_empty() {
            self.connection.finish();
            self.connection.flush();
        }
    }

    /// Has the member woken by any news for it.
    pub fn watch(&mut self, id: MemberId, waker: Option<&Waker>) {
        if let (Some(member), Some(waker)) = (self.members.get_mut(&id), waker) {
            member.waker = Some(waker.clone());
        }
    }

    pub fn is_gone(&self, role: RoleId) -> bool {
        self.failure.is_some() || self.links.by_role(role).is_some_and(|peer| self.ended[peer])
    }

    pub fn failure(&self, id: MemberId) -> Option<(RoleId, Error)> {
        let Some(FirstMessage::Refused(peer)) = self.members.get(&id).map(|member| member.first_message)
        else {
            return self.failure.clone();
        };
        Some(self.gone(self.links[peer].role, Some(Reason::Ended)))
    }

    fn gone(&self, role: RoleId, reason: Option<Reason>) -> (RoleId, Error) {
        let cause = Cause::default();
        reason.into_iter().for_each(|reason| cause.note(reason));
        (role, Error::PeerGone { role: self.shape.role_name(role), cause })
    }

    /// The member, unless the session is over for it.
    fn present(
        members: &mut HashMap<MemberId, MemberState>,
        id: MemberId,
    ) -> Result<&mut MemberState, Disconnect> {
        members
            .get_mut(&id)
            .filter(|it| !matches!(it.first_message, FirstMessage::Refused(_)))
            .ok_or(Disconnect::Aborted)
    }

    /// Whether a send must wait its turn. None does that the protocol counts on to be queued.
    pub fn is_throttled(&mut self, id: MemberId, peer: PeerIndex) -> bool {
        self.members.get(&id).is_some_and(|member| member.first_message == FirstMessage::Unsent)
            && self.links[peer].each == 0
            && !self.ended[peer]
            && self.failure.is_none()
            && !self.throttles[peer].admits(id)
    }

    fn call_next(&mut self) {
        for id in self.throttles.iter_mut().filter_map(CallThrottle::call_next) {
            self.connection.woken.extend(self.members.get_mut(&id).and_then(|member| member.waker.take()));
        }
    }

    /// Sends the frame of a message, unless it is gated or `most` are waiting. One for a role that has ended goes
    /// too, since the server follows all that a member does.
    pub fn transmit(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        kind: SendKind,
        frame: &[u8],
        most: usize,
    ) -> Result<bool, Disconnect> {
        if kind == SendKind::Post && self.connection.unwritten() > self.max_held {
            self.overflow();
        }
        if kind == SendKind::Send && self.is_throttled(id, peer) {
            return Ok(false);
        }
        let member = Self::present(&mut self.members, id)?;
        if self.failure.is_some() {
            return Err(Disconnect::Aborted);
        }
        match (member.first_message, self.ended[peer]) {
            (FirstMessage::Unsent, true) => {
                member.first_message = FirstMessage::Refused(peer);
                return Err(Disconnect::Aborted);
            }
            (_, true) if kind == SendKind::Send && !self.shape.may_leave(self.links[peer].role) => {
                return Err(Disconnect::Ended);
            }
            (_, true) => {}
            _ if member.link_states[peer].sent.len() >= most => return Ok(false),
            (first_message, false) => {
                if first_message == FirstMessage::Unsent {
                    member.first_message = FirstMessage::Unread(peer);
                    self.throttles[peer].pass(id, frame.len());
                }
                member.link_states[peer]
                    .sent
                    .push(MessageSize { on_wire: frame.len(), ..MessageSize::default() });
            }
        }
        member.report(id, &self.links, &mut self.connection);
        self.connection.put(frame);
        self.connection.flush();
        self.call_next();
        Ok(true)
    }

    /// Ready once the member's last send is over.
    pub fn poll_sent(&mut self, id: MemberId, peer: PeerIndex) -> Progress {
        let member = Self::present(&mut self.members, id)?;
        Poll::Ready(match self.ended[peer] {
            _ if member.link_states[peer].sent.fits(&self.links[peer]) => Ok(()),
            _ if self.failure.is_some() => Err(Disconnect::Aborted),
            true if self.shape.may_leave(self.links[peer].role) => Ok(()),
            true => Err(Disconnect::Ended),
            false => return Poll::Pending,
        })
    }

    pub fn poll_peek(&mut self, id: MemberId, peer: PeerIndex) -> Progress {
        let link_state = &mut Self::present(&mut self.members, id)?.link_states[peer];
        link_state.is_promised = !link_state.inbox.is_empty();
        match self.ended[peer] {
            _ if link_state.is_promised => Poll::Ready(Ok(())),
            _ if self.failure.is_some() => Poll::Ready(Err(Disconnect::Aborted)),
            true => Poll::Ready(Err(Disconnect::Ended)),
            false => Poll::Pending,
        }
    }

    /// A copy of the first letter. Unlike [`Self::poll_peek`], this does not promise it to the member.
    pub fn poll_copy(&mut self, id: MemberId, peer: PeerIndex) -> Progress<EncodedMessage> {
        let first = Self::present(&mut self.members, id)?.link_states[peer].inbox.front();
        first.map_or(Poll::Pending, |encoded| Poll::Ready(Ok(encoded.clone())))
    }

    pub fn pass_over(&mut self, id: MemberId, peer: PeerIndex) {
        let Some(member) = self.members.get_mut(&id) else { return };
        if std::mem::take(&mut member.link_states[peer].is_promised)
            && (self.ended[peer] || self.failure.is_some())
        {
            member.link_states[peer].withdraw_offer(&self.links[peer]);
        }
    }

    pub fn poll_take(&mut self, id: MemberId, peer: PeerIndex) -> Progress<EncodedMessage> {
        std::task::ready!(self.poll_peek(id, peer))?;
        let member = Self::present(&mut self.members, id)?;
        let encoded = member.link_states[peer].inbox.pop_front().ok_or(Disconnect::Aborted)?;
        (member.link_states[peer].is_promised, self.held) = (false, self.held - encoded.weight());
        if member.first_message == FirstMessage::Unsent {
            member.first_message = FirstMessage::Past;
        }
        if member.taken.is_some_and(|(last, _)| last != peer) {
            member.report(id, &self.links, &mut self.connection);
            self.connection.wake_task();
        }
        member.taken.get_or_insert((peer, 0)).1 += 1;
        member.report_if_due(id, &self.links, &mut self.connection);
        Poll::Ready(Ok(encoded))
    }

    /// Tells whether the server is going to confirm. That is asked for if it `may_wait`, and the server could otherwise
    /// miss a message, or take the exit of this process for a failure.
    pub fn end(&mut self, id: MemberId, may_wait: bool, is_fixed: bool) -> bool {
        let Some(member) = self.members.get_mut(&id) else { return false };
        let wants_bye =
            is_fixed || may_wait && member.link_states.iter().any(|link_state| link_state.sent.len() > 0);
        member.report(id, &self.links, &mut self.connection);
        self.connection.say(Frame::End { member: id, wants_bye });
        if wants_bye {
            self.connection.flush()
        } else {
            self.connection.wake_task()
        }
        wants_bye
    }

    pub fn poll_bye(&mut self, id: MemberId) -> Progress {
        if self.members.get(&id).is_none_or(|member| member.is_confirmed) {
            return Poll::Ready(Ok(()));
        }
        Self::present(&mut self.members, id)?;
        match self.failure {
            Some(_) => Poll::Ready(Err(Disconnect::Aborted)),
            None if self.ended.contains(&false) => Poll::Pending,
            None => Poll::Ready(Ok(())),
        }
    }

    pub fn leave(&mut self, id: MemberId, cause: Option<String>) {
        let cause = cause.filter(|_| self.shares_causes).unwrap_or_default();
        self.connection.say(Frame::Leave { member: id, cause: &cause });
        self.connection.flush();
    }

    /// For a member that has no more to hear.
    pub fn forget(&mut self, id: MemberId) {
        let link_states = self.members.remove(&id).into_iter().flat_map(|member| member.link_states);
        self.held -= link_states
            .flat_map(|link_state| link_state.inbox)
            .map(|encoded| encoded.weight())
            .sum::<usize>();
        self.throttles.iter_mut().for_each(|gate| gate.release(id));
        self.call_next();
        self.finish_if_idle();
    }

    fn fail(&mut self, failure: (RoleId, Error)) {
        if self.failure.is_none() {
            self.failure = Some(failure);
            (0..self.links.len()).for_each(|peer| self.cut(peer));
        }
        self.connection.finish();
    }

    /// Fails for a reason that concerns the server as a whole.
    pub fn blame_server(&mut self, error: impl FnOnce(&'static str) -> Error) {
        let server = server_role(self.shape);
        self.fail((server, error(self.shape.role_name(server))));
    }

    fn overflow(&mut self) {
        let limit = self.max_held;
        self.blame_server(|role| Error::Backlog { role, limit });
    }

    /// No more will come from this role.
    fn cut(&mut self, peer: PeerIndex) {
        for member in self.members.values_mut() {
            member.link_states[peer].withdraw_offer(&self.links[peer]);
            if self.ended[peer] && member.first_message == FirstMessage::Unread(peer) {
                member.first_message = FirstMessage::Refused(peer);
            }
            self.connection.woken.extend(member.waker.take());
        }
    }

    fn deliver(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        encoded: EncodedMessage,
    ) -> Result<(), ConnectionError> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        let inbox = &member.link_states[peer].inbox;
        if inbox.len() > self.links[peer].downward
            && inbox.back().is_some_and(|last| last.kind == SendKind::Send)
        {
            return Err(ConnectionError::Broke("more messages than the link's capacity"));
        }
        self.held += encoded.weight();
        member.link_states[peer].inbox.push_back(encoded);
        member.report_if_due(id, &self.links, &mut self.connection);
        self.connection.woken.extend(member.waker.take());
        if self.held > self.max_held {
            self.overflow();
        }
        Ok(())
    }

    fn credit(&mut self, id: MemberId, peer: PeerIndex, count: u32) -> Result<(), ConnectionError> {
        let Some(member) = self.members.get_mut(&id) else { return Ok(()) };
        for _ in 0..count {
            member.link_states[peer]
                .sent
                .pop()
                .ok_or(ConnectionError::Broke("credit for messages that it was never sent"))?;
        }
        if member.first_message == FirstMessage::Unread(peer) {
            member.first_message = FirstMessage::Past;
            self.throttles[peer].release(id);
        }
        self.connection.woken.extend(member.waker.take());
        self.call_next();
        Ok(())
    }
}

impl Handler for ClientState {
    fn connection(&mut self) -> &mut MuxConnection {
        &mut self.connection
    }

    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), ConnectionError> {
        let unknown = ConnectionError::Broke("a role that the protocol does not have");
        let peer = |role| self.links.by_number(role).ok_or(unknown);
        match frame {
            _ if self.failure.is_some() => {}
            Frame::Message { member, role, kind, label, .. } => {
                self.deliver(
                    member,
                    peer(role)?,
                    EncodedMessage { kind, label, payload: bytes.slice(HEADER..) },
                )?;
            }
            Frame::Took { member, role, count } => self.credit(member, peer(role)?, count)?,
            Frame::Bye(id) => {
                if let Some(member) = self.members.get_mut(&id) {
                    member.is_confirmed = true;
                    self.connection.woken.extend(member.waker.take());
                }
            }
            Frame::Ended(role) => {
                let peer = peer(role)?;
                self.ended[peer] = true;
                self.cut(peer);
                self.connection.say(Frame::Noted(role));
            }
            Frame::Abort { culprit, cause } => {
                let culprit = *self.roles.get(culprit as usize).ok_or(unknown)?;
                let is_told = self.shares_causes && !cause.is_empty();
                self.fail(self.gone(culprit, is_told.then(|| Reason::error(&sanitize(cause)))));
            }
            Frame::Refused(reason) => self.blame_server(|_| Error::Refused { detail: sanitize(reason) }),
            _ => return Err(ConnectionError::Broke("a frame out of turn")),
        }
        Ok(())
    }

    fn lose(&mut self, loss: ConnectionError) {
        let Some(running) = self.ended.iter().position(|has_ended| !has_ended) else { return };
        let limit = self.max_frame;
        let why = match loss {
            ConnectionError::TooLarge => {
                return self.blame_server(|from| Error::FrameTooLarge { from, limit });
            }
            ConnectionError::Broke(detail) => {
                return self.blame_server(|from| Error::BadFrame { from, detail });
            }
            ConnectionError::Closed => "the connection to its server has closed",
            ConnectionError::Silent => "its server has been silent for longer than `Config::timeout`",
        };
        self.fail(self.gone(self.links[running].role, Some(Reason::error(&why))));
    }

    fn catch_up(&mut self) {}

    /// The member that was called last may be a future that nobody polls.
    fn tick(&mut self, _: Instant) {
        self.call_next();
    }
}

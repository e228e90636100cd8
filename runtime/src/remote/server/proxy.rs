//! What holds the seat of a member that is in another process.

use std::collections::VecDeque;
use std::task::Waker;
use std::time::Instant;

use super::monitor::{Action, LinkStatus, ProtocolMonitor};
use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId, Tag};
use crate::remote::mesh::frame::SendKind;
use crate::remote::multiplex::connection::{ConnectionError, MuxConnection};
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::{
    LARGE_FIRST_MESSAGE, MemberLinks, MessageSize, PeerIndex, Window, is_due,
};

const OUT_OF_TURN: ConnectionError =
    ConnectionError::Broke("what its family's protocol does not allow there");

/// What a client's stand-ins all go by.
pub(crate) struct ClientView {
    pub links: MemberLinks,
    /// By tie: whether the client has been told that the role has ended.
    pub knows_ended: Vec<bool>,
}

#[derive(Default)]
pub(crate) struct ProxyLinks {
    /// From the member, and in its family's line.
    pub unread: Window,
    /// Those that have been read, and for which no credit has gone: their count, and their bytes.
    owed: (u32, usize),
    has_had_credit: bool,
    /// To the member, which has yet to say that it has taken them.
    pub sent: VecDeque<Tag>,
    /// The role, while it waits in a send.
    pub waker: Option<Waker>,
    /// Since when the role has waited for this member alone.
    pub waited_since: Option<Instant>,
}

pub(crate) struct MemberProxy<P: Protocol> {
    /// Until the member has ended or left.
    pub endpoint: Option<Endpoint<P>>,
    pub index: usize,
    pub link_states: Box<[ProxyLinks]>,
    /// Whether it has ended, and is not to go on until its messages have been read.
    pub awaits_bye: bool,
    id: MemberId,
    monitor: ProtocolMonitor,
    /// Where its last message went, if that was a send.
    last_send: Option<PeerIndex>,
}

fn link_status<'a, P: Protocol>(
    link_states: &'a [ProxyLinks],
    view: &'a ClientView,
) -> impl Fn(LinkId) -> LinkStatus + 'a {
    move |link| {
        let Some(peer) = view.links.by_link(link) else { return LinkStatus::Nothing };
        // One that may leave takes its offer with it.
        let withdrawn = usize::from(P::SHAPE.may_leave(view.links[peer].role));
        match link_states[peer].sent.len() {
            unread if view.knows_ended[peer] && unread <= withdrawn => LinkStatus::Closed,
            0 => LinkStatus::Nothing,
            _ => LinkStatus::Message,
        }
    }
}

impl<P: Protocol> MemberProxy<P> {
    pub fn new(mut endpoint: Endpoint<P>, id: MemberId, links: &MemberLinks) -> Self {
        let (index, monitor) = (endpoint.index(), ProtocolMonitor::new(P::SHAPE, endpoint.port.role()));
        endpoint.untrack();
        let link_states = links.iter().map(|_| ProxyLinks::default()).collect();
        Self { endpoint: Some(endpoint), index, link_states, awaits_bye: false, id, monitor, last_send: None }
    }

    fn is_offering(&self, view: &ClientView) -> bool {
        self.last_send.is_some_and(|peer| !self.link_states[peer].unread.fits(&view.links[peer]))
    }

    fn follow(&mut self, action: Action, view: &ClientView) -> Result<(), ConnectionError> {
        let is_allowed = !self.is_offering(view)
            && self.monitor.follow(P::SHAPE, action, &link_status::<P>(&self.link_states, view));
        self.last_send = None;
        is_allowed.then_some(()).ok_or(OUT_OF_TURN)
    }

    /// Whether the member may send this now.
    pub fn allow(
        &mut self,
        link: LinkId,
        kind: SendKind,
        tag: Tag,
        view: &ClientView,
    ) -> Result<(), ConnectionError> {
        self.follow(Action::Sends(link, kind, tag), view)
    }

    /// Puts a message that was allowed into the family's line. Should that be cut, the client is about to be told.
    pub fn pass_on(
        &mut self,
        peer: PeerIndex,
        link: LinkId,
        kind: SendKind,
        message: P,
        weight: MessageSize,
    ) {
        let Some(endpoint) = &mut self.endpoint else { return };
        self.link_states[peer].unread.push(weight);
        self.link_states[peer].waited_since = None;
        self.last_send = (kind == SendKind::Send).then_some(peer);
        // The family's pool is no limit here, since the message has been read off the pipe already.
        endpoint.port.carry(|carrier| match kind == SendKind::Send && P::SHAPE.link(link).pool == 0 {
            true => drop(carrier.send(link, StateId::FREE, &mut Some(message), None)),
            false => drop(carrier.post(link, message, None)),
        });
    }

    /// The member has taken the first message on its way to it.
    pub fn took(&mut self, peer: PeerIndex, view: &ClientView) -> Result<(), ConnectionError> {
        let first = view.links[peer].down.zip(self.link_states[peer].sent.front().copied());
        let (link, tag) =
            first.ok_or(ConnectionError::Broke("credit for messages that it was never sent"))?;
        self.follow(Action::Takes(link, tag), view)?;
        self.link_states[peer].sent.pop_front();
        self.link_states[peer].waited_since = None;
        Ok(())
    }

    /// One that may leave can end anywhere, since the roles cannot tell the two apart.
    pub fn end(&mut self, view: &ClientView) -> Result<(), ConnectionError> {
        let may_leave = self.endpoint.as_ref().is_some_and(|it| P::SHAPE.may_leave(it.port.role()));
        let may_end = may_leave || self.monitor.may_end(P::SHAPE, &link_status::<P>(&self.link_states, view));
        if self.is_offering(view) || !may_end {
            return Err(OUT_OF_TURN);
        }
        self.endpoint.iter_mut().for_each(Endpoint::end);
        Ok(())
    }

    /// For a member that has left: its family has dropped what it was only offering.
    pub fn withdraw_offer(&mut self, view: &ClientView) -> Option<MessageSize> {
        let peer = self.last_send.filter(|_| self.is_offering(view))?;
        let is_offer = view.links[peer].upward == view.links[peer].each;
        is_offer.then(|| self.link_states[peer].unread.pop_last())?
    }

    /// The role has taken the member's first message.
    pub fn heard(&mut self, peer: PeerIndex) -> Option<MessageSize> {
        let link_state = &mut self.link_states[peer];
        link_state.waited_since = None;
        link_state
            .unread
            .pop()
            .inspect(|weight| link_state.owed = (link_state.owed.0 + 1, link_state.owed.1 + weight.on_wire))
    }

    /// Whether the member, or a later one, may be held up for want of credit.
    pub fn needs_credit(&self, peer: PeerIndex, links: &MemberLinks) -> bool {
        let (ProxyLinks { unread, owed: (count, bytes), has_had_credit, .. }, peer) =
            (&self.link_states[peer], &links[peer]);
        let (count, window) = (*count as usize, peer.upward.min(P::SHAPE.capacity.max(1)));
        let seems_full = count > 0 && !peer.fits(count + unread.len(), bytes + unread.bytes());
        let holds_the_gate = !has_had_credit && *bytes >= LARGE_FIRST_MESSAGE;
        self.endpoint.is_some() && (seems_full || holds_the_gate || is_due(count, unread.len(), window))
    }

    pub fn credit(&mut self, links: &MemberLinks, connection: &mut MuxConnection) {
        for (link_state, peer) in
            self.link_states.iter_mut().zip(links.iter()).filter(|(link_state, _)| link_state.owed.0 > 0)
        {
            link_state.has_had_credit = true;
            connection.say(Frame::Took {
                member: self.id,
                role: peer.number,
                count: std::mem::take(&mut link_state.owed).0,
            });
        }
    }

    pub fn has_unread(&self) -> bool {
        self.link_states.iter().any(|link_state| link_state.unread.len() > 0)
    }

    /// The role that it has kept waiting the longest, and since when. No time counts in which it may itself be waiting.
    pub fn longest_wait(&mut self, now: Instant, view: &ClientView) -> Option<(Instant, PeerIndex)> {
        let longest = self
            .link_states
            .iter()
            .zip(0..)
            .filter_map(|(link_state, peer)| Some((link_state.waited_since?, peer)))
            .min()?;
        if self.is_offering(view)
            || self.monitor.may_be_waiting(P::SHAPE, &link_status::<P>(&self.link_states, view))
        {
            self.link_states
                .iter_mut()
                .filter_map(|link_state| link_state.waited_since.as_mut())
                .for_each(|since| *since = now);
            return None;
        }
        Some(longest)
    }
}

//! What holds the seat of a member that is in another process.

use std::collections::VecDeque;
use std::task::Waker;
use std::time::Instant;

use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId, Tag};
use crate::remote::frame::Manner;
use crate::remote::hub::conduct::{Conduct, Deed, Outlook};
use crate::remote::hub::frame::{Frame, Ticket};
use crate::remote::hub::ties::{LARGE, TieId, Ties, Weight, Window, is_due};
use crate::remote::hub::wire::{Loss, Wire};

const OUT_OF_TURN: Loss = Loss::Broke("what its family's protocol does not allow there");

/// What a client's stand-ins all go by.
pub(super) struct Setting {
    pub ties: Ties,
    /// By tie: whether the client has been told that the role has ended.
    pub told: Vec<bool>,
}

#[derive(Default)]
pub(super) struct Lane {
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

pub(super) struct StandIn<P: Protocol> {
    /// Until the member has ended or left.
    pub endpoint: Option<Endpoint<P>>,
    pub index: usize,
    pub lanes: Box<[Lane]>,
    /// Whether it has ended, and is not to go on until its messages have been read.
    pub awaits_bye: bool,
    ticket: Ticket,
    conduct: Conduct,
    /// Where its last message went, if that was a send.
    last_send: Option<TieId>,
}

fn outlook<'a, P: Protocol>(lanes: &'a [Lane], setting: &'a Setting) -> impl Fn(LinkId) -> Outlook + 'a {
    move |link| {
        let Some(tie) = setting.ties.by_link(link) else { return Outlook::Nothing };
        // One that may leave takes its offer with it.
        let withdrawn = usize::from(P::SHAPE.may_leave(setting.ties[tie].role));
        match lanes[tie].sent.len() {
            unread if setting.told[tie] && unread <= withdrawn => Outlook::Closed,
            0 => Outlook::Nothing,
            _ => Outlook::Message,
        }
    }
}

impl<P: Protocol> StandIn<P> {
    pub fn new(mut endpoint: Endpoint<P>, ticket: Ticket, ties: &Ties) -> Self {
        let (index, conduct) = (endpoint.index(), Conduct::new(P::SHAPE, endpoint.port.role()));
        endpoint.untrack();
        let lanes = ties.iter().map(|_| Lane::default()).collect();
        Self { endpoint: Some(endpoint), index, lanes, awaits_bye: false, ticket, conduct, last_send: None }
    }

    fn is_offering(&self, setting: &Setting) -> bool {
        self.last_send.is_some_and(|tie| !self.lanes[tie].unread.fits(&setting.ties[tie]))
    }

    fn follow(&mut self, deed: Deed, setting: &Setting) -> Result<(), Loss> {
        let is_allowed = !self.is_offering(setting)
            && self.conduct.follow(P::SHAPE, deed, &outlook::<P>(&self.lanes, setting));
        self.last_send = None;
        is_allowed.then_some(()).ok_or(OUT_OF_TURN)
    }

    /// Whether the member may send this now.
    pub fn allow(&mut self, link: LinkId, manner: Manner, tag: Tag, setting: &Setting) -> Result<(), Loss> {
        self.follow(Deed::Sends(link, manner, tag), setting)
    }

    /// Puts a message that was allowed into the family's line. Should that be cut, the client is about to be told.
    pub fn pass_on(&mut self, tie: TieId, link: LinkId, manner: Manner, message: P, weight: Weight) {
        let Some(endpoint) = &mut self.endpoint else { return };
        self.lanes[tie].unread.push(weight);
        self.lanes[tie].waited_since = None;
        self.last_send = (manner == Manner::Sent).then_some(tie);
        // The family's pool is no limit here, since the message has been read off the pipe already.
        endpoint.port.carry(|carrier| match manner == Manner::Sent && P::SHAPE.link(link).pool == 0 {
            true => drop(carrier.send(link, StateId::FREE, &mut Some(message), None)),
            false => drop(carrier.post(link, message, None)),
        });
    }

    /// The member has taken the first message on its way to it.
    pub fn took(&mut self, tie: TieId, setting: &Setting) -> Result<(), Loss> {
        let first = setting.ties[tie].down.zip(self.lanes[tie].sent.front().copied());
        let (link, tag) = first.ok_or(Loss::Broke("credit for messages that it was never sent"))?;
        self.follow(Deed::Takes(link, tag), setting)?;
        self.lanes[tie].sent.pop_front();
        self.lanes[tie].waited_since = None;
        Ok(())
    }

    /// One that may leave can end anywhere, since the roles cannot tell the two apart.
    pub fn end(&mut self, setting: &Setting) -> Result<(), Loss> {
        let may_leave = self.endpoint.as_ref().is_some_and(|it| P::SHAPE.may_leave(it.port.role()));
        let may_end = may_leave || self.conduct.may_end(P::SHAPE, &outlook::<P>(&self.lanes, setting));
        if self.is_offering(setting) || !may_end {
            return Err(OUT_OF_TURN);
        }
        self.endpoint.iter_mut().for_each(Endpoint::end);
        Ok(())
    }

    /// For a member that has left: its family has dropped what it was only offering.
    pub fn withdraw_offer(&mut self, setting: &Setting) -> Option<Weight> {
        let tie = self.last_send.filter(|_| self.is_offering(setting))?;
        let is_offer = setting.ties[tie].upward == setting.ties[tie].each;
        is_offer.then(|| self.lanes[tie].unread.pop_last())?
    }

    /// The role has taken the member's first message.
    pub fn heard(&mut self, tie: TieId) -> Option<Weight> {
        let lane = &mut self.lanes[tie];
        lane.waited_since = None;
        lane.unread.pop().inspect(|weight| lane.owed = (lane.owed.0 + 1, lane.owed.1 + weight.on_wire))
    }

    /// Whether the member, or a later one, may be held up for want of credit.
    pub fn needs_credit(&self, tie: TieId, ties: &Ties) -> bool {
        let (Lane { unread, owed: (count, bytes), has_had_credit, .. }, tie) = (&self.lanes[tie], &ties[tie]);
        let (count, window) = (*count as usize, tie.upward.min(P::SHAPE.capacity.max(1)));
        let seems_full = count > 0 && !tie.fits(count + unread.len(), bytes + unread.bytes());
        let holds_the_gate = !has_had_credit && *bytes >= LARGE;
        self.endpoint.is_some() && (seems_full || holds_the_gate || is_due(count, unread.len(), window))
    }

    pub fn credit(&mut self, ties: &Ties, wire: &mut Wire) {
        for (lane, tie) in self.lanes.iter_mut().zip(ties.iter()).filter(|(lane, _)| lane.owed.0 > 0) {
            lane.has_had_credit = true;
            wire.say(Frame::Took {
                member: self.ticket,
                role: tie.number,
                count: std::mem::take(&mut lane.owed).0,
            });
        }
    }

    pub fn has_unread(&self) -> bool {
        self.lanes.iter().any(|lane| lane.unread.len() > 0)
    }

    /// The role that it has kept waiting the longest, and since when. No time counts in which it may itself be waiting.
    pub fn longest_wait(&mut self, now: Instant, setting: &Setting) -> Option<(Instant, TieId)> {
        let longest =
            self.lanes.iter().zip(0..).filter_map(|(lane, tie)| Some((lane.waited_since?, tie))).min()?;
        if self.is_offering(setting)
            || self.conduct.may_be_waiting(P::SHAPE, &outlook::<P>(&self.lanes, setting))
        {
            self.lanes
                .iter_mut()
                .filter_map(|lane| lane.waited_since.as_mut())
                .for_each(|since| *since = now);
            return None;
        }
        Some(longest)
    }
}

//! What a client knows of its server, and what waits for each of its members. It knows nothing of payloads.

use std::collections::{HashMap, VecDeque};
use std::task::{Poll, Waker};
use std::time::Instant;

use bytes::Bytes;

use super::gate::Gate;
use crate::error::Error;
use crate::error::cause::{Cause, Reason};
use crate::protocol::shape::{RoleId, Shape};
use crate::remote::card::Terms;
use crate::remote::config::Settings;
use crate::remote::frame::{Manner, quoted};
use crate::remote::hub::first_single;
use crate::remote::hub::frame::{Frame, HEADER, Ticket};
use crate::remote::hub::ties::{Tie, TieId, Ties, Weight, Window, is_due};
use crate::remote::hub::wire::{Loss, Side, Wire};
use crate::remote::peer::Letter;
use crate::remote::progress::Progress;
use crate::session::carrier::Disconnect;

#[derive(Default)]
struct Lane {
    sent: Window,
    inbox: VecDeque<Letter>,
    /// Whether the member has been told that the first in the inbox is ready, which must then stay so.
    is_promised: bool,
}

impl Lane {
    /// A send that has not found room outlives neither its sender nor the session.
    fn withdraw_offer(&mut self, tie: &Tie) {
        let is_kept = self.inbox.len() <= tie.downward || self.is_promised && self.inbox.len() == 1;
        if !is_kept && self.inbox.back().is_some_and(|last| last.manner == Manner::Sent) {
            self.inbox.pop_back();
        }
    }
}

/// What has become of the first message of a member of `[..]`.
#[derive(Clone, Copy, PartialEq)]
enum Opening {
    Unsent,
    Unread(TieId),
    /// Its role has ended without reading it.
    Refused(TieId),
    Past,
}

struct Member {
    lanes: Box<[Lane]>,
    opening: Opening,
    /// The messages that it has taken, and not yet reported. The server must hear of all in their order.
    taken: Option<(TieId, u32)>,
    is_confirmed: bool,
    waker: Option<Waker>,
}

impl Member {
    fn report(&mut self, member: Ticket, ties: &Ties, wire: &mut Wire) {
        if let Some((tie, count)) = self.taken.take() {
            wire.say(Frame::Took { member, role: ties[tie].number, count });
        }
    }

    fn report_if_due(&mut self, ticket: Ticket, ties: &Ties, wire: &mut Wire) {
        let is_due = |(tie, count): (TieId, u32)| {
            is_due(count as usize, self.lanes[tie].inbox.len(), ties[tie].downward)
        };
        if self.taken.is_some_and(is_due) {
            self.report(ticket, ties, wire);
            wire.flush();
        }
    }
}

pub(super) struct Line {
    wire: Wire,
    shape: &'static Shape,
    /// By their numbers on the wire.
    roles: Vec<RoleId>,
    ties: Ties,
    members: HashMap<Ticket, Member>,
    last: Ticket,
    /// By tie.
    ended: Vec<bool>,
    gates: Vec<Gate>,
    /// The role that left first, and the error for every member.
    failure: Option<(RoleId, Error)>,
    admits_more: bool,
    /// The weight of all inboxes.
    held: usize,
    max_held: usize,
    max_frame: usize,
    shares_causes: bool,
}

impl Line {
    pub fn new(
        wire: Wire,
        shape: &'static Shape,
        roles: Vec<RoleId>,
        ties: Ties,
        terms: Terms,
        settings: &Settings,
    ) -> Self {
        Self {
            wire,
            shape,
            roles,
            ended: vec![false; ties.len()],
            gates: ties.iter().map(|_| Gate::new(settings.max_held() / 4)).collect(),
            ties,
            members: HashMap::new(),
            last: Ticket(0),
            failure: None,
            admits_more: true,
            held: 0,
            max_held: settings.max_held(),
            max_frame: settings.max_frame,
            shares_causes: terms.shares_causes,
        }
    }

    fn seat(&mut self, ticket: Ticket, opening: Opening) {
        let lanes = self.ties.iter().map(|_| Lane::default()).collect();
        self.members.insert(ticket, Member { lanes, opening, taken: None, is_confirmed: false, waker: None });
    }

    pub fn join(&mut self) -> Ticket {
        self.last.0 += 1;
        self.seat(self.last, Opening::Unsent);
        self.wire.say(Frame::Join(self.last));
        self.wire.nudge();
        self.last
    }

    /// For the one member that the server has admitted.
    pub fn seat_alone(&mut self, ticket: Ticket) {
        self.seat(ticket, Opening::Past);
        self.admits_more = false;
    }

    pub fn admit_no_more(&mut self) {
        self.admits_more = false;
        self.finish_if_idle();
    }

    fn finish_if_idle(&mut self) {
        if !self.admits_more && self.members.is_empty() {
            self.wire.finish();
            self.wire.flush();
        }
    }

    /// Has the member woken by any news for it.
    pub fn watch(&mut self, ticket: Ticket, waker: Option<&Waker>) {
        if let (Some(member), Some(waker)) = (self.members.get_mut(&ticket), waker) {
            member.waker = Some(waker.clone());
        }
    }

    pub fn is_gone(&self, role: RoleId) -> bool {
        self.failure.is_some() || self.ties.by_role(role).is_some_and(|tie| self.ended[tie])
    }

    pub fn failure(&self, ticket: Ticket) -> Option<(RoleId, Error)> {
        let Some(Opening::Refused(tie)) = self.members.get(&ticket).map(|member| member.opening) else {
            return self.failure.clone();
        };
        Some(self.gone(self.ties[tie].role, Some(Reason::Ended)))
    }

    fn gone(&self, role: RoleId, reason: Option<Reason>) -> (RoleId, Error) {
        let cause = Cause::default();
        reason.into_iter().for_each(|reason| cause.note(reason));
        (role, Error::PeerGone { role: self.shape.role_name(role), cause })
    }

    /// The member, unless the session is over for it.
    fn present(members: &mut HashMap<Ticket, Member>, ticket: Ticket) -> Result<&mut Member, Disconnect> {
        members
            .get_mut(&ticket)
            .filter(|it| !matches!(it.opening, Opening::Refused(_)))
            .ok_or(Disconnect::Aborted)
    }

    /// Whether a send must wait its turn. None does that the protocol counts on to be queued.
    pub fn is_gated(&mut self, ticket: Ticket, tie: TieId) -> bool {
        self.members.get(&ticket).is_some_and(|member| member.opening == Opening::Unsent)
            && self.ties[tie].each == 0
            && !self.ended[tie]
            && self.failure.is_none()
            && !self.gates[tie].admits(ticket)
    }

    fn call_next(&mut self) {
        for ticket in self.gates.iter_mut().filter_map(Gate::call_next) {
            self.wire.woken.extend(self.members.get_mut(&ticket).and_then(|member| member.waker.take()));
        }
    }

    /// Sends the frame of a message, unless it is gated or `most` are waiting. One for a role that has ended goes
    /// too, since the server follows all that a member does.
    pub fn transmit(
        &mut self,
        ticket: Ticket,
        tie: TieId,
        manner: Manner,
        frame: &[u8],
        most: usize,
    ) -> Result<bool, Disconnect> {
        if manner == Manner::Posted && self.wire.unwritten() > self.max_held {
            self.overflow();
        }
        if manner == Manner::Sent && self.is_gated(ticket, tie) {
            return Ok(false);
        }
        let member = Self::present(&mut self.members, ticket)?;
        if self.failure.is_some() {
            return Err(Disconnect::Aborted);
        }
        match (member.opening, self.ended[tie]) {
            (Opening::Unsent, true) => {
                member.opening = Opening::Refused(tie);
                return Err(Disconnect::Aborted);
            }
            (_, true) if manner == Manner::Sent && !self.shape.may_leave(self.ties[tie].role) => {
                return Err(Disconnect::Ended);
            }
            (_, true) => {}
            _ if member.lanes[tie].sent.len() >= most => return Ok(false),
            (opening, false) => {
                if opening == Opening::Unsent {
                    member.opening = Opening::Unread(tie);
                    self.gates[tie].pass(ticket, frame.len());
                }
                member.lanes[tie].sent.push(Weight { on_wire: frame.len(), ..Weight::default() });
            }
        }
        member.report(ticket, &self.ties, &mut self.wire);
        self.wire.put(frame);
        self.wire.flush();
        self.call_next();
        Ok(true)
    }

    /// Ready once the member's last send is over.
    pub fn poll_sent(&mut self, ticket: Ticket, tie: TieId) -> Progress {
        let member = Self::present(&mut self.members, ticket)?;
        Poll::Ready(match self.ended[tie] {
            _ if member.lanes[tie].sent.fits(&self.ties[tie]) => Ok(()),
            _ if self.failure.is_some() => Err(Disconnect::Aborted),
            true if self.shape.may_leave(self.ties[tie].role) => Ok(()),
            true => Err(Disconnect::Ended),
            false => return Poll::Pending,
        })
    }

    pub fn poll_peek(&mut self, ticket: Ticket, tie: TieId) -> Progress {
        let lane = &mut Self::present(&mut self.members, ticket)?.lanes[tie];
        lane.is_promised = !lane.inbox.is_empty();
        match self.ended[tie] {
            _ if lane.is_promised => Poll::Ready(Ok(())),
            _ if self.failure.is_some() => Poll::Ready(Err(Disconnect::Aborted)),
            true => Poll::Ready(Err(Disconnect::Ended)),
            false => Poll::Pending,
        }
    }

    /// A copy of the first letter. Unlike [`Self::poll_peek`], this does not promise it to the member.
    pub fn poll_copy(&mut self, ticket: Ticket, tie: TieId) -> Progress<Letter> {
        let first = Self::present(&mut self.members, ticket)?.lanes[tie].inbox.front();
        first.map_or(Poll::Pending, |letter| Poll::Ready(Ok(letter.clone())))
    }

    pub fn pass_over(&mut self, ticket: Ticket, tie: TieId) {
        let Some(member) = self.members.get_mut(&ticket) else { return };
        if std::mem::take(&mut member.lanes[tie].is_promised) && (self.ended[tie] || self.failure.is_some()) {
            member.lanes[tie].withdraw_offer(&self.ties[tie]);
        }
    }

    pub fn poll_take(&mut self, ticket: Ticket, tie: TieId) -> Progress<Letter> {
        std::task::ready!(self.poll_peek(ticket, tie))?;
        let member = Self::present(&mut self.members, ticket)?;
        let letter = member.lanes[tie].inbox.pop_front().ok_or(Disconnect::Aborted)?;
        (member.lanes[tie].is_promised, self.held) = (false, self.held - letter.weight());
        if member.opening == Opening::Unsent {
            member.opening = Opening::Past;
        }
        if member.taken.is_some_and(|(last, _)| last != tie) {
            member.report(ticket, &self.ties, &mut self.wire);
            self.wire.nudge();
        }
        member.taken.get_or_insert((tie, 0)).1 += 1;
        member.report_if_due(ticket, &self.ties, &mut self.wire);
        Poll::Ready(Ok(letter))
    }

    /// Tells whether the server is going to confirm. That is asked for if it `may_wait`, and the server could otherwise
    /// miss a message, or take the exit of this process for a failure.
    pub fn end(&mut self, ticket: Ticket, may_wait: bool, is_fixed: bool) -> bool {
        let Some(member) = self.members.get_mut(&ticket) else { return false };
        let wants_bye = is_fixed || may_wait && member.lanes.iter().any(|lane| lane.sent.len() > 0);
        member.report(ticket, &self.ties, &mut self.wire);
        self.wire.say(Frame::End { member: ticket, wants_bye });
        if wants_bye {
            self.wire.flush()
        } else {
            self.wire.nudge()
        }
        wants_bye
    }

    pub fn poll_bye(&mut self, ticket: Ticket) -> Progress {
        if self.members.get(&ticket).is_none_or(|member| member.is_confirmed) {
            return Poll::Ready(Ok(()));
        }
        Self::present(&mut self.members, ticket)?;
        match self.failure {
            Some(_) => Poll::Ready(Err(Disconnect::Aborted)),
            None if self.ended.contains(&false) => Poll::Pending,
            None => Poll::Ready(Ok(())),
        }
    }

    pub fn leave(&mut self, ticket: Ticket, cause: Option<String>) {
        let cause = cause.filter(|_| self.shares_causes).unwrap_or_default();
        self.wire.say(Frame::Leave { member: ticket, cause: &cause });
        self.wire.flush();
    }

    /// For a member that has no more to hear.
    pub fn forget(&mut self, ticket: Ticket) {
        let lanes = self.members.remove(&ticket).into_iter().flat_map(|member| member.lanes);
        self.held -= lanes.flat_map(|lane| lane.inbox).map(|letter| letter.weight()).sum::<usize>();
        self.gates.iter_mut().for_each(|gate| gate.release(ticket));
        self.call_next();
        self.finish_if_idle();
    }

    fn fail(&mut self, failure: (RoleId, Error)) {
        if self.failure.is_none() {
            self.failure = Some(failure);
            (0..self.ties.len()).for_each(|tie| self.cut(tie));
        }
        self.wire.finish();
    }

    /// Fails for a reason that concerns the server as a whole.
    pub fn blame_server(&mut self, error: impl FnOnce(&'static str) -> Error) {
        let server = first_single(self.shape);
        self.fail((server, error(self.shape.role_name(server))));
    }

    fn overflow(&mut self) {
        let limit = self.max_held;
        self.blame_server(|role| Error::Backlog { role, limit });
    }

    /// No more will come from this role.
    fn cut(&mut self, tie: TieId) {
        for member in self.members.values_mut() {
            member.lanes[tie].withdraw_offer(&self.ties[tie]);
            if self.ended[tie] && member.opening == Opening::Unread(tie) {
                member.opening = Opening::Refused(tie);
            }
            self.wire.woken.extend(member.waker.take());
        }
    }

    fn deliver(&mut self, ticket: Ticket, tie: TieId, letter: Letter) -> Result<(), Loss> {
        let Some(member) = self.members.get_mut(&ticket) else { return Ok(()) };
        let inbox = &member.lanes[tie].inbox;
        if inbox.len() > self.ties[tie].downward
            && inbox.back().is_some_and(|last| last.manner == Manner::Sent)
        {
            return Err(Loss::Broke("more messages than the link's capacity"));
        }
        self.held += letter.weight();
        member.lanes[tie].inbox.push_back(letter);
        member.report_if_due(ticket, &self.ties, &mut self.wire);
        self.wire.woken.extend(member.waker.take());
        if self.held > self.max_held {
            self.overflow();
        }
        Ok(())
    }

    fn credit(&mut self, ticket: Ticket, tie: TieId, count: u32) -> Result<(), Loss> {
        let Some(member) = self.members.get_mut(&ticket) else { return Ok(()) };
        for _ in 0..count {
            member.lanes[tie].sent.pop().ok_or(Loss::Broke("credit for messages that it was never sent"))?;
        }
        if member.opening == Opening::Unread(tie) {
            member.opening = Opening::Past;
            self.gates[tie].release(ticket);
        }
        self.wire.woken.extend(member.waker.take());
        self.call_next();
        Ok(())
    }
}

impl Side for Line {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Loss> {
        let unknown = Loss::Broke("a role that the protocol does not have");
        let tie = |role| self.ties.by_number(role).ok_or(unknown);
        match frame {
            _ if self.failure.is_some() => {}
            Frame::Message { member, role, manner, label, .. } => {
                self.deliver(member, tie(role)?, Letter { manner, label, payload: bytes.slice(HEADER..) })?;
            }
            Frame::Took { member, role, count } => self.credit(member, tie(role)?, count)?,
            Frame::Bye(ticket) => {
                if let Some(member) = self.members.get_mut(&ticket) {
                    member.is_confirmed = true;
                    self.wire.woken.extend(member.waker.take());
                }
            }
            Frame::Ended(role) => {
                let tie = tie(role)?;
                self.ended[tie] = true;
                self.cut(tie);
                self.wire.say(Frame::Noted(role));
            }
            Frame::Abort { culprit, cause } => {
                let culprit = *self.roles.get(culprit as usize).ok_or(unknown)?;
                let is_told = self.shares_causes && !cause.is_empty();
                self.fail(self.gone(culprit, is_told.then(|| Reason::error(&quoted(cause)))));
            }
            Frame::Refused(reason) => self.blame_server(|_| Error::Refused { detail: quoted(reason) }),
            _ => return Err(Loss::Broke("a frame out of turn")),
        }
        Ok(())
    }

    fn lose(&mut self, loss: Loss) {
        let Some(running) = self.ended.iter().position(|has_ended| !has_ended) else { return };
        let limit = self.max_frame;
        let why = match loss {
            Loss::TooLarge => return self.blame_server(|from| Error::FrameTooLarge { from, limit }),
            Loss::Broke(detail) => return self.blame_server(|from| Error::BadFrame { from, detail }),
            Loss::Closed => "the connection to its server has closed",
            Loss::Silent => "its server has been silent for longer than `Config::timeout`",
        };
        self.fail(self.gone(self.ties[running].role, Some(Reason::error(&why))));
    }

    fn catch_up(&mut self) {}

    /// The member that was called last may be a future that nobody polls.
    fn tick(&mut self, _: Instant) {
        self.call_next();
    }
}

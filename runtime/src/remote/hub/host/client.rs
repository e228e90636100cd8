//! One client, as its server sees it. A client's lock is taken before the register's, and that before a family's.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::task::Waker;
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::watch;

use super::books::{Books, News, Place};
use super::stand_in::{Setting, StandIn};
use crate::carrier::{Attempt, Cut, Retry};
use crate::endpoint::Endpoint;
use crate::error::Error;
use crate::handle::Handle;
use crate::remote::card::Terms;
use crate::remote::config::Settings;
use crate::remote::encoding::Encoding;
use crate::remote::frame::{Manner, quoted};
use crate::remote::hub::first_single;
use crate::remote::hub::frame::{Frame, Ticket};
use crate::remote::hub::ties::{SLACK, TieId, Ties, Weight};
use crate::remote::hub::wire::{Loss, Side, Tended, Wire};
use crate::remote::limits::last_size;
use crate::remote::translator::Translator;
use crate::remote::{Codec, lock};
use crate::session::Session;
use crate::shape::{LinkId, RoleId, Tag};
use crate::trace;

/// About what a member costs the server, and what a message does beside its payload.
const MEMBER: usize = 512;
const MESSAGE: usize = 48;

/// What a server's clients share.
pub(super) struct Host<P: Encoding, C: Codec> {
    pub translator: Translator<P, C>,
    pub settings: Settings,
    pub books: Arc<Books>,
    /// By family and index: each member in another process that is present, or has unread messages.
    pub register: Mutex<HashMap<(RoleId, usize), Address<P, C>>>,
}

pub(super) struct Address<P: Encoding, C: Codec> {
    pub client: Weak<Tended<Client<P, C>>>,
    pub ticket: Ticket,
}

/// What a client is admitted as.
pub(super) enum Entry<P: Encoding> {
    Handle(Handle<P>),
    Member(Endpoint<P>),
}

pub(super) struct Client<P: Encoding, C: Codec> {
    wire: Wire,
    own: Weak<Tended<Self>>,
    host: Arc<Host<P, C>>,
    session: crate::sync::Arc<Session<P>>,
    news: watch::Receiver<News>,
    place: Option<Place>,
    terms: Terms,
    family: RoleId,
    /// In `[..]`, while it may add members.
    handle: Option<Handle<P>>,
    setting: Setting,
    members: HashMap<Ticket, StandIn<P>>,
    last: Ticket,
    /// The roles for whose end it has given no receipt.
    owing: Vec<RoleId>,
    /// Since when it has owed one for an end that it was told of.
    owing_since: Option<Instant>,
    /// Its members' messages that no role has taken: their count, and what they hold.
    unread: (usize, usize),
    /// The messages that it has been sent, and has not said that it has taken.
    untaken: usize,
    /// Whether a role may be waiting for the pipe.
    is_clogged: bool,
}

impl<P: Encoding, C: Codec> Client<P, C> {
    pub fn admit(
        host: &Arc<Host<P, C>>,
        session: &crate::sync::Arc<Session<P>>,
        (family, entry): (RoleId, Entry<P>),
        (wire, terms): (Wire, Terms),
        place: Place,
    ) -> Arc<Tended<Self>> {
        let (ties, mut news) =
            (Ties::new(P::SHAPE, &host.translator.canon, family), host.books.news.subscribe());
        news.mark_changed();
        let client = Arc::new_cyclic(|own| {
            Tended::new(Self {
                wire,
                own: own.clone(),
                host: host.clone(),
                session: session.clone(),
                news,
                place: Some(place),
                terms,
                family,
                handle: None,
                setting: Setting { told: vec![false; ties.len()], ties },
                members: HashMap::new(),
                last: Ticket(0),
                owing: host.books.expect_receipts(),
                owing_since: None,
                unread: (0, 0),
                untaken: 0,
                is_clogged: false,
            })
        });
        client.act(|client| {
            let mut ticket = Ticket(0);
            match entry {
                Entry::Handle(handle) => client.handle = Some(handle),
                Entry::Member(endpoint) => {
                    ticket = Ticket(endpoint.index() as u64);
                    client.seat(ticket, |_| Some(endpoint));
                }
            }
            client.wire.say(Frame::Admitted(ticket));
        });
        client
    }

    /// The register is locked first, since a role can name a member as soon as it has joined.
    fn seat(&mut self, ticket: Ticket, join: impl FnOnce(&Self) -> Option<Endpoint<P>>) -> Option<()> {
        let mut register = lock(&self.host.register);
        let member = StandIn::new(join(self)?, ticket, &self.setting.ties);
        register.insert((self.family, member.index), Address { client: self.own.clone(), ticket });
        self.members.insert(ticket, member);
        Some(())
    }

    fn name(&self) -> &'static str {
        P::SHAPE.role_name(self.family)
    }

    /// The lower of the two sides' limits.
    pub fn max_frame(&self) -> usize {
        self.terms.max_frame.min(self.host.settings.max_frame)
    }

    fn tie(&self, number: u32) -> Result<TieId, Loss> {
        self.setting.ties.by_number(number).ok_or(Loss::Broke("a role that the protocol does not have"))
    }

    fn present(members: &mut HashMap<Ticket, StandIn<P>>, ticket: Ticket) -> Result<&mut StandIn<P>, Loss> {
        let member = members.get_mut(&ticket).filter(|member| member.endpoint.is_some());
        member.ok_or(Loss::Broke("a frame for a member that it does not have"))
    }

    fn receive(
        &mut self,
        ticket: Ticket,
        tie: TieId,
        manner: Manner,
        label: u32,
        payload: &[u8],
        on_wire: usize,
    ) -> Result<(), Loss> {
        let link =
            self.setting.ties[tie].up.ok_or(Loss::Broke("a message for a role that takes none from it"))?;
        let (translator, member) = (&self.host.translator, Self::present(&mut self.members, ticket)?);
        let tag = translator
            .tag(self.family, label)
            .map_err(|_| Loss::Broke("a label that the protocol does not have"))?;
        member.allow(link, manner, tag, &self.setting)?;
        if self.setting.told[tie] {
            return Ok(());
        }
        match translator.decode(self.family, tag, payload) {
            Ok(message) => {
                let decoded = on_wire.max(last_size()) + size_of::<P>() + MESSAGE;
                self.unread = (self.unread.0 + 1, self.unread.1 + decoded);
                member.pass_on(tie, link, manner, message, Weight { on_wire, decoded });
                if member.needs_credit(tie, &self.setting.ties) {
                    member.credit(&self.setting.ties, &mut self.wire);
                }
            }
            Err(error) => self.expel(&error),
        }
        Ok(())
    }

    /// In `[..]` each call is a new member, so only a late answer here can hold back a client that calls in a loop.
    fn end(&mut self, ticket: Ticket, wants_bye: bool) -> Result<(), Loss> {
        let is_congested =
            self.handle.is_some() && (self.unread.0 > P::SHAPE.capacity || self.unread.1 > SLACK);
        let member = Self::present(&mut self.members, ticket)?;
        member.end(&self.setting)?;
        let is_lent_room =
            member.lanes.iter().zip(self.setting.ties.iter()).any(|(lane, tie)| lane.unread.len() > tie.each);
        member.awaits_bye = wants_bye && is_congested && is_lent_room;
        if wants_bye && !member.awaits_bye {
            self.wire.say(Frame::Bye(ticket));
        }
        self.unseat(ticket, None);
        Ok(())
    }

    /// Unless the member has ended, it fails, which aborts the session if it may not leave.
    fn unseat(&mut self, ticket: Ticket, cause: Option<&str>) {
        let Some(member) = self.members.get_mut(&ticket) else { return };
        if let Some(mut endpoint) = member.endpoint.take() {
            match cause {
                Some(cause) => endpoint.fail_because(&cause),
                None => endpoint.fail(),
            }
            if let Some(weight) = member.withdraw_offer(&self.setting) {
                self.unread = (self.unread.0 - 1, self.unread.1 - weight.decoded);
            }
        }
        for lane in &mut member.lanes {
            self.untaken -= std::mem::take(&mut lane.sent).len();
            lane.waited_since = None;
            self.wire.woken.extend(lane.waker.take());
        }
        self.tidy(ticket);
    }

    /// Forgets a member that is gone, once all that it sent has been read.
    fn tidy(&mut self, ticket: Ticket) {
        let Some(member) = self.members.get(&ticket).filter(|it| it.endpoint.is_none() && !it.has_unread())
        else {
            return;
        };
        lock(&self.host.register).remove(&(self.family, member.index));
        if member.awaits_bye {
            self.wire.say(Frame::Bye(ticket));
            self.wire.flush();
        }
        self.members.remove(&ticket);
        if self.wire.is_closed() && self.members.is_empty() {
            self.wire.nudge();
        }
    }

    fn tickets(&self) -> Vec<Ticket> {
        self.members.keys().copied().collect()
    }

    /// No more will be heard from it.
    fn disband(&mut self, cause: &str) {
        let is_lost =
            !P::SHAPE.may_leave(self.family) && self.members.values().any(|it| it.endpoint.is_some());
        self.tickets().into_iter().for_each(|ticket| self.unseat(ticket, Some(cause)));
        self.handle = None;
        for role in std::mem::take(&mut self.owing) {
            self.wire.woken.extend(self.host.books.settle_receipt(role, is_lost));
        }
    }

    pub fn expel(&mut self, error: &Error) {
        if !self.wire.is_finished() {
            trace::leave(P::SHAPE, &self.host.settings.session, first_single(P::SHAPE), self.family, error);
        }
        let reason = if let Error::Refused { detail } = error { detail.clone() } else { error.to_string() };
        self.wire.refuse(&reason);
        self.disband(&reason);
    }

    fn check_what_it_holds(&mut self) {
        let own = self.members.len() * MEMBER + self.unread.1 + self.untaken * size_of::<Tag>();
        let limit = self.host.settings.max_held();
        let share = self.place.as_mut().map_or(Ok(()), |place| place.hold(own + self.wire.buffered()));
        match share {
            _ if self.wire.is_finished() => {}
            _ if own + self.wire.unwritten() > limit => {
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

    /// Tells it that a role has ended. The credits go first, since a member whose first message is unread is refused.
    fn tell_end(&mut self, tie: TieId) {
        self.setting.told[tie] = true;
        self.members.values_mut().for_each(|member| member.credit(&self.setting.ties, &mut self.wire));
        self.wire.say(Frame::Ended(self.setting.ties[tie].number));
        self.owing_since.get_or_insert_with(Instant::now);
        self.drop_unread(tie);
    }

    fn drop_unread(&mut self, tie: TieId) {
        for member in self.members.values_mut() {
            member.lanes[tie].waited_since = None;
            while let Some(weight) = member.lanes[tie].unread.pop() {
                self.unread = (self.unread.0 - 1, self.unread.1 - weight.decoded);
            }
        }
        self.tickets().into_iter().for_each(|ticket| self.tidy(ticket));
    }

    fn tell_abort(&mut self, culprit: RoleId) {
        let cause = self.session.cause(culprit).reason().filter(|_| self.terms.shares_causes);
        let cause = cause.map(|it| it.to_string()).unwrap_or_default();
        let culprit = self.host.translator.canon.number(culprit);
        self.members.values_mut().for_each(|member| member.credit(&self.setting.ties, &mut self.wire));
        self.wire.say(Frame::Abort { culprit, cause: &cause });
        self.wire.finish();
        self.handle = None;
        self.tickets().into_iter().for_each(|ticket| self.unseat(ticket, None));
        (0..self.setting.ties.len()).for_each(|tie| self.drop_unread(tie));
    }

    fn follow_news(&mut self) {
        if !self.news.has_changed().unwrap_or(false) {
            return;
        }
        let News { running, .. } = self.news.borrow_and_update().clone();
        for tie in 0..self.setting.ties.len() {
            let role = self.setting.ties[tie].role;
            // A member in another process cannot be asked whether it needs a role that can only fail.
            if !self.setting.told[tie]
                && !running.contains(&role)
                && self.session.meet(role, Cut::Ended) == Cut::Ended
                && self
                    .session
                    .culprit()
                    .is_none_or(|culprit| culprit != role && !self.session.is_ranked(role))
            {
                self.tell_end(tie);
            }
        }
        match self.session.culprit() {
            Some(culprit) => self.tell_abort(culprit),
            None if running.is_empty() => self.wire.finish(),
            None => self.wire.nudge(),
        }
    }

    /// The member and its tie, unless it has left.
    fn find(&mut self, ticket: Ticket, link: LinkId) -> Option<(&mut StandIn<P>, TieId)> {
        Some((Self::present(&mut self.members, ticket).ok()?, self.setting.ties.by_link(link)?))
    }

    /// Sends the frame of a role's message, unless `most` are waiting. With `None`, the member has left.
    pub fn transmit(
        &mut self,
        ticket: Ticket,
        link: LinkId,
        tag: Tag,
        frame: &[u8],
        most: usize,
    ) -> Option<bool> {
        self.follow_news();
        let (member, tie) =
            (Self::present(&mut self.members, ticket).ok()?, self.setting.ties.by_link(link)?);
        if member.lanes[tie].sent.len() >= most {
            return Some(false);
        }
        member.lanes[tie].sent.push_back(tag);
        member.endpoint.iter().for_each(|endpoint| endpoint.port.waive_refusal());
        member.credit(&self.setting.ties, &mut self.wire);
        self.untaken += 1;
        self.wire.put(frame);
        self.wire.flush();
        self.check_what_it_holds();
        Some(true)
    }

    /// Whether a role's last send to the member is over. One message never waits for the pipe, as an answer to a call
    /// must not, but a stream of them does.
    pub fn poll_sent(&mut self, ticket: Ticket, link: LinkId, waker: Option<&Waker>) -> Option<Attempt> {
        let is_clogged = self.wire.unwritten() > SLACK;
        self.is_clogged |= is_clogged;
        let (member, tie) = self.find(ticket, link)?;
        let (lane, capacity) = (&mut member.lanes[tie], P::SHAPE.link(link).capacity as usize);
        if lane.sent.len() <= if is_clogged { capacity.min(1) } else { capacity } {
            lane.waited_since = None;
            return Some(Attempt::Done);
        }
        lane.waker = waker.cloned();
        lane.waited_since.get_or_insert_with(Instant::now);
        Some(Attempt::Blocked(Retry::WhenWoken))
    }

    pub fn expect(&mut self, ticket: Ticket, link: LinkId) {
        if let Some((member, tie)) =
            self.find(ticket, link).filter(|(member, tie)| member.lanes[*tie].unread.len() == 0)
        {
            member.lanes[tie].waited_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn heard(&mut self, ticket: Ticket, link: LinkId) {
        let Some((member, tie)) = self.members.get_mut(&ticket).zip(self.setting.ties.by_link(link)) else {
            return;
        };
        let Some(weight) = member.heard(tie) else { return };
        self.unread = (self.unread.0 - 1, self.unread.1 - weight.decoded);
        if member.needs_credit(tie, &self.setting.ties) {
            member.credit(&self.setting.ties, &mut self.wire);
            self.wire.flush();
        }
        self.tidy(ticket);
        self.check_what_it_holds();
    }

    /// For when its task is over. The background thread may keep the rest a little longer.
    pub fn retire(&mut self) {
        (0..self.setting.ties.len()).for_each(|tie| self.drop_unread(tie));
        self.place = None;
    }
}

impl<P: Encoding, C: Codec> Side for Client<P, C> {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Loss> {
        self.follow_news();
        match frame {
            Frame::Noted(role) => {
                let tie = self.tie(role)?;
                let role = Some(self.setting.ties[tie].role).filter(|_| self.setting.told[tie]);
                if let Some(at) = self.owing.iter().position(|&owed| Some(owed) == role) {
                    self.wire.woken.extend(self.host.books.settle_receipt(self.owing.remove(at), false));
                }
                let is_told = |role: &RoleId| {
                    self.setting.ties.by_role(*role).is_some_and(|tie| self.setting.told[tie])
                };
                self.owing_since = self.owing_since.filter(|_| self.owing.iter().any(is_told));
            }
            _ if self.wire.is_finished() => {}
            Frame::Message { member, role, manner, label, payload } => {
                self.receive(member, self.tie(role)?, manner, label, payload, bytes.len())?;
            }
            Frame::Took { member, role, count } => {
                let (tie, member) = (self.tie(role)?, Self::present(&mut self.members, member)?);
                for _ in 0..count {
                    member.took(tie, &self.setting)?;
                    self.untaken -= 1;
                }
                self.wire.woken.extend(member.lanes[tie].waker.take());
            }
            Frame::Join(ticket) if ticket > self.last => {
                self.last = ticket;
                let joined = self.seat(ticket, |client| client.handle.as_ref()?.call(false).ok());
                joined.ok_or(Loss::Broke("a new member, in a family of a fixed size"))?;
            }
            Frame::End { member, wants_bye } => self.end(member, wants_bye)?,
            Frame::Leave { member, cause } => {
                Self::present(&mut self.members, member)?;
                let is_told = self.terms.shares_causes && !cause.is_empty();
                self.unseat(member, is_told.then(|| quoted(cause)).as_deref());
            }
            _ => return Err(Loss::Broke("a frame out of turn")),
        }
        self.check_what_it_holds();
        Ok(())
    }

    fn lose(&mut self, loss: Loss) {
        let (from, limit) = (self.name(), self.host.settings.max_frame);
        // It has all that it needs, and what it does now concerns no role.
        if self.owing.is_empty() && !self.setting.told.contains(&false) {
            self.members.values_mut().flat_map(|member| &mut member.endpoint).for_each(Endpoint::end);
        }
        match loss {
            Loss::Closed => self.disband("its connection has closed"),
            Loss::Silent => self
                .expel(&Error::Refused { detail: "it was silent for longer than `Config::timeout`".into() }),
            Loss::TooLarge => self.expel(&Error::FrameTooLarge { from, limit }),
            Loss::Broke(detail) => self.expel(&Error::BadFrame { from, detail }),
        }
    }

    fn catch_up(&mut self) {
        self.follow_news();
        if self.is_clogged && self.wire.unwritten() <= SLACK {
            self.is_clogged = false;
            let lanes = self.members.values_mut().flat_map(|member| &mut member.lanes);
            self.wire.woken.extend(lanes.filter_map(|lane| lane.waker.take()));
        }
        self.check_what_it_holds();
    }

    fn tick(&mut self, now: Instant) {
        let (patience, timeout) = (self.host.books.limits.patience, self.host.settings.timeout);
        if self.owing_since.is_some_and(|since| now - since > timeout) && !self.wire.is_finished() {
            return self.lose(Loss::Silent);
        }
        // A member of a family of a fixed size is a part of the program, and may take as long as it likes.
        if self.handle.is_none() {
            return;
        }
        let longest =
            self.members.values_mut().filter_map(|member| member.longest_wait(now, &self.setting)).min();
        if let Some((_, tie)) = longest.filter(|&(since, _)| now - since > patience) {
            let role = P::SHAPE.role_name(self.setting.ties[tie].role);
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

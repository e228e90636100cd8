//! One client, as its server sees it. A client's lock is taken before the register's, and that before a family's.

mod frames;
mod news;
mod roles;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::watch;

use super::books::{Books, News, Place};
use super::stand_in::{Setting, StandIn};
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Error;
use crate::protocol::shape::{RoleId, Tag};
use crate::remote::card::Terms;
use crate::remote::config::Settings;
use crate::remote::encoding::Encoding;
use crate::remote::hub::first_single;
use crate::remote::hub::frame::{Frame, Ticket};
use crate::remote::hub::ties::{SLACK, Ties, Weight};
use crate::remote::hub::wire::{Loss, Side, Tended, Wire};
use crate::remote::translator::Translator;
use crate::remote::{Codec, lock};
use crate::session::Session;
use crate::trace;

/// About what a member costs the server.
const MEMBER: usize = 512;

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

#[derive(Default)]
struct Tally {
    count: usize,
    decoded: usize,
    charged: usize,
}

impl Tally {
    fn add(&mut self, weight: Weight) {
        self.count += 1;
        self.decoded += weight.decoded;
        self.charged += weight.charged;
    }

    fn remove(&mut self, weight: Weight) {
        self.count -= 1;
        self.decoded -= weight.decoded;
        self.charged -= weight.charged;
    }
}

pub(super) struct Client<P: Encoding, C: Codec> {
    wire: Wire,
    own: Weak<Tended<Self>>,
    host: Arc<Host<P, C>>,
    session: crate::base::sync::Arc<Session<P>>,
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
    /// Its members' messages that no role has taken.
    unread: Tally,
    /// The messages that it has been sent, and has not said that it has taken.
    untaken: usize,
    /// Whether a role may be waiting for the pipe.
    is_clogged: bool,
}

impl<P: Encoding, C: Codec> Client<P, C> {
    pub fn admit(
        host: &Arc<Host<P, C>>,
        session: &crate::base::sync::Arc<Session<P>>,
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
                unread: Tally::default(),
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

    fn present(members: &mut HashMap<Ticket, StandIn<P>>, ticket: Ticket) -> Result<&mut StandIn<P>, Loss> {
        let member = members.get_mut(&ticket).filter(|member| member.endpoint.is_some());
        member.ok_or(Loss::Broke("a frame for a member that it does not have"))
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
                self.unread.remove(weight);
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

    /// The bytes that it costs, beside its payloads.
    fn overhead(&self) -> usize {
        self.members.len() * MEMBER + self.untaken * size_of::<Tag>()
    }

    fn check_what_it_holds(&mut self) {
        let (overhead, limit) = (self.overhead(), self.host.settings.max_held());
        let held = overhead + self.unread.decoded + self.wire.buffered();
        let share = self.place.as_mut().map_or(Ok(()), |place| place.hold(held));
        match share {
            _ if self.wire.is_finished() => {}
            _ if overhead + self.unread.charged + self.wire.unwritten() > limit => {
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
        (0..self.setting.ties.len()).for_each(|tie| self.drop_unread(tie));
        self.place = None;
    }
}

impl<P: Encoding, C: Codec> Side for Client<P, C> {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Loss> {
        self.act_on(frame, bytes)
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
        if self.owing_since.is_some_and(|since| self.wire.waited(since, now) > timeout)
            && !self.wire.is_finished()
        {
            return self.lose(Loss::Silent);
        }
        // A member of a family of a fixed size is a part of the program, and may take as long as it likes.
        if self.handle.is_none() {
            return;
        }
        let longest =
            self.members.values_mut().filter_map(|member| member.longest_wait(now, &self.setting)).min();
        if let Some((_, tie)) = longest.filter(|&(since, _)| self.wire.waited(since, now) > patience) {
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

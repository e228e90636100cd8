//! One role's side of a remote session, from the first handshake to the last goodbye. It knows no payload type.

use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::frame::Frame;
use super::handshake::{HandshakeEvent, Handshakes, RoleStatus};
use super::peer::{LinkRules, Peer, PeerEvent, PeerState};
use crate::error::Error;
use crate::error::cause::{Cause, Reason};
use crate::protocol::shape::{Link, RoleId, Shape};
use crate::remote::codec::canonical::CanonicalProtocol;
use crate::remote::config::{Settings, beat};
use crate::remote::connection::handshake::{LocalHello, PeerSettings};
use crate::remote::transport_api::traits::{Departures, Participant, Pipe, Transport, TransportContext};

/// While the session forms, its deadline and its new peers are looked at this often.
const QUICK_TICK: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Forming {
        deadline: Instant,
    },
    Open,
    /// This role has said its last, and waits for the others' until the deadline, if there is one.
    Leaving {
        deadline: Option<Instant>,
    },
    Closing {
        deadline: Instant,
    },
    Closed,
}

pub(crate) struct Engine {
    pub shape: &'static Shape,
    pub own: RoleId,
    pub context: TransportContext,
    /// By the index of [`TransportContext::peers`].
    pub roles: Vec<RoleId>,
    pub peers: Vec<Option<Peer>>,
    /// By their numbers on the wire.
    pub numbered: Vec<RoleId>,
    /// The roles that may post to this one.
    pub posters: Vec<RoleId>,
    pub transport: Option<Box<dyn Transport>>,
    pub handshakes: Handshakes,
    pub max_frame: usize,
    pub max_held: usize,
    pub phase: Phase,
    /// The role that left first, and the error for this role's operations.
    pub failure: Option<(RoleId, Error)>,
    /// Why this role left, if it has.
    pub cause: Cause,
    /// Whether every role has joined.
    pub has_formed: bool,
    /// Whether anything has come from a peer since this was last cleared.
    pub has_news: bool,
}

impl Engine {
    pub fn new(
        shape: &'static Shape,
        own: RoleId,
        canonical: &CanonicalProtocol,
        settings: &Settings,
        codec: &str,
        transport: Box<dyn Transport>,
    ) -> Self {
        let roles: Vec<RoleId> =
            (0..shape.roles.len() as u32).map(RoleId).filter(|&role| role != own).collect();
        let peers = roles.iter().map(|&role| shape.role_name(role)).collect();
        let departures =
            roles.iter().filter(|&&role| shape.may_leave(role)).map(|&role| shape.role_name(role));
        let mut context = TransportContext::new(Participant::MeshRole, shape.role_name(own), peers, settings);
        context.departures = Departures::new(departures);
        Self {
            shape,
            own,
            handshakes: Handshakes::new(LocalHello::new(context.role, settings, codec, canonical)),
            context,
            peers: roles.iter().map(|_| None).collect(),
            roles,
            numbered: canonical.roles.clone(),
            posters: canonical
                .post_links
                .iter()
                .map(|&link| shape.link(link))
                .filter(|link| link.to == own)
                .map(|link| link.from)
                .collect(),
            transport: Some(transport),
            max_frame: settings.max_frame,
            max_held: settings.max_held(),
            phase: Phase::Forming { deadline: Instant::now() + settings.deadline },
            failure: None,
            cause: Cause::default(),
            has_formed: false,
            has_news: false,
        }
    }

    /// It is there once the session has formed.
    pub fn peer(&mut self, role: RoleId) -> Option<&mut Peer> {
        self.peers.get_mut(self.roles.binary_search(&role).ok()?)?.as_mut()
    }

    pub fn link(&self, from: RoleId, to: RoleId) -> Option<&'static Link> {
        self.shape.links.iter().find(|link| (link.from, link.to) == (from, to))
    }

    pub fn number(&self, role: RoleId) -> u32 {
        self.numbered.iter().position(|&numbered| numbered == role).unwrap_or_default() as u32
    }

    pub fn add_peer(&mut self, index: usize, pipe: Option<Box<dyn Pipe>>, peer_settings: PeerSettings) {
        let role = self.roles[index];
        let capacity =
            |from, to| self.link(from, to).map_or(self.shape.capacity, |link| link.capacity as usize);
        // A rendezvous holds its one message until it is taken.
        let rules = LinkRules {
            outward: capacity(self.own, role).max(1),
            inward: capacity(role, self.own).max(1),
            offers: capacity(role, self.own) == 0,
            may_post: self.posters.contains(&role),
            may_leave: self.shape.may_leave(role),
            max_held: self.max_held,
        };
        self.peers[index] = Some(Peer::new(pipe, peer_settings, rules));
    }

    pub fn joined(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.peers.iter_mut().flatten()
    }

    pub fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Forming { .. } | Phase::Open)
    }

    /// Tells every peer that this role has ended.
    pub fn finish(&mut self) {
        if self.is_active() {
            self.joined().for_each(|peer| peer.say_last(Frame::Finished));
            self.phase = Phase::Leaving { deadline: None };
        }
    }

    /// A peer that was lost before it could confirm that it has all this role's messages.
    pub fn unconfirmed(&self) -> Option<RoleId> {
        let is_owed = |peer: &Peer| peer.state == PeerState::Lost && peer.unread > 0 && !peer.rules.may_leave;
        self.peers.iter().position(|peer| peer.as_ref().is_some_and(is_owed)).map(|index| self.roles[index])
    }

    pub fn gone(&self, role: RoleId) -> Error {
        Error::gone(self.shape.role_name(role))
    }

    /// Aborts the session. Each role passes the news on, so that nobody blames it for leaving.
    pub fn fail(&mut self, culprit: RoleId, error: Error) {
        if self.is_active() {
            self.tell_why(&error);
            let number = self.number(culprit);
            let reason = if let Error::Disagreement { detail } = &error { detail } else { "" };
            self.joined().for_each(|peer| peer.say_last(Frame::Abort { culprit: number, reason }));
        }
        if self.is_active() || self.phase == (Phase::Leaving { deadline: None }) && culprit == self.own {
            self.phase = Phase::Leaving { deadline: Some(Instant::now() + self.context.timeout) };
        }
        self.failure.get_or_insert((culprit, error));
    }

    pub fn tell_why(&mut self, error: &Error) {
        if let Error::PeerGone { cause, .. } = error
            && let Some(reason) = cause.reason()
        {
            let frame = Frame::Cause(&reason.to_string()).to_vec();
            self.joined().filter(|peer| peer.peer_settings.shares_causes).for_each(|peer| peer.say(&frame));
        }
    }

    /// For a peer's word that `culprit` has left.
    pub fn hear_abort(&mut self, culprit: RoleId, text: Option<String>) {
        let cause = Cause::default();
        text.into_iter().for_each(|text| cause.note(Reason::error(&text)));
        self.fail(culprit, Error::PeerGone { role: self.shape.role_name(culprit), cause });
    }

    pub fn abort(&mut self) {
        self.fail(self.own, Error::PeerGone { role: self.context.role, cause: self.cause.clone() });
    }

    /// For when the transport can no longer be used, even to say so.
    pub fn break_down(&mut self, error: Error) {
        self.failure.get_or_insert((self.own, error));
        self.close();
    }

    /// Fails with what hinders the transport, if anything does.
    pub fn blame_transport(&mut self) {
        if let Some(detail) = self.context.transport_problem.get().filter(|_| self.is_active()) {
            self.break_down(Error::Transport { detail });
        }
    }

    /// Reads all that has arrived.
    pub fn read(&mut self, cx: &mut Context<'_>) {
        self.form(cx);
        for index in 0..self.peers.len() {
            let Some(peer) = &mut self.peers[index] else { continue };
            let news = peer.poll(self.max_frame, &mut self.has_news, cx);
            if peer.state == PeerState::Finished {
                self.context.departures.note(self.context.peers[index]);
            }
            let Some(news) = news else { continue };
            let (role, from) = (self.roles[index], self.context.peers[index]);
            if matches!(news, PeerEvent::Abort { culprit, .. } if culprit == self.number(self.own)) {
                self.blame_transport();
            }
            match news {
                PeerEvent::More => cx.waker().wake_by_ref(),
                PeerEvent::Lost => self.blame(role, self.gone(role)),
                PeerEvent::TooLarge => self.blame(role, Error::FrameTooLarge { from, limit: self.max_frame }),
                PeerEvent::Backlog => self.blame(role, Error::Backlog { role: from, limit: self.max_held }),
                PeerEvent::Broke(detail) => self.blame(role, Error::BadFrame { from, detail }),
                PeerEvent::Left(number) => {
                    self.hear_left(index, number);
                    cx.waker().wake_by_ref();
                }
                // Whoever it blames, it speaks for itself alone. If a third role has failed, that shows by itself.
                PeerEvent::Abort { .. } if self.shape.may_leave(role) => self.blame(role, self.gone(role)),
                PeerEvent::Abort { culprit, reason, cause } => {
                    match self.numbered.get(culprit as usize).copied() {
                        None => self.fail(
                            role,
                            Error::BadFrame { from, detail: "an abort by a role that does not exist" },
                        ),
                        Some(culprit) if reason.is_empty() => self.hear_abort(culprit, cause),
                        Some(culprit) => self.fail(
                            culprit,
                            Error::Disagreement { detail: format!("`{from}` reports that {reason}") },
                        ),
                    }
                }
            }
        }
    }

    /// Goes on after the session has formed, to tell a late claimant that its role is taken.
    pub fn form(&mut self, cx: &mut Context<'_>) {
        while matches!(self.phase, Phase::Forming { .. } | Phase::Open | Phase::Leaving { .. })
            && let Some(Poll::Ready(arrival)) =
                self.transport.as_mut().map(|transport| transport.poll_pipe(&self.context, cx))
        {
            match arrival {
                Ok(pipe) if self.is_active() => self.handshakes.admit(pipe),
                Ok(_) => {}
                Err(setback) => match setback.error(&self.context) {
                    Ok(problem) => self.handshakes.problem = problem,
                    Err(error) => self.break_down(error),
                },
            }
        }
        while self.is_active() {
            let vacancy = |index: usize| match self.peers[index].as_ref().map(|peer| peer.state) {
                None => RoleStatus::Open,
                Some(PeerState::Present) => RoleStatus::Taken,
                Some(_) => RoleStatus::Past,
            };
            match self.handshakes.poll(&self.context, &vacancy, cx) {
                None => break,
                Some(HandshakeEvent::Joined(index, pipe, peer_settings)) => {
                    self.add_peer(index, Some(pipe), peer_settings);
                    self.catch_up(index);
                }
                Some(_) if self.has_formed => {}
                Some(HandshakeEvent::Disagrees(detail)) => {
                    self.fail(self.own, Error::Disagreement { detail })
                }
                Some(HandshakeEvent::Refused) => {
                    self.fail(self.own, Error::RoleTaken { role: self.context.role })
                }
            }
        }
        self.open();
    }

    /// Opens the session, if each peer has joined or left.
    pub fn open(&mut self) {
        if !matches!(self.phase, Phase::Forming { .. }) {
            return;
        }
        for index in 0..self.peers.len() {
            // One that is half way in may have sent something already.
            if self.context.departures.has_left(self.context.peers[index]) && !self.handshakes.keeps(index) {
                self.do_without(index);
            }
        }
        if self.peers.iter().all(Option::is_some) {
            (self.phase, self.has_formed) = (Phase::Open, true);
        }
    }

    /// Writes all that is queued, and closes once everything has been said.
    pub fn write(&mut self, cx: &mut Context<'_>) {
        self.joined().for_each(|peer| peer.flush(cx));
        if !matches!(self.phase, Phase::Forming { .. }) {
            self.context.stop_dialling();
        }
        if matches!(self.phase, Phase::Leaving { .. })
            && self.handshakes.poll_close(cx)
            && self.joined().all(|peer| peer.is_over())
        {
            self.phase = Phase::Closing { deadline: Instant::now() + self.context.timeout };
        }
        if matches!(self.phase, Phase::Closing { .. })
            && self.transport.as_mut().is_none_or(|transport| transport.poll_close(cx).is_ready())
        {
            self.close();
        }
    }

    /// Drops the transport and the pipes. What is in the inboxes can still be received.
    pub fn close(&mut self) {
        self.phase = Phase::Closed;
        self.transport = None;
        self.handshakes.clear();
        self.joined().for_each(Peer::hang_up);
    }

    /// Sends heartbeats and looks at the deadlines. Gives the time to the next tick.
    pub fn tick(&mut self, now: Instant) -> Duration {
        for index in 0..self.peers.len() {
            if self.peers[index].as_mut().is_some_and(|peer| !peer.tick(now, self.context.timeout)) {
                self.blame(self.roles[index], self.gone(self.roles[index]));
            }
        }
        if matches!(self.phase, Phase::Forming { deadline } if now >= deadline) {
            self.blame_transport();
        }
        match self.phase {
            Phase::Forming { deadline } if now >= deadline => {
                let mut absent: Vec<_> =
                    (0..self.peers.len()).filter(|&index| self.peers[index].is_none()).collect();
                // Nobody is said to have left a session that does not form.
                absent.sort_by_key(|&index| self.shape.may_leave(self.roles[index]));
                for index in absent {
                    let error = Error::Absent {
                        role: self.context.peers[index],
                        detail: self.handshakes.problem.clone(),
                    };
                    self.blame(self.roles[index], error);
                }
                self.handshakes.clear();
                self.open();
            }
            Phase::Leaving { deadline: Some(deadline) } if now >= deadline => {
                self.handshakes.clear();
                self.joined().for_each(Peer::hang_up);
            }
            Phase::Closing { deadline } if now >= deadline => self.close(),
            _ => {}
        }
        let own = self.context.timeout;
        let period = beat(self.joined().map(|peer| peer.peer_settings.timeout).fold(own, Duration::min));
        if matches!(self.phase, Phase::Forming { .. }) { period.min(QUICK_TICK) } else { period }
    }
}

//! One role's side of a session, from the first handshake to the last goodbye. It knows no payload type.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use super::frame::Frame;
use super::handshake::{HandshakeEvent, Handshakes};
use super::peer::{Peer, PeerEvent, PeerState};
use super::peers::Peers;
use crate::error::Error;
use crate::error::cause::{Cause, Reason};
use crate::protocol::shape::{RoleId, Shape};
use crate::remote::codec::numbering::RoleNumber;
use crate::remote::config::Settings;
use crate::remote::connection::background::IoWaker;
use crate::remote::connection::driver::Driven;
use crate::remote::connection::handshake::{LocalHello, Negotiated};
use crate::remote::connection::heartbeat::tick_period;
use crate::remote::connection::io::{Buffering, Connection, ConnectionOptions};
use crate::remote::connection::progress::peer_gone;
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::Transport;
use crate::remote::violation::Violation;
use crate::trace;

/// The longest time between two ticks while the session forms, so that its deadline and new peers are noticed soon.
const FORMING_TICK_PERIOD: Duration = Duration::from_millis(25);

/// The stages that a role's connection to its session passes through, in order, from joining to closed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Some peers have yet to join.
    Forming {
        deadline: Instant,
    },
    Open,
    /// This role has sent its last frames, and waits for those of its peers. There is a deadline only after a failure.
    Leaving {
        deadline: Option<Instant>,
    },
    /// No frames are left to exchange with any peer, and the transport is cleaning up.
    Closing {
        deadline: Instant,
    },
    Closed,
}

/// The state of one role in a session without a family: its transport, its peers and any failure.
pub(super) struct Engine {
    pub settings: Settings,
    pub peers: Peers,
    pub phase: Phase,
    /// Once the session has aborted: the role that left first, and the error for this role's operations.
    pub failure: Option<(RoleId, Error)>,
    /// Why this role has failed. The peers are told this when the role aborts the session.
    pub own_cause: Cause,
    /// Whether `phase` has ever been `Open`. It stays `true` while the role leaves and afterwards.
    pub has_formed: bool,
    /// Set whenever a frame arrives. A caller that clears it can tell whether its read found anything.
    pub has_received: bool,
    context: TransportContext,
    /// The source of new pipes. `None` once `phase` is `Closed`.
    transport: Option<Box<dyn Transport>>,
    handshakes: Handshakes,
    pub io_waker: Arc<IoWaker>,
    /// `io_waker` as a [`Waker`], for every call to the transport and its pipes.
    waker: Waker,
    /// The role's waker, if the background thread must wake it after releasing the lock around this struct.
    wakers: Vec<Waker>,
}

impl Engine {
    pub fn new(
        shape: &'static Shape,
        role: RoleId,
        settings: Settings,
        hello: LocalHello,
        transport: Box<dyn Transport>,
        io_waker: Arc<IoWaker>,
    ) -> Self {
        let context = TransportContext::for_mesh_role(shape, role, &settings);
        Self {
            peers: Peers::new(shape, role, context.departures.clone()),
            phase: Phase::Forming { deadline: Instant::now() + settings.deadline },
            failure: None,
            own_cause: Cause::default(),
            has_formed: false,
            has_received: false,
            context,
            transport: Some(transport),
            handshakes: Handshakes::new(hello, settings.timeout),
            settings,
            waker: io_waker.clone().into(),
            io_waker,
            wakers: Vec::new(),
        }
    }

    fn name(&self, role: RoleId) -> &'static str {
        self.peers.shape.role_name(role)
    }

    /// Whether this role has neither ended nor failed.
    fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Forming { .. } | Phase::Open)
    }

    /// Tells every peer that this role has ended.
    pub fn finish(&mut self) {
        if self.is_active() {
            self.peers.iter_mut().for_each(|peer| peer.connection.send_last(Frame::Finished));
            self.phase = Phase::Leaving { deadline: None };
        }
    }

    /// Aborts the session because this role has failed or was dropped.
    pub fn abort(&mut self) {
        let error = Error::PeerGone { role: self.context.role, cause: self.own_cause.clone() };
        self.fail(self.peers.own_role, error);
    }

    /// Aborts the session because of `culprit`. Every role passes the culprit on to all its peers, so that they blame
    /// the culprit and not the role that told them.
    pub fn fail(&mut self, culprit: RoleId, error: Error) {
        if self.is_active() {
            self.announce_abort(culprit, &error);
        }
        if self.is_active()
            || self.phase == (Phase::Leaving { deadline: None }) && culprit == self.peers.own_role
        {
            self.phase = Phase::Leaving { deadline: Some(Instant::now() + self.settings.timeout) };
        }
        self.failure.get_or_insert((culprit, error));
    }

    fn announce_abort(&mut self, culprit: RoleId, error: &Error) {
        let culprit = self.peers.numbers.number(culprit);
        let (cause, reason) = match error {
            Error::PeerGone { cause, .. } => (cause.reason().map(|reason| reason.to_string()), ""),
            Error::Disagreement { detail } => (None, &**detail),
            _ => (None, ""),
        };
        for peer in self.peers.iter_mut() {
            if let Some(cause) = cause.as_ref().filter(|_| peer.negotiated.shares_causes) {
                peer.connection.send(Frame::Cause(cause));
            }
            peer.connection.send_last(Frame::Abort { culprit, reason });
        }
    }

    /// Aborts the session because of `culprit`, or only evicts `culprit` if it is a peer that may leave.
    pub fn blame(&mut self, culprit: RoleId, error: Error) {
        let (shape, own_role) = (self.peers.shape, self.peers.own_role);
        if culprit == own_role || !shape.may_leave(culprit) {
            self.fail(culprit, error);
        } else if self.peers.evict(culprit) && self.is_active() {
            trace::leave(shape, &self.settings.session, own_role, culprit, &error);
        }
    }

    /// Calls `blame` for the peer `role`, with a `PeerGone` error that gives no reason.
    fn blame_gone(&mut self, role: RoleId) {
        self.blame(role, Error::gone(self.name(role)));
    }

    /// Blames `sender` for a bad message. If the session goes on without the sender, its later messages are dropped
    /// too, so that the role never receives a sequence with a gap.
    pub fn reject_message(&mut self, sender: RoleId, error: Error) {
        if let Some(peer) = self.peers.get_mut(sender).filter(|peer| peer.rules.may_leave) {
            peer.discard_input();
        }
        self.blame(sender, error);
    }

    /// Fails and closes without telling the peers, because the transport can no longer be used.
    fn fail_transport(&mut self, error: Error) {
        self.failure.get_or_insert((self.peers.own_role, error));
        self.close();
    }

    /// Fails this role if its own transport has reported a problem, such as an unreachable broker. That problem is then
    /// the likely reason why a peer seems absent, or why a peer blames this role.
    fn fail_if_transport_has_problem(&mut self) {
        if let Some(detail) = self.context.problem.get().filter(|_| self.is_active()) {
            self.fail_transport(Error::Transport { detail });
        }
    }

    /// Accepts new pipes, advances their handshakes, and handles the frames that have arrived from peers.
    pub fn read(&mut self) {
        self.accept_pipes();
        self.advance_handshakes();
        self.open_if_formed();
        for role in self.peers.roles() {
            let Some(peer) = self.peers.get_mut(role) else { continue };
            let event = peer.read(&self.settings, &mut self.has_received);
            if peer.state == PeerState::Finished {
                self.context.departures.mark_left(self.name(role));
            }
            if let Some(event) = event {
                self.handle_event(role, event);
            }
        }
    }

    fn handle_event(&mut self, role: RoleId, event: PeerEvent) {
        let from = self.name(role);
        match event {
            PeerEvent::MoreToRead => self.waker.wake_by_ref(),
            PeerEvent::Failed(error) => {
                self.blame(
                    role,
                    error.blame(from, self.settings.max_frame).unwrap_or_else(|| Error::gone(from)),
                );
            }
            PeerEvent::Backlog => {
                self.blame(role, Error::Backlog { role: from, limit: self.settings.max_held() })
            }
            PeerEvent::Left(departed) => {
                self.handle_departure(role, departed);
                // Reading stopped at this event, and more frames may be waiting behind it.
                self.waker.wake_by_ref();
            }
            PeerEvent::Abort { culprit, reason, cause } => self.handle_abort(role, culprit, &reason, cause),
        }
    }

    fn handle_abort(&mut self, reporter: RoleId, culprit: RoleNumber, reason: &str, cause: Option<String>) {
        let (from, culprit) = (self.name(reporter), self.peers.numbers.role(culprit));
        if culprit == Some(self.peers.own_role) {
            self.fail_if_transport_has_problem();
        }
        match culprit {
            // A role that may leave cannot abort the session, so its `Abort` only counts as its own departure. If the
            // culprit that it names has really failed, this process sees that on its own connection to the culprit.
            _ if self.peers.shape.may_leave(reporter) => self.blame_gone(reporter),
            None => self.fail(reporter, Violation::UnknownCulprit.to_error(from)),
            Some(culprit) if reason.is_empty() => {
                self.fail(culprit, peer_gone(self.name(culprit), cause.map(|text| Reason::error(&text))));
            }
            Some(culprit) => {
                self.fail(culprit, Error::Disagreement { detail: format!("`{from}` reports that {reason}") });
            }
        }
    }

    /// Handles a `Left` frame, in which `reporter` says that the role `departed` has left.
    fn handle_departure(&mut self, reporter: RoleId, departed: RoleNumber) {
        let (shape, own_role) = (self.peers.shape, self.peers.own_role);
        let departed =
            self.peers.numbers.role(departed).filter(|&role| shape.may_leave(role) && role != reporter);
        if let Some(peer) = self.peers.get_mut(reporter) {
            match departed {
                None => peer.state = PeerState::Lost,
                Some(role) if role == own_role => peer.state = PeerState::Parted,
                Some(_) => {}
            }
        }
        match departed {
            None => self.blame(reporter, Violation::ImpossibleDeparture.to_error(self.name(reporter))),
            Some(role) if self.peers.believes(reporter, role) => self.blame_gone(role),
            Some(role) if role == own_role => self.blame_gone(reporter),
            Some(_) => {}
        }
    }

    /// Takes new pipes from the transport. This goes on after the session has formed, so that a second process that
    /// claims a role is told that the role is taken.
    fn accept_pipes(&mut self) {
        while matches!(self.phase, Phase::Forming { .. } | Phase::Open | Phase::Leaving { .. })
            && let Some(transport) = &mut self.transport
            && let Poll::Ready(result) =
                transport.poll_pipe(&self.context, &mut Context::from_waker(&self.waker))
        {
            match result {
                Ok(pipe) if self.is_active() => self.handshakes.start(pipe),
                Ok(_) => {}
                Err(setback) => match setback.into_problem(&self.context) {
                    Ok(problem) => self.handshakes.last_problem = problem,
                    Err(error) => self.fail_transport(error),
                },
            }
        }
    }

    fn advance_handshakes(&mut self) {
        let own_role = self.peers.own_role;
        while self.is_active()
            && let Some(event) = self.handshakes.poll(&self.peers, &mut Context::from_waker(&self.waker))
        {
            match event {
                HandshakeEvent::Joined(role, pipe, negotiated) => self.add_peer(role, Some(pipe), negotiated),
                _ if self.has_formed => {}
                HandshakeEvent::Disagreement(detail) => self.fail(own_role, Error::Disagreement { detail }),
                HandshakeEvent::OwnRoleTaken => {
                    self.fail(own_role, Error::RoleTaken { role: self.context.role })
                }
            }
        }
    }

    /// Adds a peer. Without a pipe, the peer has left before it could join.
    fn add_peer(&mut self, role: RoleId, pipe: Option<Box<dyn Pipe>>, negotiated: Negotiated) {
        let options = ConnectionOptions {
            receive_limit: self.settings.max_frame,
            timeout: self.settings.timeout,
            peer_timeout: negotiated.peer_timeout,
            buffering: Buffering::InPipe,
        };
        self.peers.add(role, Connection::new(pipe, options, self.waker.clone()), negotiated);
    }

    /// Opens the session once every peer has joined or left.
    fn open_if_formed(&mut self) {
        if !matches!(self.phase, Phase::Forming { .. }) {
            return;
        }
        for role in self.peers.roles() {
            // A peer that is in mid-handshake is still awaited, since it may have sent messages before it left.
            if self.peers.get(role).is_none()
                && self.peers.has_left(role)
                && !self.handshakes.is_reserved(role)
            {
                let Settings { max_frame, timeout, .. } = self.settings;
                self.add_peer(
                    role,
                    None,
                    Negotiated { max_frame, peer_timeout: timeout, shares_causes: false },
                );
            }
        }
        if self.peers.missing().next().is_none() {
            (self.phase, self.has_formed) = (Phase::Open, true);
        }
    }

    /// Writes the queued frames. Once this role and every peer have exchanged their last frames, closes the transport.
    pub fn write(&mut self) {
        self.peers.iter_mut().for_each(Peer::flush);
        if !matches!(self.phase, Phase::Forming { .. }) {
            self.context.stop_dialling();
        }
        let cx = &mut Context::from_waker(&self.waker);
        if matches!(self.phase, Phase::Leaving { .. })
            && self.handshakes.poll_close(cx).is_ready()
            && self.peers.iter_mut().all(|peer| peer.is_done())
        {
            self.phase = Phase::Closing { deadline: Instant::now() + self.settings.timeout };
        }
        if matches!(self.phase, Phase::Closing { .. })
            && self.transport.as_mut().is_none_or(|transport| transport.poll_close(cx).is_ready())
        {
            self.close();
        }
    }

    /// Drops the transport and the pipes. Messages in the inboxes can still be received.
    fn close(&mut self) {
        self.phase = Phase::Closed;
        self.transport = None;
        self.drop_pipes();
    }

    fn drop_pipes(&mut self) {
        self.handshakes.clear();
        self.peers.iter_mut().for_each(Peer::disconnect);
    }

    fn check_deadlines(&mut self, now: Instant) {
        if matches!(self.phase, Phase::Forming { deadline } if now >= deadline) {
            self.fail_if_transport_has_problem();
        }
        match self.phase {
            Phase::Forming { deadline } if now >= deadline => self.blame_missing_peers(),
            Phase::Leaving { deadline: Some(deadline) } if now >= deadline => self.drop_pipes(),
            Phase::Closing { deadline } if now >= deadline => self.close(),
            _ => {}
        }
    }

    /// Gives up on the peers that have not joined by the deadline. The session opens if they all may leave.
    fn blame_missing_peers(&mut self) {
        let mut missing: Vec<_> = self.peers.missing().collect();
        // Peers without `#[may_leave]` come first. If one of them is missing, the session aborts before any of the
        // other missing peers is announced as having left.
        missing.sort_by_key(|&role| self.peers.shape.may_leave(role));
        for role in missing {
            self.blame(
                role,
                Error::Absent { role: self.name(role), detail: self.handshakes.last_problem.clone() },
            );
        }
        self.handshakes.clear();
        self.open_if_formed();
    }

    fn tick_period(&mut self) -> Duration {
        let own = tick_period(self.settings.timeout);
        let period = self.peers.iter_mut().map(|peer| peer.connection.tick_period()).fold(own, Duration::min);
        if matches!(self.phase, Phase::Forming { .. }) { period.min(FORMING_TICK_PERIOD) } else { period }
    }
}

/// Only the background thread calls `poll_io`, `tick` and `on_panic`. What happens in those calls may unblock an
/// operation that the role is waiting in, so the role is always woken afterwards.
impl Driven for Engine {
    fn poll_io(&mut self) {
        self.io_waker.take_woken();
        self.read();
        self.write();
        self.wakers.extend(self.io_waker.take_role());
    }

    fn tick(&mut self, now: Instant) -> Option<Duration> {
        let timeout = self.settings.timeout;
        for role in self.peers.roles() {
            if self.peers.get_mut(role).is_some_and(|peer| peer.tick(now, timeout).is_err()) {
                self.blame_gone(role);
            }
        }
        self.check_deadlines(now);
        let period = (self.phase != Phase::Closed).then(|| self.tick_period());
        self.write();
        period
    }

    fn on_panic(&mut self) {
        self.wakers.extend(self.io_waker.take_role());
        self.fail_transport(Error::Transport { detail: "it panicked".into() });
    }

    #[inline]
    fn pending_wakers(&mut self) -> &mut Vec<Waker> {
        &mut self.wakers
    }
}

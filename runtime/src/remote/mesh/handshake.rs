//! The handshakes of a role's new pipes, which find out which peer is at the other end of each.
//!
//! Each side sends its hello, checks the other side's, and answers `Welcome` or `Taken`. A pipe cannot disturb the
//! session unless its hello has the session's id.

use std::task::{Context, Poll};
use std::time::Duration;

use super::frame::Frame;
use super::peer::PeerState;
use super::peers::Peers;
use crate::protocol::shape::RoleId;
use crate::remote::codec::numbering::role_named;
use crate::remote::connection::handshake::{HelloError, LocalHello, NOTHING_HEARD, Negotiated};
use crate::remote::connection::io::EncodeFrame;
use crate::remote::connection::text::sanitize;
use crate::remote::limits::{MAX_ANONYMOUS_PIPES, MAX_HELLO};
use crate::remote::transport_api::pipe::Pipe;

#[derive(Clone, Copy)]
enum Stage {
    AwaitingHello,
    /// This process has accepted the other side's hello for the given role, and waits for its `Welcome`. Meanwhile no
    /// other pipe can claim that role.
    AwaitingWelcome(RoleId, Negotiated),
    /// The pipe is refused, and is kept only until it has been flushed.
    Refusing,
}

struct PendingPipe {
    pipe: Box<dyn Pipe>,
    stage: Stage,
}

impl PendingPipe {
    /// Whether neither the transport nor an accepted hello has said which role is at the other end.
    fn is_anonymous(&self) -> bool {
        self.pipe.peer().is_none() && !matches!(self.stage, Stage::AwaitingWelcome(..))
    }
}

/// A result of a handshake that concerns the whole session.
pub(super) enum HandshakeEvent {
    Joined(RoleId, Box<dyn Pipe>, Negotiated),
    /// A hello for this session came from a build that differs, as the text describes.
    Disagreement(String),
    /// A peer says that another process already has this process's role.
    OwnRoleTaken,
}

/// Whether a hello can still claim a role.
#[derive(Clone, Copy, PartialEq)]
enum RoleStatus {
    Vacant,
    Taken,
    /// The role has ended or left, so the hello is probably meant for the next session at this address.
    Gone,
}

/// The pipes of one role whose handshakes are unfinished.
pub(super) struct Handshakes {
    pipes: Vec<PendingPipe>,
    hello: LocalHello,
    /// How long a pipe whose hello was accepted may stay silent. It is then dropped, so that another pipe can claim its
    /// role.
    timeout: Duration,
    /// The latest obstacle to forming the session, which the error reports if the deadline passes.
    pub last_problem: String,
}

impl Handshakes {
    pub fn new(hello: LocalHello, timeout: Duration) -> Self {
        Self { pipes: Vec::new(), hello, timeout, last_problem: NOTHING_HEARD.into() }
    }

    pub fn start(&mut self, mut pipe: Box<dyn Pipe>) {
        if self.pipes.iter().filter(|pending| pending.is_anonymous()).count() >= MAX_ANONYMOUS_PIPES
            && let Some(oldest) = self.pipes.iter().position(PendingPipe::is_anonymous)
        {
            self.pipes.remove(oldest);
        }
        self.hello.send(&mut *pipe);
        self.pipes.push(PendingPipe { pipe, stage: Stage::AwaitingHello });
    }

    /// Whether this process has accepted a hello for `role` on some pipe, and still waits for the other side's
    /// `Welcome`.
    pub fn is_reserved(&self, role: RoleId) -> bool {
        self.pipes
            .iter()
            .any(|pending| matches!(pending.stage, Stage::AwaitingWelcome(other, _) if other == role))
    }

    pub fn clear(&mut self) {
        self.pipes.clear();
    }

    /// Drops each pipe once it has been flushed, so that a refused process learns why. Ready when no pipe is left.
    pub fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.pipes.retain_mut(|pending| pending.pipe.poll_flush(cx).is_pending());
        if self.pipes.is_empty() { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Advances the handshakes until one has a result that concerns the whole session, or until all must wait.
    pub fn poll(&mut self, peers: &Peers, cx: &mut Context<'_>) -> Option<HandshakeEvent> {
        let mut index = 0;
        while let Some(PendingPipe { pipe, stage }) = self.pipes.get_mut(index) {
            let is_flushed = pipe.poll_flush(cx).is_ready();
            // `Ready(None)` means that the pipe is to be dropped.
            let frame = match *stage {
                Stage::Refusing if is_flushed => Poll::Ready(None),
                Stage::Refusing => Poll::Pending,
                Stage::AwaitingWelcome(..)
                    if pipe.silence().is_some_and(|silence| silence > self.timeout) =>
                {
                    Poll::Ready(None)
                }
                _ => pipe.poll_receive(MAX_HELLO, cx).map(Result::ok),
            };
            match (*stage, frame) {
                (_, Poll::Pending) => index += 1,
                (Stage::AwaitingHello, Poll::Ready(Some(frame))) => {
                    if let Some(difference) = self.answer_hello(index, &frame, peers) {
                        return Some(HandshakeEvent::Disagreement(difference));
                    }
                }
                (Stage::AwaitingWelcome(role, negotiated), Poll::Ready(Some(frame))) => {
                    let PendingPipe { pipe, .. } = self.pipes.remove(index);
                    match Frame::decode(&frame) {
                        Some(Frame::Welcome) => return Some(HandshakeEvent::Joined(role, pipe, negotiated)),
                        Some(Frame::Taken) => return Some(HandshakeEvent::OwnRoleTaken),
                        _ => {}
                    }
                }
                _ => drop(self.pipes.remove(index)),
            }
        }
        None
    }

    fn status(&self, role: RoleId, peers: &Peers) -> RoleStatus {
        match peers.get(role).map(|peer| peer.state) {
            _ if role == peers.own_role || self.is_reserved(role) => RoleStatus::Taken,
            None => RoleStatus::Vacant,
            Some(PeerState::Present) => RoleStatus::Taken,
            Some(_) => RoleStatus::Gone,
        }
    }

    /// Welcomes or refuses the pipe at `index`, whose first frame is `frame`. Returns how the builds differ, if that
    /// should fail the session.
    fn answer_hello(&mut self, index: usize, frame: &[u8], peers: &Peers) -> Option<String> {
        self.pipes[index].stage = Stage::Refusing;
        let hello = match self.hello.read(frame) {
            Ok(hello) => hello,
            Err(HelloError::OtherVersion(difference)) => return Some(difference),
            Err(HelloError::Unrelated(problem)) => {
                self.last_problem = problem;
                return None;
            }
        };
        if let Some(expected) = self.pipes[index].pipe.peer().filter(|&expected| expected != hello.role) {
            self.last_problem = format!(
                "the connection to `{}` claimed to be `{}`",
                sanitize(expected),
                sanitize(hello.role)
            );
            // The hello may come from the expected peer, in a build that has renamed the role.
            let is_vacant = self.status(role_named(peers.shape, expected)?, peers) == RoleStatus::Vacant;
            return self.hello.difference(&hello).filter(|_| is_vacant);
        }
        let role = role_named(peers.shape, hello.role);
        let status = role.map_or(RoleStatus::Vacant, |role| self.status(role, peers));
        let difference = self.hello.difference(&hello).filter(|_| status == RoleStatus::Vacant);
        let pending = &mut self.pipes[index];
        match (status, role) {
            (RoleStatus::Taken, _) => pending.pipe.send(&Frame::Taken.to_vec()),
            (RoleStatus::Vacant, Some(role)) if difference.is_none() => {
                pending.stage = Stage::AwaitingWelcome(role, self.hello.negotiate(&hello));
                pending.pipe.send(&Frame::Welcome.to_vec());
            }
            _ => {}
        }
        difference
    }
}

//! The pipes that have not yet shown who is at the other end.
//!
//! Each side sends its hello, judges the other's, and answers `Welcome` or `Taken`. Nothing that a pipe does here can
//! disturb the session, unless it gives the session's id.

use std::task::{Context, Poll};

use super::frame::{Frame, MAX_HELLO, sanitize};
use crate::remote::connection::handshake::{HelloError, LocalHello, NOTHING_HEARD, PeerSettings};
use crate::remote::transport_api::traits::{Pipe, TransportContext};

/// With more nameless pipes than this, the oldest is dropped. A real peer dials again.
const MAX_ANONYMOUS_PIPES: usize = 64;

#[derive(Clone, Copy)]
enum Stage {
    Greeting,
    /// It has been welcomed as this one of [`TransportContext::peers`], which is kept for it until it answers.
    Welcomed(usize, PeerSettings),
    /// It has been refused, and stays until it has been told.
    Parting,
}

struct PendingPipe {
    pipe: Box<dyn Pipe>,
    stage: Stage,
}

pub(crate) enum HandshakeEvent {
    Joined(usize, Box<dyn Pipe>, PeerSettings),
    Disagrees(String),
    /// A peer says that this role is taken.
    Refused,
}

/// Whether a role can still be claimed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RoleStatus {
    Open,
    Taken,
    /// It has left, so a claim is likely meant for the next session at this address.
    Past,
}

pub(crate) struct Handshakes {
    pipes: Vec<PendingPipe>,
    local_hello: LocalHello,
    /// The last thing that went wrong, for the error at the deadline.
    pub problem: String,
}

impl Handshakes {
    pub fn new(local_hello: LocalHello) -> Self {
        Self { pipes: Vec::new(), local_hello, problem: NOTHING_HEARD.into() }
    }

    pub fn admit(&mut self, mut pipe: Box<dyn Pipe>) {
        let is_anonymous = |pending: &PendingPipe| {
            pending.pipe.peer().is_none() && !matches!(pending.stage, Stage::Welcomed(..))
        };
        if self.pipes.iter().filter(|pending| is_anonymous(pending)).count() >= MAX_ANONYMOUS_PIPES
            && let Some(oldest) = self.pipes.iter().position(is_anonymous)
        {
            self.pipes.remove(oldest);
        }
        pipe.send(&self.local_hello.hello);
        self.pipes.push(PendingPipe { pipe, stage: Stage::Greeting });
    }

    /// Whether a pipe has been welcomed as this peer, and has yet to answer.
    pub fn keeps(&self, peer: usize) -> bool {
        self.pipes.iter().any(|pending| matches!(pending.stage, Stage::Welcomed(own, _) if own == peer))
    }

    pub fn clear(&mut self) {
        self.pipes.clear();
    }

    /// Stops the handshakes. Tells whether each refused pipe has been told why.
    pub fn poll_close(&mut self, cx: &mut Context<'_>) -> bool {
        self.pipes.retain_mut(|pending| pending.pipe.poll_flush(cx).is_pending());
        self.pipes.is_empty()
    }

    /// Takes every handshake as far as it can go, or up to the next event.
    pub fn poll(
        &mut self,
        context: &TransportContext,
        vacancy: &dyn Fn(usize) -> RoleStatus,
        cx: &mut Context<'_>,
    ) -> Option<HandshakeEvent> {
        let mut index = 0;
        while let Some(PendingPipe { pipe, stage }) = self.pipes.get_mut(index) {
            let is_flushed = pipe.poll_flush(cx).is_ready();
            let frame = match *stage {
                Stage::Parting if is_flushed => None,
                Stage::Parting => Some(Poll::Pending),
                // One that falls silent must not keep a role for ever.
                Stage::Welcomed(..) if pipe.silence().is_some_and(|silence| silence > context.timeout) => {
                    None
                }
                _ => Some(pipe.poll_receive(MAX_HELLO, cx)),
            };
            match (*stage, frame) {
                (_, Some(Poll::Pending)) => index += 1,
                (Stage::Greeting, Some(Poll::Ready(Ok(frame)))) => {
                    if let Some(difference) = self.greet(index, &frame, context, vacancy) {
                        return Some(HandshakeEvent::Disagrees(difference));
                    }
                }
                (Stage::Welcomed(peer, peer_settings), Some(Poll::Ready(Ok(frame)))) => {
                    match (self.pipes.remove(index), Frame::decode(&frame)) {
                        (pending, Some(Frame::Welcome)) => {
                            return Some(HandshakeEvent::Joined(peer, pending.pipe, peer_settings));
                        }
                        (_, Some(Frame::Taken)) => return Some(HandshakeEvent::Refused),
                        _ => {}
                    }
                }
                _ => drop(self.pipes.remove(index)),
            }
        }
        None
    }

    /// Answers a hello. Gives what differs, if it is for this session and from another build.
    fn greet(
        &mut self,
        index: usize,
        frame: &[u8],
        context: &TransportContext,
        vacancy: &dyn Fn(usize) -> RoleStatus,
    ) -> Option<String> {
        self.pipes[index].stage = Stage::Parting;
        let known = self.pipes[index].pipe.peer();
        let hello = match self.local_hello.read(frame) {
            Err(HelloError::Unrelated(problem)) => {
                self.problem = problem;
                return None;
            }
            Err(HelloError::OtherVersion(difference)) => return Some(difference),
            Ok(hello) if known.is_none_or(|known| known == hello.role) => hello,
            Ok(hello) => {
                self.problem = format!(
                    "the connection to `{}` claimed to be `{}`",
                    sanitize(known?),
                    sanitize(hello.role)
                );
                // In another build, the role may have another name.
                let expected = context.peers.iter().position(|&peer| Some(peer) == known)?;
                let is_awaited = vacancy(expected) == RoleStatus::Open && !self.keeps(expected);
                return self.local_hello.difference(&hello).filter(|_| is_awaited);
            }
        };
        let peer = context.peers.iter().position(|peer| *peer == hello.role);
        let state = if hello.role == context.role || peer.is_some_and(|peer| self.keeps(peer)) {
            RoleStatus::Taken
        } else {
            peer.map_or(RoleStatus::Open, vacancy)
        };
        let difference = self.local_hello.difference(&hello).filter(|_| state == RoleStatus::Open);
        let pending = &mut self.pipes[index];
        match (state, peer) {
            (RoleStatus::Taken, _) => pending.pipe.send(&Frame::Taken.to_vec()),
            (RoleStatus::Open, Some(peer)) if difference.is_none() => {
                pending.stage = Stage::Welcomed(peer, self.local_hello.peer_settings(&hello));
                pending.pipe.send(&Frame::Welcome.to_vec());
            }
            _ => {}
        }
        difference
    }
}

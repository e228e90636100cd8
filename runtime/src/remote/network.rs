//! The network as a carrier: a role's messages, encoded, through its engine.

use std::sync::Arc;
use std::task::{Poll, Waker, ready};

use super::encoding::{Buffer, Encoding};
use super::engine::{Engine, Phase};
use super::fingerprint::Canon;
use super::frame::Frame;
use super::keeper::Kept;
use super::peer::Standing;
use super::{Codec, CodecError};
use crate::carrier::{Attempt, Carrier, Cut, Departure, Retry};
use crate::error::Error;
use crate::shape::{Direction, Link, LinkId, RoleId, StateId, Tag};

/// A buffer that has grown past this is not kept for the next message.
const KEPT_BUFFER: usize = 64 << 10;

/// After [`Cut::Aborted`], the reason is the engine's failure.
type Progress<T = ()> = Poll<Result<T, Cut>>;

pub(super) struct Network<P, C> {
    kept: Arc<Kept>,
    canon: Canon,
    codec: C,
    buffer: Buffer,
    /// What the role's last receive gives, while the role takes its leave.
    held: Option<Result<P, Cut>>,
}

/// So that giving up on `connect` does not leave the others waiting.
impl<P, C> Drop for Network<P, C> {
    fn drop(&mut self) {
        self.kept.leave(Engine::abort);
    }
}

/// Fails the session for want of `peer`, unless it has already failed.
fn give_up<T>(engine: &mut Engine, peer: RoleId) -> Progress<T> {
    engine.fail(peer, engine.gone(peer));
    Poll::Ready(Err(Cut::Aborted))
}

/// For a peer that will send and receive no more. Only its own word shows that it has ended.
fn cut_off<T>(engine: &mut Engine, role: RoleId) -> Progress<T> {
    if engine.failure.is_none() && engine.peer(role).is_some_and(|peer| peer.standing == Standing::Finished) {
        return Poll::Ready(Err(Cut::Ended));
    }
    give_up(engine, role)
}

fn attempt(progress: Progress) -> Attempt {
    match progress {
        Poll::Ready(Ok(())) => Attempt::Done,
        Poll::Ready(Err(cut)) => Attempt::Never(cut),
        Poll::Pending => Attempt::Blocked(Retry::WhenWoken),
    }
}

impl<P: Encoding, C: Codec> Network<P, C> {
    pub fn new(kept: Arc<Kept>, canon: Canon, codec: C) -> Self {
        Self { kept, canon, codec, buffer: Buffer::new(), held: None }
    }

    /// Ready once every peer knows that the role has ended, and so has all that it sent.
    fn poll_leave(&self, waker: Option<&Waker>) -> Progress {
        self.kept.act(Engine::finish);
        self.kept.poll(waker, |engine| match engine.unconfirmed() {
            _ if engine.phase != Phase::Closed => Poll::Pending,
            Some(peer) => give_up(engine, peer),
            None => Poll::Ready(Ok(())),
        })
    }

    fn refuse(&self, culprit: RoleId, error: Error) -> Cut {
        self.kept.act(|engine| engine.fail(culprit, error));
        Cut::Aborted
    }

    fn bad_payload(&self, from: RoleId, tag: Tag, error: &CodecError) -> Cut {
        let (name, label) = (P::SHAPE.role_name(from), P::SHAPE.labels[tag.index()].name);
        self.refuse(from, Error::BadPayload { from: name, label, detail: error.to_string() })
    }

    /// Waits for room, and sends the message.
    fn poll_queue(&mut self, &Link { from, to, .. }: &Link, message: &P, waker: Option<&Waker>) -> Progress {
        let limit = ready!(self.kept.poll(waker, |engine| {
            let (is_open, own_limit) = (engine.phase == Phase::Open, engine.max_frame);
            let Some(peer) = engine.peer(to).filter(|peer| is_open && peer.standing == Standing::Present)
            else {
                return cut_off(engine, to);
            };
            if peer.has_room() { Poll::Ready(Ok(own_limit.min(peer.terms.max_frame))) } else { Poll::Pending }
        }))?;
        Frame::Data { label: self.canon.numbers[message.tag().index()], payload: &[] }
            .encode(&mut self.buffer);
        message
            .encode(&self.codec, &mut self.buffer)
            .map_err(|error| self.bad_payload(from, message.tag(), &error))?;
        if self.buffer.len() > limit {
            let error = Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit };
            return Poll::Ready(Err(self.refuse(from, error)));
        }
        self.kept.act(|engine| engine.peer(to).map(|peer| peer.send(&self.buffer)));
        if self.buffer.capacity() > KEPT_BUFFER {
            self.buffer = Buffer::new();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_send(
        &mut self,
        link: &Link,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Progress {
        if let Some(unsent) = message {
            ready!(self.poll_queue(link, unsent, waker))?;
            *message = None;
        }
        if link.is_rendezvous() {
            ready!(self.kept.poll(waker, |engine| match engine.peer(link.to) {
                Some(peer) if peer.unread == 0 => Poll::Ready(Ok(())),
                Some(peer) if peer.standing == Standing::Present => Poll::Pending,
                _ => cut_off(engine, link.to),
            }))?;
        }
        if P::SHAPE.is_end(next) {
            return self.poll_leave(waker);
        }
        self.kept.poll(waker, |engine| match engine.peer(link.to) {
            Some(peer) if peer.needs_attention() => Poll::Pending,
            _ => Poll::Ready(Ok(())),
        })
    }

    /// Waits for the next message, and decodes it. Also gives the state that it leads to.
    fn poll_take(&self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<(P, StateId)> {
        let (ends, from) = (P::SHAPE.link(link), P::SHAPE.link(link).from);
        let (number, payload) = ready!(self.kept.poll(waker, |engine| {
            // At a rendezvous nothing is queued, so nothing outlives an abort.
            let is_withdrawn = ends.is_rendezvous() && engine.phase != Phase::Open;
            let Some(peer) = engine.peer(from).filter(|_| !is_withdrawn) else {
                return give_up(engine, from);
            };
            match peer.inbox.pop_front() {
                Some(message) => {
                    peer.received();
                    Poll::Ready(Ok(message))
                }
                // After an abort too, since what the peer queued before it heard of that is still on its way.
                None if peer.standing == Standing::Present => Poll::Pending,
                None => cut_off(engine, from),
            }
        }))?;
        let Some(&tag) = self.canon.labels.get(number as usize) else {
            let error = Error::BadFrame {
                from: P::SHAPE.role_name(from),
                detail: "a label that the protocol does not have",
            };
            return Poll::Ready(Err(self.refuse(from, error)));
        };
        let next = P::SHAPE
            .after(state, Direction::Receive, link, tag)
            .filter(|&next| next != StateId::FREE || ends.carries(tag))
            .ok_or_else(|| self.refuse(from, P::SHAPE.unexpected(link, tag)))?;
        let message =
            P::decode(tag, &self.codec, &payload).map_err(|error| self.bad_payload(from, tag, &error))?;
        Poll::Ready(Ok((message, next)))
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        let outcome = match self.held.take() {
            Some(outcome) => outcome,
            None => {
                let (outcome, next) = match ready!(self.poll_take(link, state, waker)) {
                    Ok((message, next)) => (Ok(message), Some(next)),
                    Err(Cut::Ended) => (Err(Cut::Ended), P::SHAPE.after_close(state, link)),
                    Err(Cut::Aborted) => (Err(Cut::Aborted), None),
                };
                if !next.is_some_and(|next| P::SHAPE.is_end(next)) {
                    return Poll::Ready(outcome);
                }
                outcome
            }
        };
        if self.poll_leave(waker)?.is_ready() {
            return Poll::Ready(outcome);
        }
        self.held = Some(outcome);
        Poll::Pending
    }
}

/// An operation that leads to `end` is over only once the peers have confirmed, since the process may then exit.
impl<P: Encoding, C: Codec> Carrier<P> for Network<P, C> {
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        attempt(self.poll_send(P::SHAPE.link(link), next, message, waker))
    }

    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        attempt(self.poll_receive(link, state, waker).map_ok(|taken| *message = Some(taken)))
    }

    fn post(&mut self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Cut> {
        let ends = P::SHAPE.link(link);
        match self.poll_queue(ends, &message, None) {
            Poll::Ready(Ok(()) | Err(Cut::Ended)) => Ok(true),
            Poll::Ready(Err(cut)) => Err(cut),
            Poll::Pending if most.is_some() => Ok(false),
            Poll::Pending => {
                Err(self.refuse(ends.from, Error::Transport { detail: "a post found the link full".into() }))
            }
        }
    }

    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        let from = P::SHAPE.link(link).from;
        attempt(self.kept.poll(waker, |engine| match engine.peer(from) {
            Some(peer) if !peer.inbox.is_empty() => Poll::Ready(Ok(())),
            Some(peer) if peer.standing == Standing::Present => Poll::Pending,
            _ => cut_off(engine, from),
        }))
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.kept.act(|engine| engine.peer(role).is_some_and(|peer| peer.standing != Standing::Present))
    }

    fn leave(&mut self, departure: Departure) {
        self.kept.leave(if departure == Departure::Ended { Engine::finish } else { Engine::abort });
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll_leave(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.kept.act(|engine| engine.failure.clone())
    }
}

//! The network as a carrier: a role's messages, encoded, through its engine.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Poll, Waker, ready};

use super::engine::{Engine, Phase};
use super::frame::{Frame, SendKind};
use super::peer::{EncodedMessage, Peer};
use super::progress::{Progress, attempt, cut_off, frame_limit, give_up, with_first};
use crate::error::Error;
use crate::protocol::shape::{Link, LinkId, RoleId, StateId, Tag};
use crate::remote::codec::encoding::{Buffer, Encoding};
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::connection::background::SharedEngine;
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect};

/// A buffer that has grown past this is not kept for the next message.
const KEPT_BUFFER: usize = 64 << 10;

pub(crate) struct MeshCarrier<P, C> {
    shared: Arc<SharedEngine>,
    message_codec: MessageCodec<P, C>,
    buffer: Buffer,
    /// What the role's last receive gives, while the role takes its leave.
    held: Option<Result<P, Disconnect>>,
    /// Whether the role's last send is over, but for taking its leave.
    is_leaving: bool,
    /// What the role has posted to itself.
    own: VecDeque<P>,
}

/// So that giving up on `connect` does not leave the others waiting.
impl<P, C> Drop for MeshCarrier<P, C> {
    fn drop(&mut self) {
        self.shared.leave(Engine::abort);
    }
}

impl<P: Encoding, C: Codec> MeshCarrier<P, C> {
    pub fn new(shared: Arc<SharedEngine>, message_codec: MessageCodec<P, C>) -> Self {
        Self {
            shared,
            message_codec,
            buffer: Buffer::new(),
            held: None,
            is_leaving: false,
            own: VecDeque::new(),
        }
    }

    /// Ready once every peer knows that the role has ended, and so has all that it sent.
    fn poll_leave(&self, waker: Option<&Waker>) -> Progress {
        self.shared.act(Engine::finish);
        self.shared.poll(waker, |engine| match engine.unconfirmed() {
            _ if engine.phase != Phase::Closed => Poll::Pending,
            Some(peer) => Poll::Ready(Err(give_up(engine, peer))),
            None => Poll::Ready(Ok(())),
        })
    }

    /// For a message that cannot be sent or received. If it is from a peer that may leave, that has now left.
    fn refuse(&self, sender: RoleId, error: Error) -> Disconnect {
        self.shared.act(|engine| {
            engine.reject(sender, error);
            if engine.failure.is_some() { Disconnect::Aborted } else { Disconnect::Ended }
        })
    }

    fn transmit(
        &mut self,
        &Link { from, to, .. }: &Link,
        kind: SendKind,
        message: &P,
        limit: usize,
    ) -> Result<(), Disconnect> {
        Frame::Data { kind, label: self.message_codec.label(message), payload: &[] }.encode(&mut self.buffer);
        self.message_codec
            .encode(from, message, &mut self.buffer)
            .map_err(|error| self.refuse(from, error))?;
        if self.buffer.len() > limit {
            return Err(self.refuse_length(from, to, limit));
        }
        self.shared.act(|engine| engine.peer(to).map(|peer| peer.send(&self.buffer)));
        if self.buffer.capacity() > KEPT_BUFFER {
            self.buffer = Buffer::new();
        }
        Ok(())
    }

    /// A peer that may leave does so if the limit is its own. It could otherwise abort the session by asking for a low one.
    fn refuse_length(&self, from: RoleId, to: RoleId, limit: usize) -> Disconnect {
        let error = Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit };
        self.shared.act(|engine| {
            if P::SHAPE.may_leave(to) && self.buffer.len() <= engine.max_frame {
                engine.blame(to, error);
                return Disconnect::Ended;
            }
            engine.fail(from, error);
            Disconnect::Aborted
        })
    }

    /// Waits for room, sends the message, and at a rendezvous waits until it has been taken.
    fn poll_deliver(&mut self, link: &Link, message: &mut Option<P>, waker: Option<&Waker>) -> Progress {
        if let Some(unsent) = message {
            let limit = ready!(self.shared.poll(waker, |engine| {
                let limit = frame_limit(engine, link.to)?;
                if engine.peer(link.to).is_some_and(Peer::has_room) {
                    Poll::Ready(Ok(limit))
                } else {
                    Poll::Pending
                }
            }))?;
            self.transmit(link, SendKind::Send, unsent, limit)?;
            *message = None;
        }
        if !link.is_rendezvous() {
            return Poll::Ready(Ok(()));
        }
        self.shared.poll(waker, |engine| match engine.peer(link.to) {
            Some(peer) if peer.unread == 0 => Poll::Ready(Ok(())),
            Some(peer) if peer.is_listening() => Poll::Pending,
            _ => Poll::Ready(Err(cut_off(engine, link.to))),
        })
    }

    fn poll_send(
        &mut self,
        link: &Link,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Progress {
        // A send that is polled again while the role takes its leave has been delivered, or dropped.
        if !self.is_leaving {
            match ready!(self.poll_deliver(link, message, waker)) {
                Err(Disconnect::Ended) if P::SHAPE.may_leave(link.to) => *message = None,
                delivered => delivered?,
            }
        }
        if P::SHAPE.is_end(next) {
            self.is_leaving = true;
            return self.poll_leave(waker);
        }
        self.shared.poll(waker, |engine| match engine.peer(link.to) {
            Some(peer) if peer.needs_attention() => Poll::Pending,
            _ => Poll::Ready(Ok(())),
        })
    }

    /// Whether the role's own link has a message. Nobody else can fill it, so the waker is only for an abort.
    fn poll_own(&self, waker: Option<&Waker>) -> Progress {
        if !self.own.is_empty() {
            return Poll::Ready(Ok(()));
        }
        self.shared.poll(waker, |engine| {
            if engine.failure.is_some() { Poll::Ready(Err(Disconnect::Aborted)) } else { Poll::Pending }
        })
    }

    fn poll_peek(&self, link: LinkId, waker: Option<&Waker>) -> Progress {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from == to {
            return self.poll_own(waker);
        }
        // The waker must be in place before the look that finds the peer closed.
        waker.into_iter().for_each(|waker| self.shared.listen(waker));
        let encoded = ready!(
            self.shared.poll(waker, |engine| with_first(engine, from, |peer| peer.is_promised = true))
        )?;
        // A bad message from a peer that may leave is no message, so the role must not be told of one.
        Poll::Ready(if P::SHAPE.may_leave(from) {
            self.open(link, StateId::FREE, &encoded).map(drop)
        } else {
            Ok(())
        })
    }

    /// Waits for the next message. Also gives the state that it leads to.
    fn poll_take(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<(P, StateId)> {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from != to {
            let encoded = ready!(self.shared.poll(waker, |engine| with_first(engine, from, Peer::received)))?;
            return Poll::Ready(self.open(link, state, &encoded));
        }
        ready!(self.poll_own(waker))?;
        let Some(message) = self.own.pop_front() else { return Poll::Pending };
        let next = MessageCodec::<P, C>::after(link, state, message.tag());
        Poll::Ready(next.map(|next| (message, next)).map_err(|error| self.refuse(from, error)))
    }

    fn open(
        &self,
        link: LinkId,
        state: StateId,
        encoded: &EncodedMessage,
    ) -> Result<(P, StateId), Disconnect> {
        let opened = self.message_codec.open(link, state, encoded.label, &encoded.payload);
        opened.map_err(|error| self.refuse(P::SHAPE.link(link).from, error))
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        let outcome = match self.held.take() {
            Some(outcome) => outcome,
            None => {
                let (outcome, next) = match ready!(self.poll_take(link, state, waker)) {
                    Ok((message, next)) => (Ok(message), Some(next)),
                    Err(Disconnect::Ended) => (Err(Disconnect::Ended), P::SHAPE.after_close(state, link)),
                    Err(Disconnect::Aborted) => (Err(Disconnect::Aborted), None),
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
impl<P: Encoding, C: Codec> Carrier<P> for MeshCarrier<P, C> {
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

    fn post(&mut self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Disconnect> {
        let (ends, most) = (P::SHAPE.link(link), most.map_or(usize::MAX, |most| most as usize));
        if ends.from == ends.to {
            if self.shared.look(|engine| engine.failure.is_some()) {
                return Err(Disconnect::Aborted);
            }
            return Ok((self.own.len() < most).then(|| self.own.push_back(message)).is_some());
        }
        let is_full = |engine: &mut Engine| engine.peer(ends.to).is_some_and(|peer| peer.unread >= most);
        let posted = match self.shared.look(|engine| (frame_limit(engine, ends.to), is_full(engine))) {
            (Err(cut), _) => Err(cut),
            (Ok(limit), false) => self.transmit(ends, SendKind::Post, &message, limit),
            (Ok(_), true) => return Ok(false),
        };
        if posted == Err(Disconnect::Aborted) { Err(Disconnect::Aborted) } else { Ok(true) }
    }

    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll_peek(link, waker))
    }

    fn pass_over(&mut self, link: LinkId) {
        self.shared.act(|engine| engine.peer(P::SHAPE.link(link).from).map(|peer| peer.is_promised = false));
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from == to {
            return self.own.front().map(test);
        }
        // Only a poll reads what has reached the pipe.
        let first = self.shared.poll(None, |engine| with_first(engine, from, |_| ()));
        let Poll::Ready(Ok(encoded)) = first else { return None };
        self.open(link, StateId::FREE, &encoded).ok().map(|(message, _)| test(&message))
    }

    fn preview(&mut self, link: LinkId) -> Option<P> {
        let first = self.shared.act(|engine| engine.peer(P::SHAPE.link(link).from)?.first(true).cloned())?;
        self.open(link, StateId::FREE, &first).ok().map(|(message, _)| message)
    }

    fn expel(&mut self, link: LinkId, tag: Tag) -> bool {
        self.refuse(P::SHAPE.link(link).from, P::SHAPE.unexpected(link, tag)) == Disconnect::Ended
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.shared.look(|engine| engine.peer(role).is_some_and(|peer| !peer.is_listening()))
    }

    fn leave(&mut self, departure: Departure) {
        self.own.clear();
        self.shared.leave(if departure == Departure::Ended { Engine::finish } else { Engine::abort });
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll_leave(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.shared.act(|engine| engine.failure.clone())
    }
}

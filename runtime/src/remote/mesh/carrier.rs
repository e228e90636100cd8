//! The sends and receives of a role in a remote session without a family. They encode the role's messages and queue
//! them on the connections to its peers.

use std::collections::VecDeque;
use std::task::{Poll, Waker, ready};

use super::engine::{Engine, Phase};
use super::frame::Frame;
use super::link_status::{abort_for, disconnected, frame_limit, poll_message};
use super::peer::Peer;
use super::shared_engine::SharedEngine;
use crate::error::Error;
use crate::protocol::shape::{Link, LinkId, RoleId, StateId, Tag};
use crate::remote::codec::encoding::{Buffer, RemoteProtocol};
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::{EncodedMessage, MessageCodec, SendKind, state_after_receive};
use crate::remote::connection::io::EncodeFrame;
use crate::remote::connection::progress::{Progress, is_last_receive, to_attempt};
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect};

/// An encoding buffer that has grown past this many bytes is freed, and not reused for the next message.
const MAX_REUSED_BUFFER: usize = 64 << 10;

/// Carries the messages of protocol `P` for one role, with payloads in the format `C`.
pub(super) struct MeshCarrier<P, C> {
    engine: SharedEngine,
    codec: MessageCodec<P, C>,
    /// The frame that is being encoded.
    buffer: Buffer,
    /// The result of the role's last receive, kept until the peers have confirmed the role's end.
    last_receive: Option<Result<P, Disconnect>>,
    /// Whether the role's last send has been delivered, and only waits for the peers to confirm the role's end.
    is_last_send_delivered: bool,
    /// The messages that the role has posted to itself. They are never encoded.
    self_posts: VecDeque<P>,
}

/// Aborts the session unless the role has ended, so that no peer waits for a role that is gone.
impl<P, C> Drop for MeshCarrier<P, C> {
    fn drop(&mut self) {
        self.engine.leave(Engine::abort);
    }
}

impl<P: RemoteProtocol, C: Codec> MeshCarrier<P, C> {
    pub fn new(engine: SharedEngine, codec: MessageCodec<P, C>) -> Self {
        Self {
            engine,
            codec,
            buffer: Buffer::new(),
            last_receive: None,
            is_last_send_delivered: false,
            self_posts: VecDeque::new(),
        }
    }

    /// Ends the role. Ready once every peer has confirmed that, and therefore has all the role's messages.
    fn poll_finish(&self, waker: Option<&Waker>) -> Progress {
        self.engine.with(Engine::finish);
        self.engine.poll(waker, |engine| match engine.peers.unconfirmed() {
            _ if engine.phase != Phase::Closed => Poll::Pending,
            Some(peer) => Poll::Ready(Err(abort_for(engine, peer))),
            None => Poll::Ready(Ok(())),
        })
    }

    /// Blames `sender` for a message that cannot be encoded or decoded. That aborts the session, unless the sender is
    /// a peer that may leave, which then counts as ended.
    fn reject(&self, sender: RoleId, error: Error) -> Disconnect {
        self.engine.with(|engine| {
            engine.reject_message(sender, error);
            if engine.failure.is_some() { Disconnect::Aborted } else { Disconnect::Ended }
        })
    }

    /// Encodes a message and queues its frame, which may have at most `limit` bytes.
    fn transmit(&mut self, link: &Link, kind: SendKind, message: &P, limit: usize) -> Result<(), Disconnect> {
        self.buffer.clear();
        Frame::Data { kind, label: self.codec.label(message), payload: &[] }.encode(&mut self.buffer);
        self.codec
            .encode(link.from, message, &mut self.buffer)
            .map_err(|error| self.reject(link.from, error))?;
        if self.buffer.len() > limit {
            return Err(self.reject_oversized_frame(link, limit));
        }
        self.engine.with(|engine| engine.peers.get_mut(link.to).map(|peer| peer.send_data(&self.buffer)));
        if self.buffer.capacity() > MAX_REUSED_BUFFER {
            self.buffer = Buffer::new();
        }
        Ok(())
    }

    /// Aborts the session because the encoded frame is larger than `limit`. If the frame exceeds only the receiver's
    /// limit and the receiver may leave, the receiver is evicted instead, so that it cannot abort the session by
    /// setting a low limit.
    fn reject_oversized_frame(&self, &Link { from, to, .. }: &Link, limit: usize) -> Disconnect {
        let error = Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit };
        self.engine.with(|engine| {
            if P::SHAPE.may_leave(to) && self.buffer.len() <= engine.settings.max_frame {
                engine.blame(to, error);
                return Disconnect::Ended;
            }
            engine.fail(from, error);
            Disconnect::Aborted
        })
    }

    /// Waits for room, sends the message, and at a rendezvous also waits until the peer has taken it.
    fn poll_deliver(&mut self, link: &Link, message: &mut Option<P>, waker: Option<&Waker>) -> Progress {
        if let Some(unsent) = message {
            let limit = ready!(self.engine.poll(waker, |engine| {
                let limit = frame_limit(engine, link.to)?;
                engine.peers.get_mut(link.to).map_or(Poll::Pending, Peer::poll_room).map(|()| Ok(limit))
            }))?;
            self.transmit(link, SendKind::Send, unsent, limit)?;
            *message = None;
        }
        if !link.is_rendezvous() {
            return Poll::Ready(Ok(()));
        }
        self.engine.poll(waker, |engine| match engine.peers.get(link.to) {
            Some(peer) if peer.in_flight.is_empty() => Poll::Ready(Ok(())),
            Some(peer) if peer.is_listening() => Poll::Pending,
            _ => Poll::Ready(Err(disconnected(engine, link.to))),
        })
    }

    fn poll_send(
        &mut self,
        link: &Link,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Progress {
        if !self.is_last_send_delivered {
            match ready!(self.poll_deliver(link, message, waker)) {
                Err(Disconnect::Ended) if P::SHAPE.may_leave(link.to) => *message = None,
                delivered => delivered?,
            }
        }
        if P::SHAPE.is_end(next) {
            self.is_last_send_delivered = true;
            return self.poll_finish(waker);
        }
        // A send waits until its frame is written. If the role went off to compute with half a frame unwritten, its
        // runtime might not write the rest, and the heartbeats behind that frame would stop.
        self.engine.poll(waker, |engine| match engine.peers.get(link.to) {
            Some(peer) if peer.is_listening() && peer.connection.needs_flush() => Poll::Pending,
            _ => Poll::Ready(Ok(())),
        })
    }

    /// Ready if the role has a message that it posted to itself. No other role can add such a message, so a pending
    /// wait ends only if the session aborts.
    fn poll_self_post(&self, waker: Option<&Waker>) -> Progress {
        if !self.self_posts.is_empty() {
            return Poll::Ready(Ok(()));
        }
        self.engine.poll(waker, |engine| {
            if engine.failure.is_some() { Poll::Ready(Err(Disconnect::Aborted)) } else { Poll::Pending }
        })
    }

    fn poll_peek(&self, link: LinkId, waker: Option<&Waker>) -> Progress {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from == to {
            return self.poll_self_post(waker);
        }
        // Register the waker even if the result is ready: a role that finds this peer ended may go on waiting, and an
        // abort must still wake it.
        if let Some(waker) = waker {
            self.engine.register(waker);
        }
        let mark_peeked =
            |engine: &mut Engine| poll_message(engine, from, |peer| peer.inbox.is_peeked = true);
        let message = ready!(self.engine.poll(waker, mark_peeked))?;
        // A bad message from a peer that may leave counts as that peer's departure, and must not be reported as ready.
        if P::SHAPE.may_leave(from) {
            self.decode(link, StateId::UNTRACKED, &message)?;
        }
        Poll::Ready(Ok(()))
    }

    /// Takes the next message from `link`, and returns it with the role's next state.
    fn poll_take(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<(P, StateId)> {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from != to {
            let message =
                ready!(self.engine.poll(waker, |engine| poll_message(engine, from, Peer::take_message)))?;
            return Poll::Ready(self.decode(link, state, &message));
        }
        ready!(self.poll_self_post(waker))?;
        let Some(message) = self.self_posts.pop_front() else { return Poll::Pending };
        let next = state_after_receive(P::SHAPE, link, state, message.tag());
        Poll::Ready(next.map(|next| (message, next)).map_err(|error| self.reject(from, error)))
    }

    fn decode(
        &self,
        link: LinkId,
        state: StateId,
        message: &EncodedMessage,
    ) -> Result<(P, StateId), Disconnect> {
        self.codec
            .decode_in_state(link, state, message)
            .map_err(|error| self.reject(P::SHAPE.link(link).from, error))
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        let result = match self.last_receive.take() {
            Some(result) => result,
            None => {
                let received = ready!(self.poll_take(link, state, waker));
                let is_last = is_last_receive(link, state, &received);
                let result = received.map(|(message, _)| message);
                if !is_last {
                    return Poll::Ready(result);
                }
                result
            }
        };
        if self.poll_finish(waker)?.is_ready() {
            return Poll::Ready(result);
        }
        self.last_receive = Some(result);
        Poll::Pending
    }
}

impl<P: RemoteProtocol, C: Codec> Carrier<P> for MeshCarrier<P, C> {
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        to_attempt(self.poll_send(P::SHAPE.link(link), next, message, waker))
    }

    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        to_attempt(self.poll_receive(link, state, waker).map_ok(|taken| *message = Some(taken)))
    }

    fn post(&mut self, link: LinkId, message: P, max_waiting: Option<u32>) -> Result<bool, Disconnect> {
        let link = P::SHAPE.link(link);
        if link.from == link.to {
            if self.engine.with_fresh_read(|engine| engine.failure.is_some()) {
                return Err(Disconnect::Aborted);
            }
            let has_room = max_waiting.is_none_or(|max_waiting| self.self_posts.len() < max_waiting as usize);
            self.self_posts.extend(has_room.then_some(message));
            return Ok(has_room);
        }
        let (limit, is_full) = self.engine.with_fresh_read(|engine| {
            let limit = frame_limit(engine, link.to);
            (limit, engine.peers.get(link.to).is_some_and(|peer| peer.in_flight.is_full(max_waiting)))
        });
        if limit.is_ok() && is_full {
            return Ok(false);
        }
        match limit.and_then(|limit| self.transmit(link, SendKind::Post, &message, limit)) {
            Err(Disconnect::Aborted) => Err(Disconnect::Aborted),
            Ok(()) | Err(Disconnect::Ended) => Ok(true),
        }
    }

    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        to_attempt(self.poll_peek(link, waker))
    }

    fn pass_over(&mut self, link: LinkId) {
        let from = P::SHAPE.link(link).from;
        self.engine.with(|engine| engine.peers.get_mut(from).map(|peer| peer.inbox.is_peeked = false));
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let &Link { from, to, .. } = P::SHAPE.link(link);
        if from == to {
            return self.self_posts.front().map(test);
        }
        // Polling without a waker also reads a message that has only just reached the pipe.
        let first = self.engine.poll(None, |engine| poll_message(engine, from, |_| ()));
        let Poll::Ready(Ok(first)) = first else { return None };
        self.decode(link, StateId::UNTRACKED, &first).ok().map(|(message, _)| test(&message))
    }

    fn preview(&mut self, link: LinkId) -> Option<P> {
        let from = P::SHAPE.link(link).from;
        let first = self.engine.with(|engine| engine.peers.get(from)?.next_message(true).cloned())?;
        self.decode(link, StateId::UNTRACKED, &first).ok().map(|(message, _)| message)
    }

    fn evict(&mut self, link: LinkId, tag: Tag) -> bool {
        self.reject(P::SHAPE.link(link).from, P::SHAPE.unexpected(link, tag)) == Disconnect::Ended
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.engine.with_fresh_read(|engine| engine.peers.get(role).is_some_and(|peer| !peer.is_listening()))
    }

    fn leave(&mut self, departure: Departure) {
        self.self_posts.clear();
        self.engine.leave(if departure == Departure::Ended { Engine::finish } else { Engine::abort });
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        to_attempt(self.poll_finish(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.engine.with(|engine| engine.failure.clone())
    }
}

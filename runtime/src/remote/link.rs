//! An endpoint's operations, when its peers are remote.

use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker, ready};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::engine::{Engine, Phase};
use super::fingerprint::Canon;
use super::frame::Frame;
use super::keeper::Kept;
use super::peer::Standing;
use super::{Codec, CodecError, Config, Transport, lock};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::link::{Hub, Port};
use crate::operation::wait::Closed;
use crate::session::Session;
use crate::shape::{Link, LinkId, Node, Protocol, RoleId, StateId, Tag, follow};
use crate::trace::SessionId;

const LONGEST_ID: usize = 255;

/// A buffer that has grown past this is not kept for the next message.
const KEPT_BUFFER: usize = 64 << 10;

pub type Buffer = Vec<u8>;

#[diagnostic::on_unimplemented(
    message = "the payload `{Self}` cannot cross a network",
    label = "a remote session needs it to be `Serialize` and `Deserialize`"
)]
pub trait Portable: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Portable for T {}

pub const fn portable<T: Portable>() {}

/// Implemented by the message enum of a remote session.
pub trait Wire: Protocol + Send {
    fn encode<C: Codec>(&self, codec: &C, bytes: &mut Buffer) -> Result<(), CodecError>;
    fn decode<C: Codec>(tag: Tag, codec: &C, bytes: &[u8]) -> Result<Self, CodecError>;
}

pub fn no_such_label<T>() -> Result<T, CodecError> {
    Err("the session has no such label".into())
}

/// What a hub needs of its remote peers. After `Closed`, the reason is in [`Self::failure`].
pub(crate) trait Remote<P>: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn poll_send(
        &self,
        link: LinkId,
        message: &mut Option<P>,
        is_last: bool,
        waker: &Waker,
    ) -> Poll<Result<(), Closed>>;
    fn poll_receive(
        &self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: &Waker,
    ) -> Poll<Result<(), Closed>>;
    fn abort(&self);
    fn failure(&self) -> Option<(RoleId, Error)>;
}

struct Peers<P, C> {
    kept: Arc<Kept>,
    canon: Canon,
    /// Only the role takes this lock.
    desk: Mutex<Desk<P, C>>,
}

struct Desk<P, C> {
    codec: C,
    buffer: Buffer,
    /// The role's last message, while it takes its leave.
    held: Option<P>,
}

impl<P, C> UnwindSafe for Peers<P, C> {}
impl<P, C> RefUnwindSafe for Peers<P, C> {}

/// So that giving up on `connect` does not leave the others waiting.
impl<P, C> Drop for Peers<P, C> {
    fn drop(&mut self) {
        self.kept.abort();
    }
}

pub async fn connect<P: Wire>(
    role: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let (Config { settings, codec }, canon) = (config, Canon::new(P::SHAPE));
    if settings.session.len() > LONGEST_ID {
        return Err(Error::Transport {
            detail: format!("a session's id may have {LONGEST_ID} bytes at most"),
        });
    }
    let engine = Engine::new(P::SHAPE, role, &canon, &settings, codec.name(), Box::new(transport));
    let kept = Kept::start(engine)
        .map_err(|error| Error::Transport { detail: format!("cannot start a thread: {error}") })?;
    let peers = Peers { kept, canon, desk: Mutex::new(Desk { codec, buffer: Buffer::new(), held: None }) };
    // A failure is given once the peers have been told, since the process may then exit.
    let formed = |engine: &mut Engine| match (&engine.failure, engine.phase) {
        _ if engine.has_formed => Poll::Ready(Ok(())),
        (Some((_, error)), Phase::Closed) => Poll::Ready(Err(error.clone())),
        _ => Poll::Pending,
    };
    poll_fn(|cx| peers.kept.poll(cx.waker(), formed)).await?;
    if P::SHAPE.is_end(P::SHAPE.roles[role.index()].start) {
        // It has sent nothing, so this cannot fail.
        let _ = poll_fn(|cx| peers.poll_leave(cx.waker())).await;
    }
    let mut hub = Hub::new(Session::shared(P::SHAPE));
    hub.remote = Some(Box::new(peers));
    hub.id = SessionId::named(&settings.session);
    Ok(Endpoint::new(Port::alone(hub, role)))
}

/// Fails the session for want of `peer`, unless it has already failed.
fn give_up<T>(engine: &mut Engine, peer: RoleId) -> Poll<Result<T, Closed>> {
    engine.fail(peer, engine.gone(peer));
    Poll::Ready(Err(Closed))
}

impl<P: Wire, C: Codec> Peers<P, C> {
    /// Ready once every peer knows that the role has finished, and so has all that it sent.
    fn poll_leave(&self, waker: &Waker) -> Poll<Result<(), Closed>> {
        self.kept.act(Engine::finish);
        self.kept.poll(waker, |engine| match engine.unconfirmed() {
            _ if engine.phase != Phase::Closed => Poll::Pending,
            Some(peer) => give_up(engine, peer),
            None => Poll::Ready(Ok(())),
        })
    }

    fn refuse(&self, culprit: RoleId, error: Error) -> Closed {
        self.kept.act(|engine| engine.fail(culprit, error));
        Closed
    }

    fn bad_payload(&self, from: RoleId, tag: Tag, error: &CodecError) -> Closed {
        let (name, label) = (P::SHAPE.role_name(from), P::SHAPE.labels[tag.index()].name);
        self.refuse(from, Error::BadPayload { from: name, label, detail: error.to_string() })
    }

    /// Waits for room, and sends the message.
    fn poll_queue(&self, Link { from, to }: Link, message: &P, waker: &Waker) -> Poll<Result<(), Closed>> {
        let limit = ready!(self.kept.poll(waker, |engine| {
            let (is_open, own_limit) = (engine.phase == Phase::Open, engine.max_frame);
            match engine.peer(to).filter(|peer| is_open && peer.standing == Standing::Present) {
                Some(peer) => {
                    if peer.has_room() {
                        Poll::Ready(Ok(own_limit.min(peer.terms.max_frame)))
                    } else {
                        Poll::Pending
                    }
                }
                None => give_up(engine, to),
            }
        }))?;
        let Desk { codec, buffer, .. } = &mut *lock(&self.desk);
        Frame::Data { label: self.canon.numbers[message.tag().index()], payload: &[] }.encode(buffer);
        message.encode(codec, buffer).map_err(|error| self.bad_payload(from, message.tag(), &error))?;
        if buffer.len() > limit {
            return Poll::Ready(Err(
                self.refuse(from, Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit })
            ));
        }
        self.kept.act(|engine| engine.peer(to).map(|peer| peer.send(buffer)));
        if buffer.capacity() > KEPT_BUFFER {
            *buffer = Buffer::new();
        }
        Poll::Ready(Ok(()))
    }

    /// Waits for the next message, and decodes it. Also tells whether it is the role's last.
    fn poll_take(&self, link: LinkId, state: StateId, waker: &Waker) -> Poll<Result<(P, bool), Closed>> {
        let from = P::SHAPE.links[link.index()].from;
        let (number, payload) = ready!(self.kept.poll(waker, |engine| {
            // At a rendezvous nothing is queued, so nothing outlives an abort.
            let is_withdrawn = P::SHAPE.capacity == 0 && engine.phase != Phase::Open;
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
                None => give_up(engine, from),
            }
        }))?;
        let Some(&tag) = self.canon.labels.get(number as usize) else {
            let error = Error::BadFrame {
                from: P::SHAPE.role_name(from),
                detail: "a label that the protocol does not have",
            };
            return Poll::Ready(Err(self.refuse(from, error)));
        };
        let moves = if let Node::Receive(_, moves) = P::SHAPE.states[state.index()] { moves } else { &[] };
        let next = follow(moves, tag).ok_or_else(|| self.refuse(from, P::SHAPE.unexpected(link, tag)))?;
        let message = P::decode(tag, &lock(&self.desk).codec, &payload)
            .map_err(|error| self.bad_payload(from, tag, &error))?;
        Poll::Ready(Ok((message, P::SHAPE.is_end(next))))
    }
}

impl<P: Wire, C: Codec> Remote<P> for Peers<P, C> {
    fn poll_send(
        &self,
        link: LinkId,
        message: &mut Option<P>,
        is_last: bool,
        waker: &Waker,
    ) -> Poll<Result<(), Closed>> {
        let ends = P::SHAPE.links[link.index()];
        if let Some(unsent) = message {
            ready!(self.poll_queue(ends, unsent, waker))?;
            *message = None;
        }
        if P::SHAPE.capacity == 0 {
            ready!(self.kept.poll(waker, |engine| match engine.peer(ends.to) {
                Some(peer) if peer.unread == 0 => Poll::Ready(Ok(())),
                Some(peer) if peer.standing == Standing::Present => Poll::Pending,
                _ => give_up(engine, ends.to),
            }))?;
        }
        if is_last {
            return self.poll_leave(waker);
        }
        self.kept.poll(waker, |engine| {
            if engine.peer(ends.to).is_some_and(|peer| peer.needs_attention()) {
                Poll::Pending
            } else {
                Poll::Ready(Ok(()))
            }
        })
    }

    fn poll_receive(
        &self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: &Waker,
    ) -> Poll<Result<(), Closed>> {
        if lock(&self.desk).held.is_none() {
            let (taken, is_last) = ready!(self.poll_take(link, state, waker))?;
            if !is_last {
                *message = Some(taken);
                return Poll::Ready(Ok(()));
            }
            lock(&self.desk).held = Some(taken);
        }
        ready!(self.poll_leave(waker))?;
        *message = lock(&self.desk).held.take();
        Poll::Ready(Ok(()))
    }

    fn abort(&self) {
        self.kept.abort();
    }

    fn failure(&self) -> Option<(RoleId, Error)> {
        self.kept.act(|engine| engine.failure.clone())
    }
}

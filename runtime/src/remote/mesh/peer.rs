//! The pipe to one peer, with the flow control on it.
//!
//! A sender may have a window of messages that the peer's role has not received. Credit comes back in batches, or at
//! once when the sender says that it wants some. Everything in the window is read off the pipe, so a pipe never
//! stalls, and two large messages can cross. A post takes a place in the window, but does not wait for one.

use std::collections::VecDeque;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::frame::{DATA_HEADER, Frame, SendKind, sanitize};
use crate::remote::connection::handshake::PeerSettings;
use crate::remote::transport_api::traits::{Pipe, PipeError};

/// What the peer last said of itself. Each side ends with exactly one of `Finished`, `Bye`, `Abort`, and a
/// `Left` that names the other side.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PeerState {
    Present,
    Finished,
    /// It said another of these.
    Parted,
    Lost,
}

/// Something from a peer that concerns the whole session.
pub(crate) enum PeerEvent {
    Abort {
        culprit: u32,
        reason: String,
        cause: Option<String>,
    },
    /// It counts the role with this wire number as having left.
    Left(u32),
    Lost,
    TooLarge,
    /// Too much that was posted, by it or to it, is waiting.
    Backlog,
    Broke(&'static str),
    /// There is more to read, but others are due a turn.
    More,
}

/// What the protocol allows between this role and a peer.
#[derive(Clone, Copy)]
pub(crate) struct LinkRules {
    /// The most messages that may be on their way or unread after a send, in each direction.
    pub outward: usize,
    pub inward: usize,
    /// Whether the peer's sends are a rendezvous.
    pub offers: bool,
    pub may_post: bool,
    pub may_leave: bool,
    /// The bytes of posts that may wait, in each direction.
    pub max_held: usize,
}

/// A message that the role has yet to receive.
#[derive(Clone)]
pub(crate) struct EncodedMessage {
    pub kind: SendKind,
    /// Its number on the wire.
    pub label: u32,
    pub payload: Bytes,
}

impl EncodedMessage {
    /// What it counts for against `max_held`. Sends are bounded by their link's capacity.
    pub fn weight(&self) -> usize {
        if self.kind == SendKind::Post { self.payload.len() + 2 * size_of::<Self>() } else { 0 }
    }
}

/// How many messages of a window are credited together.
fn batch(window: usize) -> usize {
    window.div_ceil(2)
}

pub(crate) struct Peer {
    pipe: Option<Box<dyn Pipe>>,
    pub peer_settings: PeerSettings,
    pub state: PeerState,
    inbox: VecDeque<EncodedMessage>,
    /// The weight of the inbox.
    held: usize,
    /// Whether the role has been told that the first in the inbox is ready, which must then stay so.
    pub is_promised: bool,
    pub rules: LinkRules,
    /// Whether it counts as having left, though some of what it sent may still be on its way.
    pub is_dismissed: bool,
    /// Since when a peer that may leave has owed an answer to this side's last word.
    owing_since: Option<Instant>,
    /// Messages received, for which no credit has been sent.
    owed: usize,
    is_wanted: bool,
    /// Messages sent, for which no credit has come.
    pub unread: usize,
    has_asked: bool,
    has_said_last: bool,
    is_flushed: bool,
    /// Since the last tick.
    has_sent: bool,
    /// `None` if it has been heard since the last tick.
    quiet_since: Option<Instant>,
    /// What it has said of the abort that comes next.
    cause: Option<String>,
}

impl Peer {
    /// With no pipe, it is one that has left without joining.
    pub fn new(pipe: Option<Box<dyn Pipe>>, peer_settings: PeerSettings, rules: LinkRules) -> Self {
        Self {
            state: if pipe.is_some() { PeerState::Present } else { PeerState::Lost },
            pipe,
            peer_settings,
            inbox: VecDeque::new(),
            held: 0,
            is_promised: false,
            rules,
            is_dismissed: false,
            owing_since: None,
            owed: 0,
            is_wanted: false,
            unread: 0,
            has_asked: false,
            has_said_last: false,
            is_flushed: false,
            has_sent: false,
            quiet_since: None,
            cause: None,
        }
    }

    pub fn say(&mut self, frame: &[u8]) {
        if let Some(pipe) = self.pipe.as_mut().filter(|_| !self.has_said_last) {
            pipe.send(frame);
            (self.is_flushed, self.has_sent) = (false, true);
        }
    }

    pub fn say_last(&mut self, frame: Frame<'_>) {
        self.say(&frame.to_vec());
        self.has_said_last = true;
    }

    /// A failed write is not news. What the peer said before it left is still to be read, and the read fails in turn.
    pub fn flush(&mut self, cx: &mut Context<'_>) {
        self.is_flushed =
            self.is_flushed || self.pipe.as_mut().is_none_or(|pipe| pipe.poll_flush(cx).is_ready());
        // The session goes on, and a pipe that nobody reads could hold up those that share its transport.
        if self.rules.may_leave && self.is_over() {
            self.pipe = None;
        }
    }

    /// Whether a message is half written. If the role went off to compute now, its runtime might not write the rest,
    /// and the heartbeats behind it would stop.
    pub fn needs_attention(&self) -> bool {
        !self.is_flushed
            && self.is_listening()
            && self.pipe.as_ref().is_some_and(|pipe| !pipe.is_self_flushing())
    }

    /// Whether its role may yet take a message.
    pub fn is_listening(&self) -> bool {
        self.state == PeerState::Present && !self.is_dismissed
    }

    /// Reads no more from a peer that cannot be trusted, and drops what it has sent.
    pub fn disbelieve(&mut self) {
        self.is_promised = false;
        self.inbox.clear();
        self.state = PeerState::Lost;
    }

    /// Whether both sides have said their last, and this side's has gone out.
    pub fn is_over(&self) -> bool {
        self.state != PeerState::Present && self.is_flushed
    }

    pub fn hang_up(&mut self) {
        self.pipe = None;
        self.is_flushed = true;
        if self.state == PeerState::Present {
            self.state = PeerState::Lost;
        }
    }

    /// Whether a send may go. If not, the peer is asked to say when.
    pub fn has_room(&mut self) -> bool {
        let has_room = self.unread < self.rules.outward;
        if !has_room && batch(self.rules.outward) > 1 && !std::mem::replace(&mut self.has_asked, true) {
            self.say(&Frame::Want.to_vec());
        }
        has_room
    }

    pub fn send(&mut self, data: &[u8]) {
        // In a dialogue the credit rides with every reply, and costs no write of its own.
        if self.owed >= batch(self.rules.inward).div_ceil(2) {
            self.credit();
        }
        self.say(data);
        self.unread += 1;
    }

    /// The next message. A send at a rendezvous is only on offer, so it outlives neither its sender nor the session.
    pub fn first(&self, is_open: bool) -> Option<&EncodedMessage> {
        let stands = !self.rules.offers || self.is_promised || is_open && !self.is_dismissed;
        self.inbox.front().filter(|encoded| stands || encoded.kind == SendKind::Post)
    }

    /// Whether it can send anything that outlives an abort.
    pub fn can_queue(&self) -> bool {
        !self.rules.offers || self.rules.may_post
    }

    /// Notes that the role has taken the first message.
    pub fn received(&mut self) {
        self.held -= self.inbox.pop_front().map_or(0, |encoded| encoded.weight());
        (self.owed, self.is_promised) = (self.owed + 1, false);
        if self.is_wanted || self.owed >= batch(self.rules.inward) || self.seems_full() {
            self.credit();
        }
    }

    /// Whether a `try_send` would be refused only for want of credit. It cannot wait to ask for some.
    fn seems_full(&self) -> bool {
        let waiting = self.inbox.len();
        self.rules.may_post && waiting < self.rules.inward && waiting + self.owed >= self.rules.inward
    }

    fn credit(&mut self) {
        let count = std::mem::take(&mut self.owed) as u32;
        self.is_wanted = false;
        self.say(&Frame::Credit(count).to_vec());
    }

    /// Reads what has arrived, up to the first news.
    pub fn poll(&mut self, limit: usize, has_heard: &mut bool, cx: &mut Context<'_>) -> Option<PeerEvent> {
        // A frame that is half read and one that is half written are no backlog.
        let most = self.rules.max_held.saturating_add(2 * limit);
        if self.is_listening() && self.pipe.as_ref().is_some_and(|pipe| pipe.buffered() > most) {
            self.hang_up();
            return Some(PeerEvent::Backlog);
        }
        for _ in 0..1024 {
            let pipe = self.pipe.as_mut().filter(|_| self.state == PeerState::Present)?;
            let news = match pipe.poll_receive(limit, cx) {
                Poll::Pending => return None,
                Poll::Ready(Ok(frame)) => self.hear(&frame),
                Poll::Ready(Err(PipeError::TooLarge)) => Some(PeerEvent::TooLarge),
                Poll::Ready(Err(PipeError::Closed)) => Some(PeerEvent::Lost),
            };
            *has_heard = true;
            match news {
                None => continue,
                Some(PeerEvent::Lost) => self.hang_up(),
                Some(PeerEvent::TooLarge | PeerEvent::Backlog | PeerEvent::Broke(_)) => {
                    self.state = PeerState::Lost
                }
                Some(_) => {}
            }
            return news;
        }
        Some(PeerEvent::More)
    }

    fn hear(&mut self, frame: &Bytes) -> Option<PeerEvent> {
        self.quiet_since = None;
        match Frame::decode(frame) {
            Some(Frame::Data { kind: SendKind::Post, .. }) if !self.rules.may_post => {
                return Some(PeerEvent::Broke("a post, where the protocol has none"));
            }
            Some(Frame::Data { kind: SendKind::Send, .. })
                if self.inbox.len() + self.owed >= self.rules.inward =>
            {
                return Some(PeerEvent::Broke("more messages than the link's capacity"));
            }
            Some(Frame::Data { kind, label, .. }) => {
                let encoded = EncodedMessage { kind, label, payload: frame.slice(DATA_HEADER..) };
                if self.held + encoded.weight() > self.rules.max_held {
                    return Some(PeerEvent::Backlog);
                }
                self.held += encoded.weight();
                self.inbox.push_back(encoded);
                if self.seems_full() {
                    self.credit();
                }
            }
            Some(Frame::Credit(count)) => match self.unread.checked_sub(count as usize) {
                Some(unread) => (self.unread, self.has_asked) = (unread, false),
                None => return Some(PeerEvent::Broke("credit for messages that it was never sent")),
            },
            Some(Frame::Want) if self.owed > 0 => self.credit(),
            Some(Frame::Want) => self.is_wanted = true,
            Some(Frame::Beat) => {}
            Some(Frame::Finished) => {
                self.state = PeerState::Finished;
                self.say_last(Frame::Bye);
            }
            Some(Frame::Bye) if self.has_said_last => self.state = PeerState::Parted,
            Some(Frame::Abort { culprit, reason }) => {
                self.state = PeerState::Parted;
                return Some(PeerEvent::Abort {
                    culprit,
                    reason: sanitize(reason),
                    cause: self.cause.take(),
                });
            }
            Some(Frame::Cause(text)) if self.peer_settings.shares_causes => self.cause = Some(sanitize(text)),
            Some(Frame::Left(role)) => return Some(PeerEvent::Left(role)),
            Some(Frame::Bye | Frame::Welcome | Frame::Taken | Frame::Cause(_)) => {
                return Some(PeerEvent::Broke("a frame out of turn"));
            }
            None => return Some(PeerEvent::Broke("a frame that cannot be read")),
        }
        None
    }

    /// Sends a heartbeat if one is due. False if the peer has now been silent for too long, or may leave and will not
    /// say goodbye.
    pub fn tick(&mut self, now: Instant, timeout: Duration) -> bool {
        if !std::mem::take(&mut self.has_sent) && self.is_flushed {
            self.say(&Frame::Beat.to_vec());
            self.has_sent = false;
        }
        let by_the_clock = now - *self.quiet_since.get_or_insert(now);
        let Some(pipe) = self.pipe.as_ref().filter(|_| !self.is_over()) else { return true };
        let is_present = self.state == PeerState::Present;
        let is_owing = self.is_dismissed || self.rules.may_leave && self.has_said_last && self.is_flushed;
        let is_overdue = is_owing && now - *self.owing_since.get_or_insert(now) > timeout;
        if pipe.silence().unwrap_or(by_the_clock) <= timeout && !is_overdue {
            return true;
        }
        // One that may leave is first told that it has.
        if is_present && self.rules.may_leave {
            self.state = PeerState::Lost
        } else {
            self.hang_up()
        }
        !is_present
    }
}

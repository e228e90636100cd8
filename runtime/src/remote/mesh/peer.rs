//! The connection to one other role, with its flow control.
//!
//! A sender may have a window of messages that the peer's role has not taken. Credit comes back in batches, or at once
//! when the sender asks for it. The receiver reads the whole window off the pipe, so a pipe never stalls and two large
//! messages can cross. A post uses up a place in the window, but does not wait for one.

use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::frame::{DATA_HEADER, Frame};
use crate::remote::codec::message::{EncodedMessage, SendKind};
use crate::remote::codec::numbering::RoleNumber;
use crate::remote::config::Settings;
use crate::remote::connection::flow::{CountedBytes, Inbox, OwedCredit, Window};
use crate::remote::connection::handshake::Negotiated;
use crate::remote::connection::io::{Connection, ConnectionError};
use crate::remote::connection::text::sanitize;
use crate::remote::limits::MESH_FRAMES_PER_POLL;
use crate::remote::violation::Violation;

/// Whether a peer may still send frames, and if not, why.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PeerState {
    Present,
    /// The peer sent `Finished`: its role has ended.
    Finished,
    /// The peer sent a last frame other than `Finished`: `Bye`, `Abort`, or a `Left` that names this process's role.
    Parted,
    /// The peer sent no last frame: its connection broke, or it broke the wire protocol.
    Lost,
}

/// Something that happened on one peer's connection, and that the caller of `Peer::read` must handle for the whole
/// session.
pub(super) enum PeerEvent {
    /// The peer has aborted the session. `cause` is the text of the `Cause` frame that came before, if one did.
    Abort {
        culprit: RoleNumber,
        reason: String,
        cause: Option<String>,
    },
    /// The peer reports that the role with this number has left.
    Left(RoleNumber),
    Failed(ConnectionError),
    /// The posts that are queued to or from this peer take more than `Config::max_held` bytes.
    Backlog,
    /// More frames may have arrived, but the other peers must be served first.
    MoreToRead,
}

impl From<Violation> for PeerEvent {
    fn from(violation: Violation) -> Self {
        Self::Failed(ConnectionError::Violation(violation))
    }
}

/// What the protocol allows on the two links between this role and a peer.
#[derive(Clone, Copy)]
pub(super) struct LinkRules {
    /// How many messages this role's sends may leave untaken by the peer.
    pub send_window: usize,
    /// How many messages the peer's sends may leave untaken by this role.
    pub receive_window: usize,
    /// Whether a send by the peer is a rendezvous, which completes only when this role takes the message.
    pub is_rendezvous: bool,
    /// Whether the peer may post to this role.
    pub may_post: bool,
    /// Whether the peer is marked `#[may_leave]`.
    pub may_leave: bool,
}

/// One other role of the session: the connection to it, and the messages in transit in each direction.
pub(super) struct Peer {
    pub connection: Connection,
    pub negotiated: Negotiated,
    pub rules: LinkRules,
    pub state: PeerState,
    /// Whether the session goes on without this peer, which may leave and has failed. Messages that it sent earlier may
    /// still arrive.
    pub is_evicted: bool,
    pub inbox: Inbox,
    /// The messages sent to the peer, for which it has returned no credit.
    pub in_flight: Window<()>,
    owed: OwedCredit,
    /// Whether the peer has asked for credit with a `Want` frame, and has been sent none since.
    wants_credit: bool,
    /// Whether this process has asked the peer for credit with a `Want` frame, and has received none since.
    has_requested_credit: bool,
    /// Since when a peer that may leave has owed an answer to this side's last frame.
    goodbye_owed_since: Option<Instant>,
    /// The text of the peer's `Cause` frame, kept for the `Abort` that follows it.
    abort_cause: Option<String>,
}

impl Peer {
    /// Creates the state for one peer. A `connection` that is already closed stands for a peer that left before
    /// joining.
    pub fn new(connection: Connection, negotiated: Negotiated, rules: LinkRules) -> Self {
        Self {
            state: if connection.is_closed() { PeerState::Lost } else { PeerState::Present },
            connection,
            negotiated,
            rules,
            is_evicted: false,
            inbox: Inbox::default(),
            in_flight: Window::default(),
            owed: OwedCredit::default(),
            wants_credit: false,
            has_requested_credit: false,
            goodbye_owed_since: None,
            abort_cause: None,
        }
    }

    pub fn flush(&mut self) {
        if !self.connection.is_flushed() {
            self.connection.resume_flush();
        }
        // The session can go on long after a `#[may_leave]` peer has gone. An open pipe to that peer, which nobody
        // reads, could block other pipes of the same transport.
        if self.rules.may_leave && self.is_done() {
            self.connection.close();
        }
    }

    /// Whether the peer's role may still take a message.
    pub fn is_listening(&self) -> bool {
        self.state == PeerState::Present && !self.is_evicted
    }

    /// Whether the peer will send no more frames, and all frames for it have been written.
    pub fn is_done(&self) -> bool {
        self.state != PeerState::Present && self.connection.is_flushed()
    }

    /// Stops reading from a peer that sent a bad message, and drops its unread messages.
    pub fn discard_input(&mut self) {
        self.inbox = Inbox::default();
        self.state = PeerState::Lost;
    }

    pub fn disconnect(&mut self) {
        self.connection.close();
        if self.state == PeerState::Present {
            self.state = PeerState::Lost;
        }
    }

    /// Tells whether the send window has room. If it has none, asks the peer to return credit as soon as it can.
    pub fn poll_room(&mut self) -> Poll<()> {
        if self.in_flight.len() < self.rules.send_window {
            return Poll::Ready(());
        }
        // The peer returns credit unasked once it has taken half a window of messages. With a window of one or two,
        // that is after every message.
        if self.rules.send_window > 2 && !std::mem::replace(&mut self.has_requested_credit, true) {
            self.connection.send(Frame::Want);
        }
        Poll::Pending
    }

    /// Queues an encoded `Data` frame.
    pub fn send_data(&mut self, frame: &[u8]) {
        // A `Credit` frame can share this message's write, so it is sent early: after a quarter of the window, not the
        // usual half.
        if self.owed.is_full_batch(self.rules.receive_window.div_ceil(2)) {
            self.send_credit();
        }
        self.connection.send_bytes(frame);
        self.in_flight.push(());
    }

    /// The message that the role would receive next.
    ///
    /// A rendezvous send has not happened until it is taken. So it is withdrawn when its sender leaves or the session
    /// is no longer open, unless the role has already peeked at it.
    pub fn next_message(&self, is_session_open: bool) -> Option<&EncodedMessage> {
        let sends_count =
            !self.rules.is_rendezvous || self.inbox.is_peeked || is_session_open && !self.is_evicted;
        self.inbox.messages.oldest().filter(|message| sends_count || message.kind == SendKind::Post)
    }

    /// Whether the peer can queue a message, by a buffered send or a post. Such a message survives an abort.
    pub fn can_queue(&self) -> bool {
        !self.rules.is_rendezvous || self.rules.may_post
    }

    /// Removes the oldest message from the inbox, and returns credit if that is due.
    pub fn take_message(&mut self) {
        self.inbox.take();
        self.owed.add_one();
        if self.wants_credit || self.owed.is_full_batch(self.rules.receive_window) || self.blocks_try_send() {
            self.send_credit();
        }
    }

    /// Whether the peer's `try_send` would find the link full only because this process has not yet returned credit. A
    /// `try_send` cannot wait for credit, so the credit must be sent unasked.
    fn blocks_try_send(&self) -> bool {
        let (unread, window) = (self.inbox.messages.len(), self.rules.receive_window);
        self.rules.may_post && unread < window && self.owed.fills_window(window, unread)
    }

    fn send_credit(&mut self) {
        self.wants_credit = false;
        self.connection.send(Frame::Credit(self.owed.take()));
    }

    /// Handles the frames that have arrived, up to the first one that concerns the whole session. Sets `has_received`
    /// if anything arrived.
    pub fn read(&mut self, settings: &Settings, has_received: &mut bool) -> Option<PeerEvent> {
        // Besides `max_held` bytes of messages, allow for one partly read frame and one partly written frame.
        let max_buffered = settings.max_held().saturating_add(2 * settings.max_frame);
        if self.is_listening() && self.connection.bytes_reported_by_pipe() > max_buffered {
            self.disconnect();
            return Some(PeerEvent::Backlog);
        }
        for _ in 0..MESH_FRAMES_PER_POLL {
            if self.state != PeerState::Present {
                return None;
            }
            let event = match self.connection.try_receive()? {
                Ok(frame) => self.handle_frame(&frame, settings),
                Err(error) => Some(PeerEvent::Failed(error)),
            };
            *has_received = true;
            match event {
                None => continue,
                Some(PeerEvent::Failed(ConnectionError::Closed)) => self.disconnect(),
                Some(PeerEvent::Failed(_) | PeerEvent::Backlog) => self.state = PeerState::Lost,
                Some(_) => {}
            }
            return event;
        }
        Some(PeerEvent::MoreToRead)
    }

    fn handle_frame(&mut self, bytes: &Bytes, settings: &Settings) -> Option<PeerEvent> {
        let Some(frame) = Frame::decode(bytes) else { return Some(Violation::Unreadable.into()) };
        match frame {
            Frame::Data { kind, label, .. } => {
                let message = EncodedMessage { kind, label, payload: bytes.slice(DATA_HEADER..) };
                return self.enqueue(message, settings.max_held()).err();
            }
            Frame::Credit(count) => match self.in_flight.credit(count) {
                Ok(()) => self.has_requested_credit = false,
                Err(violation) => return Some(violation.into()),
            },
            Frame::Want if self.owed.count() > 0 => self.send_credit(),
            Frame::Want => self.wants_credit = true,
            Frame::Beat => {}
            Frame::Finished => {
                self.state = PeerState::Finished;
                self.connection.send_last(Frame::Bye);
            }
            Frame::Bye if self.connection.is_finished() => self.state = PeerState::Parted,
            Frame::Abort { culprit, reason } => {
                self.state = PeerState::Parted;
                return Some(PeerEvent::Abort {
                    culprit,
                    reason: sanitize(reason),
                    cause: self.abort_cause.take(),
                });
            }
            Frame::Cause(text) if self.negotiated.shares_causes => self.abort_cause = Some(sanitize(text)),
            Frame::Left(role) => return Some(PeerEvent::Left(role)),
            Frame::Bye | Frame::Welcome | Frame::Taken | Frame::Cause(_) => {
                return Some(Violation::OutOfTurn.into());
            }
        }
        None
    }

    /// Adds a message to the inbox, if the protocol and `max_held` allow it.
    fn enqueue(&mut self, message: EncodedMessage, max_held: usize) -> Result<(), PeerEvent> {
        let inbox = &mut self.inbox.messages;
        match message.kind {
            SendKind::Post if !self.rules.may_post => return Err(Violation::UnexpectedPost.into()),
            SendKind::Send if self.owed.fills_window(self.rules.receive_window, inbox.len()) => {
                return Err(Violation::OverCapacity.into());
            }
            _ if inbox.bytes() + message.counted_bytes() > max_held => return Err(PeerEvent::Backlog),
            _ => inbox.push(message),
        }
        if self.blocks_try_send() {
            self.send_credit();
        }
        Ok(())
    }

    /// Sends a heartbeat if one is due. Fails if a peer that was still present has now been silent for longer than
    /// `timeout`, or has taken longer than that to answer this process's last frame.
    pub fn tick(&mut self, now: Instant, timeout: Duration) -> Result<(), ConnectionError> {
        let is_silent = self.connection.tick(now, Frame::Beat).is_err();
        if self.connection.is_closed() || self.is_done() {
            return Ok(());
        }
        let owes_goodbye = self.is_evicted
            || self.rules.may_leave && self.connection.is_finished() && self.connection.is_flushed();
        let is_overdue = owes_goodbye && now - *self.goodbye_owed_since.get_or_insert(now) > timeout;
        if !is_silent && !is_overdue {
            return Ok(());
        }
        let was_present = self.state == PeerState::Present;
        if was_present && self.rules.may_leave {
            // The pipe stays open, so that the peer can be told that it has left.
            self.state = PeerState::Lost;
        } else {
            self.disconnect();
        }
        if was_present { Err(ConnectionError::TimedOut) } else { Ok(()) }
    }
}

//! The counters of credit-based flow control.
//!
//! A sender keeps each message in a [`Window`] until the receiver returns *credit* for it, which means that the
//! receiving role has taken the message. The receiver collects [`OwedCredit`], and returns it in batches.

use std::collections::VecDeque;

use crate::protocol::shape::Tag;
use crate::remote::codec::message::{EncodedMessage, SendKind};
use crate::remote::violation::Violation;

/// An item whose size a [`Window`] adds up.
pub(crate) trait CountedBytes {
    fn counted_bytes(&self) -> usize;
}

/// A `Window<()>` only counts its messages.
impl CountedBytes for () {
    fn counted_bytes(&self) -> usize {
        0
    }
}

/// A `Window<Tag>` remembers the labels of its messages, and not their sizes.
impl CountedBytes for Tag {
    fn counted_bytes(&self) -> usize {
        0
    }
}

/// A `Window<usize>` remembers the length of each message's frame.
impl CountedBytes for usize {
    fn counted_bytes(&self) -> usize {
        *self
    }
}

impl CountedBytes for Vec<u8> {
    fn counted_bytes(&self) -> usize {
        self.len()
    }
}

/// Only posts count against `Config::max_held`. Sends are bounded by the capacity of their link instead.
impl CountedBytes for EncodedMessage {
    fn counted_bytes(&self) -> usize {
        match self.kind {
            SendKind::Send => 0,
            SendKind::Post => self.payload.len() + 2 * size_of::<Self>(),
        }
    }
}

/// A queue of messages that are still on their way to their receiver, with a running total of their bytes.
pub(crate) struct Window<T> {
    messages: VecDeque<T>,
    bytes: usize,
}

impl<T> Default for Window<T> {
    fn default() -> Self {
        Self { messages: VecDeque::new(), bytes: 0 }
    }
}

impl<T: CountedBytes> Window<T> {
    pub fn len(&self) -> usize {
        self.messages.len()
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the window holds at least `limit` messages. Without a limit it is never full.
    pub fn is_full(&self, limit: Option<u32>) -> bool {
        limit.is_some_and(|limit| self.len() >= limit as usize)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.messages.iter()
    }

    pub fn oldest(&self) -> Option<&T> {
        self.messages.front()
    }

    pub fn newest(&self) -> Option<&T> {
        self.messages.back()
    }

    pub fn push(&mut self, message: T) {
        self.bytes += message.counted_bytes();
        self.messages.push_back(message);
    }

    pub fn pop_oldest(&mut self) -> Option<T> {
        self.messages.pop_front().inspect(|message| self.bytes -= message.counted_bytes())
    }

    pub fn pop_newest(&mut self) -> Option<T> {
        self.messages.pop_back().inspect(|message| self.bytes -= message.counted_bytes())
    }

    /// Removes the `count` oldest messages, for which the receiver has returned credit. Credit for more messages than
    /// the window holds is an error, and removes none.
    pub fn credit(&mut self, count: u32) -> Result<(), Violation> {
        if count as usize > self.len() {
            return Err(Violation::UnearnedCredit);
        }
        self.bytes -=
            self.messages.drain(..count as usize).map(|message| message.counted_bytes()).sum::<usize>();
        Ok(())
    }
}

/// The messages that have arrived on one link, and that the receiving role has not taken.
#[derive(Default)]
pub(crate) struct Inbox {
    pub messages: Window<EncodedMessage>,
    /// Whether a peek has told the role that the oldest message is ready. That message must then stay receivable,
    /// even if its sender leaves.
    pub is_peeked: bool,
}

impl Inbox {
    pub fn take(&mut self) -> Option<EncodedMessage> {
        self.is_peeked = false;
        self.messages.pop_oldest()
    }
}

/// The messages that a receiver has taken from one link, and has not yet reported to their sender.
#[derive(Clone, Copy, Default)]
pub(crate) struct OwedCredit {
    count: u32,
}

impl OwedCredit {
    pub fn count(self) -> usize {
        self.count as usize
    }

    pub fn add_one(&mut self) {
        self.count += 1;
    }

    /// Resets the count, and returns it for a frame that reports it.
    pub fn take(&mut self) -> u32 {
        std::mem::take(&mut self.count)
    }

    /// Whether credit is owed for at least half of the `window` messages that the sender may have outstanding.
    pub fn is_full_batch(self, window: usize) -> bool {
        2 * self.count() >= window
    }

    /// Whether the sender has used up its `window` of messages, counting those that are owed credit and the `unread`
    /// ones that the receiver has yet to take.
    pub fn fills_window(self, window: usize, unread: usize) -> bool {
        self.count() + unread >= window
    }

    /// Whether to return the credit now: it is owed for at least half of `window`, or the sender would have to wait for
    /// it.
    pub fn is_due(self, window: usize, unread: usize) -> bool {
        self.count > 0 && (self.is_full_batch(window) || self.fills_window(window, unread))
    }
}

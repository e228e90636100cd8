//! Holds back a client's new calls while too many bytes of its earlier ones are unread.
//!
//! Each member has a window of its own, so any number of calls at once would otherwise pass the server's `max_held`. Only
//! a member's first send waits here, since no role can be in the middle of anything with it.

use std::collections::{BTreeSet, HashMap};

use crate::remote::hub::frame::Ticket;
use crate::remote::hub::ties::LARGE;

/// For one tie.
pub(super) struct Gate {
    limit: usize,
    /// The first messages that are [`LARGE`], and that the role has yet to take.
    unread: HashMap<Ticket, usize>,
    bytes: usize,
    waiting: BTreeSet<Ticket>,
}

impl Gate {
    pub fn new(limit: usize) -> Self {
        Self { limit, unread: HashMap::new(), bytes: 0, waiting: BTreeSet::new() }
    }

    /// A member that may not pass is put in line.
    pub fn admits(&mut self, ticket: Ticket) -> bool {
        self.bytes <= self.limit || {
            self.waiting.insert(ticket);
            false
        }
    }

    pub fn pass(&mut self, ticket: Ticket, bytes: usize) {
        self.waiting.remove(&ticket);
        if bytes >= LARGE {
            self.unread.insert(ticket, bytes);
            self.bytes += bytes;
        }
    }

    /// For a member whose first message has been taken, or which has gone.
    pub fn release(&mut self, ticket: Ticket) {
        self.waiting.remove(&ticket);
        self.bytes -= self.unread.remove(&ticket).unwrap_or(0);
    }

    /// The one member to wake. It wakes the next as it passes.
    pub fn call_next(&mut self) -> Option<Ticket> {
        (self.bytes <= self.limit).then(|| self.waiting.pop_first())?
    }
}

//! Holds back a client's new calls while too many bytes of its earlier ones are unread.
//!
//! Each member has a window of its own, so any number of calls at once would otherwise pass the server's `max_held`. Only
//! a member's first send waits here, since no role can be in the middle of anything with it.

use std::collections::{BTreeSet, HashMap};

use crate::remote::multiplex::frame::MemberId;
use crate::remote::multiplex::links::LARGE_FIRST_MESSAGE;

/// For one tie.
pub(crate) struct CallThrottle {
    limit: usize,
    /// The first messages that are [`LARGE_FIRST_MESSAGE`], and that the role has yet to take.
    unread: HashMap<MemberId, usize>,
    bytes: usize,
    waiting: BTreeSet<MemberId>,
}

impl CallThrottle {
    pub fn new(limit: usize) -> Self {
        Self { limit, unread: HashMap::new(), bytes: 0, waiting: BTreeSet::new() }
    }

    /// A member that may not pass is put in line.
    pub fn admits(&mut self, id: MemberId) -> bool {
        self.bytes <= self.limit || {
            self.waiting.insert(id);
            false
        }
    }

    pub fn pass(&mut self, id: MemberId, bytes: usize) {
        self.waiting.remove(&id);
        if bytes >= LARGE_FIRST_MESSAGE {
            self.unread.insert(id, bytes);
            self.bytes += bytes;
        }
    }

    /// For a member whose first message has been taken, or which has gone.
    pub fn release(&mut self, id: MemberId) {
        self.waiting.remove(&id);
        self.bytes -= self.unread.remove(&id).unwrap_or(0);
    }

    /// The one member to wake. It wakes the next as it passes.
    pub fn call_next(&mut self) -> Option<MemberId> {
        (self.bytes <= self.limit).then(|| self.waiting.pop_first())?
    }
}

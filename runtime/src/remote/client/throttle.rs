//! Delays the first send of a client's new members while too many bytes of earlier members' first messages are unread.
//!
//! Each call of a handle's method is a member with its own capacity, so enough concurrent calls would exceed the
//! server's `Config::max_held`. No role can be waiting on a member that has not spoken yet, so the delay cannot cause a
//! deadlock.

use std::collections::{BTreeSet, HashMap};

use crate::remote::limits::LARGE_FIRST_MESSAGE;
use crate::remote::multiplex::frame::MemberId;

/// Limits the unread first messages from one client to one single role.
pub(super) struct CallThrottle {
    /// The value of `unread_bytes` above which a new member's first send waits.
    limit: usize,
    /// By member: the size of the first message that it sent, if that is large and the server's role has not read it.
    unread: HashMap<MemberId, usize>,
    unread_bytes: usize,
    /// The members whose first send is waiting. The lowest id is the oldest member.
    waiting: BTreeSet<MemberId>,
}

impl CallThrottle {
    pub fn new(limit: usize) -> Self {
        Self { limit, unread: HashMap::new(), unread_bytes: 0, waiting: BTreeSet::new() }
    }

    /// Tells whether the member may send its first message now. If not, adds it to the waiting members.
    pub fn try_enter(&mut self, id: MemberId) -> bool {
        let has_room = self.unread_bytes <= self.limit;
        if !has_room {
            self.waiting.insert(id);
        }
        has_room
    }

    /// Records that the member has sent its first message, in a frame of `bytes` bytes.
    pub fn on_first_message(&mut self, id: MemberId, bytes: usize) {
        self.waiting.remove(&id);
        if bytes >= LARGE_FIRST_MESSAGE {
            self.unread.insert(id, bytes);
            self.unread_bytes += bytes;
        }
    }

    /// Forgets the first message of the member `id`, waiting or unread, because the role has taken it or the member has
    /// gone.
    pub fn release(&mut self, id: MemberId) {
        self.waiting.remove(&id);
        self.unread_bytes -= self.unread.remove(&id).unwrap_or(0);
    }

    /// Removes and returns the member that has waited longest, if there is room for its first message.
    pub fn next_to_wake(&mut self) -> Option<MemberId> {
        if self.unread_bytes <= self.limit { self.waiting.pop_first() } else { None }
    }
}

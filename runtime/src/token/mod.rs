//! A session's tokens: booleans that all its roles share, and that are only ever set.
//!
//! They are apart from the rest of the session, so that a [`Watch`] keeps nothing else alive.

mod watch;

pub use watch::Watch;
use watch::Watchers;

use crate::base::inline_list::InlineList;
use crate::base::sync::Ordering::{AcqRel, Acquire};
use crate::base::sync::{AtomicU32, Mutex, lock};
use crate::protocol::shape::{RoleId, Shape, TokenId};
use crate::queue::Cursor;

/// The bit of [`TokenState::bits`] that a role's `cancel()` sets.
const CANCELLED: u32 = 1;

/// The bit of [`TokenState::bits`] that an abort sets.
const ABORTED: u32 = 2;

/// The bit of [`TokenState::bits`] that is set once a role has ended with some member's message unread. That member may have
/// to fail, which it can tell only under its family's lock.
const UNREAD: u32 = 4;

struct TokenState {
    /// While this is 0, one load tells a waiter that it has nothing to react to.
    bits: AtomicU32,
    watchers: Mutex<Watchers>,
}

impl TokenState {
    /// Sets `bit` and wakes the watches. Gives `false` if it was already set.
    fn set(&self, bit: u32) -> bool {
        let before = self.bits.fetch_or(bit, AcqRel);
        if before & (CANCELLED | ABORTED) == 0 {
            // A waker may drop its future, which takes the lock again.
            let watchers = lock(&self.watchers).take();
            watchers.for_each(std::task::Waker::wake);
        }
        before & bit == 0
    }
}

pub(crate) struct Tokens {
    shape: &'static Shape,
    states: InlineList<TokenState, 1>,
    /// By role: where a single role registers to hear of the next cancel, of any token. The counts never advance.
    cursors: Box<[Cursor]>,
}

impl Tokens {
    pub(crate) fn new(shape: &'static Shape) -> Self {
        let state = || TokenState { bits: AtomicU32::new(0), watchers: Mutex::new(Watchers::default()) };
        let cursors = shape.role_ids().map(|_| Cursor::new()).collect();
        Self { shape, states: InlineList::new(shape.tokens.len(), state), cursors }
    }

    #[inline(always)]
    fn bits(&self, token: TokenId) -> u32 {
        self.states[token.index()].bits.load(Acquire)
    }

    /// Whether a role has cancelled the token.
    #[inline(always)]
    pub(crate) fn is_cancelled(&self, token: TokenId) -> bool {
        self.bits(token) & CANCELLED != 0
    }

    #[inline(always)]
    pub(crate) fn is_cancelled_or_aborted(&self, token: TokenId) -> bool {
        self.bits(token) & (CANCELLED | ABORTED) != 0
    }

    /// Whether nothing has happened that could end a wait for the token.
    #[inline(always)]
    pub(crate) fn is_untouched(&self, token: TokenId) -> bool {
        self.bits(token) == 0
    }

    /// Whether a role has ended with some member's message unread.
    #[inline(always)]
    pub(crate) fn follows_unread(&self, token: TokenId) -> bool {
        self.bits(token) & UNREAD != 0
    }

    pub(crate) fn note_unread(&self) {
        self.shape.token_ids().for_each(|token| _ = self.states[token.index()].bits.fetch_or(UNREAD, AcqRel));
    }

    /// Sets the token and wakes its watches, but no role. Gives `false` if it was already set.
    pub(crate) fn cancel(&self, token: TokenId) -> bool {
        self.states[token.index()].set(CANCELLED)
    }

    /// Tells every token's watches that the session has aborted.
    pub(crate) fn abort(&self) {
        self.shape.token_ids().for_each(|token| _ = self.states[token.index()].set(ABORTED));
    }

    #[inline(always)]
    pub(crate) fn cursor(&self, role: RoleId) -> &Cursor {
        &self.cursors[role.index()]
    }
}

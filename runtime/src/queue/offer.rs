//! Decides whether the sender or the receiver gets an *offer*: the queued message of a send that waits on a link of
//! capacity 0.
//!
//! A sender makes an offer only into an empty queue, and then waits. So a queue holds either posts or one offer.

use crate::base::sync::AtomicU32;
use crate::base::sync::Ordering::{AcqRel, Acquire, Release};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OfferState {
    /// No rendezvous send is waiting, so any queued message was posted.
    Absent,
    Open,
    /// The receiver has seen the waiting send's message, so that message stays even if its sender leaves.
    Held,
    /// The waiting sender has left, and its message stays only because the receiver has seen it.
    Orphaned,
    /// The waiting send's message was taken back, and nothing more will pass on this link.
    Withdrawn,
    /// As `Absent`, and the receiver has found the link empty since it last took a message. That gives a send arm room
    /// at capacity 0.
    Asked,
}

/// The atomic state of the message of a send that waits at a rendezvous. Whoever changes it from a state with a message
/// to a state without one must pop that message.
pub(crate) struct Offer(AtomicU32);

impl OfferState {
    #[inline]
    fn of(word: u32) -> Self {
        match word {
            0 => Self::Absent,
            1 => Self::Open,
            2 => Self::Held,
            3 => Self::Orphaned,
            4 => Self::Withdrawn,
            _ => Self::Asked,
        }
    }

    #[inline]
    pub(crate) fn has_message(self) -> bool {
        matches!(self, Self::Open | Self::Held | Self::Orphaned)
    }
}

impl Offer {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicU32::new(OfferState::Absent as u32))
    }

    #[inline]
    pub(crate) fn state(&self) -> OfferState {
        OfferState::of(self.0.load(Acquire))
    }

    /// Marks the next message as that of a send which waits for its receiver. The sender calls this before it pushes.
    #[inline]
    pub(crate) fn open(&self) {
        self.0.store(OfferState::Open as u32, Release);
    }

    /// Atomically replaces the state of the waiting send's message with what `rule` gives for it. Gives the states
    /// before and after.
    #[inline]
    pub(crate) fn change(&self, rule: impl Fn(OfferState) -> OfferState) -> (OfferState, OfferState) {
        let step = |word| Some(rule(OfferState::of(word)) as u32).filter(|&next| next != word);
        let (Ok(word) | Err(word)) = self.0.fetch_update(AcqRel, Acquire, step);
        (OfferState::of(word), rule(OfferState::of(word)))
    }
}

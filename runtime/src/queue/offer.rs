//! Who gets the message that is on offer at a rendezvous.
//!
//! A sender makes an offer only into an empty queue, and then waits. So a queue holds either posts or one offer.

use crate::base::sync::AtomicU32;
use crate::base::sync::Ordering::{AcqRel, Acquire, Release};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OfferState {
    /// Whatever is queued was posted.
    Absent,
    Open,
    /// The receiver has been told that it is there, so it outlasts a sender that leaves.
    Held,
    /// It is held, and the sender has left.
    Orphaned,
    /// Nothing more passes on this link.
    Withdrawn,
}

/// Whoever moves it from a stage with a message to one without must pop that message.
pub(crate) struct Offer(AtomicU32);

impl OfferState {
    #[inline]
    fn of(word: u32) -> Self {
        match word {
            0 => Self::Absent,
            1 => Self::Open,
            2 => Self::Held,
            3 => Self::Orphaned,
            _ => Self::Withdrawn,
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

    /// For the sender, before it pushes.
    #[inline]
    pub(crate) fn open(&self) {
        self.0.store(OfferState::Open as u32, Release);
    }

    /// Gives the stages before and after.
    #[inline]
    pub(crate) fn change(&self, rule: impl Fn(OfferState) -> OfferState) -> (OfferState, OfferState) {
        let step = |word| Some(rule(OfferState::of(word)) as u32).filter(|&next| next != word);
        let (Ok(word) | Err(word)) = self.0.fetch_update(AcqRel, Acquire, step);
        (OfferState::of(word), rule(OfferState::of(word)))
    }
}

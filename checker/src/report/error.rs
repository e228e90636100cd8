//! The errors with which a check can end instead of a verdict.

use std::fmt;

use super::level::Level;
use super::unproved::{Reason, Unproved};
use crate::{Exhausted, Origin};

/// Why a check gave no verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckError {
    /// The search ran out of budget.
    Exhausted(Exhausted),
    /// The level `compliant` was asked for together with a bound.
    CompliantWithBound,
    /// The level `compliant` was asked for, but some type uses a form that the paper lacks, such as a wait on two
    /// peers.
    CompliantBeyondThePaper,
    /// The bound is above 0, but the session has a post, which is written at this origin.
    PostWithBound(Origin),
    /// This level was asked for, but the session has a post at this origin. With posts, only the level `live` can be
    /// decided.
    PostAtLevel(Level, Origin),
    /// This level was asked for, but the family whose type is at this origin has no set size. For `[n]` and `[..]`,
    /// only the level `live` can be decided.
    FamilyAtLevel(Level, Origin),
    /// More member names and `for` loops than this limit are live in the state at this origin.
    TooManyNames(usize, Origin),
    /// The session has unbounded queues of posts or families, and was neither proved correct nor shown to have a fault.
    Unproved(Unproved),
}

impl CheckError {
    /// The source location that the error should point at, if there is one.
    pub fn origin(&self) -> Option<Origin> {
        match *self {
            Self::PostWithBound(origin)
            | Self::PostAtLevel(_, origin)
            | Self::FamilyAtLevel(_, origin)
            | Self::TooManyNames(_, origin)
            | Self::Unproved(Unproved { origin, .. }) => Some(origin),
            Self::Exhausted(_) | Self::CompliantWithBound | Self::CompliantBeyondThePaper => None,
        }
    }
}

impl fmt::Display for CheckError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exhausted(exhausted) => exhausted.fmt(f),
            Self::CompliantWithBound => f.write_str(
                "the level `compliant` is defined for a bound of 0 only; with queues, use `deadlock_free`",
            ),
            Self::CompliantBeyondThePaper => f.write_str(
                "the level `compliant` is defined only where each choice is a message to or from one peer; \
                 use `deadlock_free` or `live`",
            ),
            Self::PostWithBound(_) => f.write_str(
                "posts need a bound of 0, since a post is queued however long the queue is; \
                 remove the bound, and post wherever a send must not wait",
            ),
            Self::PostAtLevel(level, _) => write!(
                f,
                "the level `{level}` cannot be decided for a session with posts, whose queues have no limit; \
                 use the level `live`, or send instead"
            ),
            Self::FamilyAtLevel(level, _) => write!(
                f,
                "the level `{level}` cannot be decided for a family of no fixed size; \
                 use the level `live`, or give the family a size, as in `[4]`"
            ),
            Self::TooManyNames(limit, _) => crate::Flaw::TooManyNames(*limit).fmt(f),
            Self::Unproved(Unproved { reason: Reason::Families { .. }, .. }) => f.write_str(
                "the session could not be proved for every number of members, though no fault was found",
            ),
            Self::Unproved(Unproved { searched, .. }) => write!(
                f,
                "the session could not be proved: it depends on the order or number of messages in a long queue \
                 of posts, though no fault was found with up to {searched} in each"
            ),
        }
    }
}

impl std::error::Error for CheckError {}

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
    /// The options ask for the level `compliant` with a bound above 0, but that level is defined only for a bound of 0.
    CompliantWithBound,
    /// The options ask for the level `compliant`, but some role does something that this level is not defined for, such
    /// as waiting on two peers at once.
    CompliantBeyondThePaper,
    /// The bound is above 0, but the session has a post, which needs a bound of 0. Holds the post's source location.
    PostWithBound(Origin),
    /// The bound is above 0, but the session has a defer, which needs a bound of 0. Holds the defer's source location.
    DeferWithBound(Origin),
    /// The bound is above 0, but the session has a send arm, which needs a bound of 0. Holds the arm's source location.
    SendArmWithBound(Origin),
    /// The options ask for this level, but the session has a send arm, at this source location. With send arms, only
    /// the level `live` can be decided.
    SendArmAtLevel(Level, Origin),
    /// The options ask for this level, but the session has a post, at this source location. With posts, only the level
    /// `live` can be decided.
    PostAtLevel(Level, Origin),
    /// The options ask for this level, but the family whose type is at this source location has no constant size. For
    /// `[n]` and `[..]` families, only the level `live` can be decided.
    FamilyAtLevel(Level, Origin),
    /// In some state, a role needs too many variables that name a member (such as `w`) and `for` loops over a family.
    /// Holds the limit on their total, and the source location of that state.
    TooManyNames(usize, Origin),
    /// The session has families or unbounded queues of posts, and was neither proved correct nor shown to have a fault.
    Unproved(Unproved),
}

impl CheckError {
    /// The source location that the error should point at, if there is one.
    pub fn origin(&self) -> Option<Origin> {
        match *self {
            Self::PostWithBound(origin)
            | Self::DeferWithBound(origin)
            | Self::SendArmWithBound(origin)
            | Self::SendArmAtLevel(_, origin)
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
            Self::DeferWithBound(_) => f.write_str(
                "`defer` needs a bound of 0, as a post does; remove the bound, and post wherever a send must not wait",
            ),
            Self::SendArmWithBound(_) => f.write_str(
                "a send that can be given up needs a bound of 0, since it is checked at every capacity; \
                 remove the bound, and post wherever a send must not wait",
            ),
            Self::SendArmAtLevel(level, _) => write!(
                f,
                "the level `{level}` cannot be decided for a session with a send that can be given up, which is \
                 checked at every capacity; use the level `live`, or a plain send"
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

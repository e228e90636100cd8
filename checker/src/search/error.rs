//! Why a check can end with no verdict.

use std::fmt;

use crate::{Exhausted, Label, Level, Origin, Role, System};

/// Why there is no verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckError {
    /// The search ran out of budget.
    Exhausted(Exhausted),
    /// The level `compliant` was asked for together with a bound.
    CompliantWithBound,
    /// The level `compliant` was asked for, and some type is not one of the paper's.
    CompliantBeyondThePaper,
    /// There is a bound, and a post, which is written here.
    PostWithBound(Origin),
    /// This level was asked for, and there is a post, which is written here. Only `live` is decided then.
    PostAtLevel(Level, Origin),
    /// Queues of posts grow long, and counting them did not settle it.
    Unproved(Unproved),
}

impl CheckError {
    /// The post to blame, if there is one.
    pub fn origin(&self) -> Option<Origin> {
        match *self {
            Self::PostWithBound(origin)
            | Self::PostAtLevel(_, origin)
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
            Self::Unproved(Unproved { searched, .. }) => write!(
                f,
                "the session could not be proved: it depends on the order or number of messages in a long queue \
                 of posts, though no fault was found with up to {searched} in each"
            ),
        }
    }
}

impl std::error::Error for CheckError {}

/// A session with posts in which no fault was found, and which could not be shown to have none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unproved {
    /// Where a post is written whose queue grows long.
    pub origin: Origin,
    /// The length of queue up to which no fault was found.
    pub searched: u32,
    pub(super) post: (Role, Role, Label),
    pub(super) doubt: Doubt,
}

/// What might go wrong, if the queues could be all that counting allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    Refuses(Role),
    Waits(Role),
    NeverReads(Role),
}

impl Doubt {
    pub fn role(self) -> Role {
        let (Self::Refuses(role) | Self::Waits(role) | Self::NeverReads(role)) = self;
        role
    }
}

impl Unproved {
    /// One line, with the names of the system that was checked.
    pub fn headline(&self, system: &System) -> String {
        let role = system.names.role(self.doubt.role());
        let hope = match self.doubt {
            Doubt::Refuses(_) => "expects every message that can come to it",
            Doubt::Waits(_) => "always gets another turn",
            Doubt::NeverReads(_) => "reads every message that is queued for it",
        };
        format!("the session could not be proved: the check cannot tell whether `{role}` {hope}")
    }

    /// The lines under the headline: why, and what to do.
    pub fn details(&self, system: &System) -> Vec<String> {
        let (names, (from, to, label)) = (&system.names, self.post);
        let (to, label) =
            (if from == to { "itself".into() } else { format!("`{}`", names.role(to)) }, names.label(label));
        vec![
            format!("note   `{}` can go on posting `{label}` to {to} while earlier posts are unread", names.role(from)),
            "note   of a long queue, the check knows only which labels it holds, and which came last".into(),
            format!("note   no fault was found with up to {} posts in each queue", self.searched),
            "help   wait for an answer before posting more, or have the receiver take these labels in any order and number".into(),
        ]
    }
}

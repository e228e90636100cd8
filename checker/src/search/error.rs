//! The errors with which a check can end instead of a verdict.

use std::fmt;

use crate::possible_fault;
use crate::{Exhausted, Label, Level, Origin, Role, Size, StateId, System};

/// Why a check gave no verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckError {
    /// The search ran out of budget.
    Exhausted(Exhausted),
    /// The level `compliant` was asked for together with a bound.
    CompliantWithBound,
    /// The level `compliant` was asked for, and some type is not one of the paper's.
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

/// The details of a session with posts or families that could not be proved, although no fault was found in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unproved {
    /// Where to point the error: at a post whose queue grows long or, for families, at the wait that may never end.
    pub origin: Origin,
    /// The queue length, or the number of members, up to which the search found no fault.
    pub searched: u32,
    pub(super) reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// A queue of posts grows too long to search exactly. Holds the post's sender, receiver and label, and the fault
    /// that the search with counted queues could not rule out.
    Queue((Role, Role, Label), PossibleQueueFault),
    /// The proof for every family size failed. `is_searched` says whether the exact search finished at any size.
    Families { possible: possible_fault::PossibleFault, is_searched: bool },
}

/// A fault that the search with counted queues could not rule out, with the role that it concerns. Counting
/// over-approximates, so the fault may not be real.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PossibleQueueFault {
    Refuses(Role),
    Waits(Role),
    NeverReads(Role),
}

impl PossibleQueueFault {
    pub fn role(self) -> Role {
        let (Self::Refuses(role) | Self::Waits(role) | Self::NeverReads(role)) = self;
        role
    }
}

impl Unproved {
    /// The error for a session with families. `searched` is the number of members up to which no fault was found, or
    /// `None` if no size was searched to the end.
    pub(crate) fn of_families(
        system: &System,
        possible: possible_fault::PossibleFault,
        searched: Option<u32>,
    ) -> Self {
        let family = system.names.roles().find(|&role| system.size(role).is_some());
        let at = possible.at.or(family.map(|family| (family, StateId::START)));
        Self {
            origin: at.map_or(Origin(0), |(role, state)| system.machine(role).state(state).origin),
            searched: searched.unwrap_or(0),
            reason: Reason::Families { possible, is_searched: searched.is_some() },
        }
    }

    /// This error with each of its roles passed through `rename`.
    pub(crate) fn renamed(mut self, rename: impl Fn(Role) -> Role) -> Self {
        if let Reason::Queue(
            (from, to, _),
            PossibleQueueFault::Refuses(role)
            | PossibleQueueFault::Waits(role)
            | PossibleQueueFault::NeverReads(role),
        ) = &mut self.reason
        {
            [*from, *to, *role] = [*from, *to, *role].map(rename);
        }
        self
    }

    /// A one-line summary. `system` is the session that was checked.
    pub fn headline(&self, system: &System) -> String {
        let possible = match self.reason {
            Reason::Queue(_, possible) => possible,
            Reason::Families { possible, .. } => {
                return format!("the session could not be proved: {}", possible.why(system));
            }
        };
        let role = system.names.role(possible.role());
        let goal = match possible {
            PossibleQueueFault::Refuses(_) => "expects every message that can come to it",
            PossibleQueueFault::Waits(_) => "always gets another turn",
            PossibleQueueFault::NeverReads(_) => "reads every message that is queued for it",
        };
        format!("the session could not be proved: the check cannot tell whether `{role}` {goal}")
    }

    /// The notes and advice to print under the headline.
    pub fn details(&self, system: &System) -> Vec<String> {
        let (names, (from, to, label)) = match self.reason {
            Reason::Queue(post, _) => (&system.names, post),
            Reason::Families { possible, is_searched } => {
                return self.details_of_families(system, possible, is_searched);
            }
        };
        let (to, label) =
            (if from == to { "itself".into() } else { format!("`{}`", names.role(to)) }, names.label(label));
        vec![
            format!("note   `{}` can go on posting `{label}` to {to} while earlier posts are unread", names.role(from)),
            "note   of a long queue, the check knows only which labels it holds, and which came last".into(),
            format!("note   no fault was found with up to {} posts in each queue", self.searched),
            "help   wait for an answer before posting more, or have the receiver take these labels in any order and number".into(),
        ]
    }

    fn details_of_families(
        &self,
        system: &System,
        possible: possible_fault::PossibleFault,
        is_searched: bool,
    ) -> Vec<String> {
        let is_fixed =
            system.names.roles().all(|role| matches!(system.size(role), None | Some(Size::Exactly(_))));
        let (found, help) = match self.searched {
            _ if !is_searched && is_fixed => (
                "its own size could not be searched to the end".into(),
                "make the family smaller, or `[n]`, to have small sizes searched for a fault",
            ),
            _ if !is_searched => {
                ("no size could be searched to the end".into(), "raise the budget, or split the session")
            }
            members => (
                format!(
                    "no fault was found with up to {members} member{}",
                    if members == 1 { "" } else { "s" }
                ),
                "let no role count on the number of members, or on the order in a long queue of posts; \
                 or give the family a small size, as in `[4]`, which is checked exactly",
            ),
        };
        let help = if possible.at.is_none() {
            "raise the budget, name fewer members at once, or split the session"
        } else {
            help
        };
        let help = possible.advice(system).unwrap_or_else(|| help.into());
        vec![
            "note   to cover every size, the check follows a few members and assumes the worst of the rest"
                .into(),
            format!("note   {found}"),
            format!("help   {help}"),
        ]
    }
}

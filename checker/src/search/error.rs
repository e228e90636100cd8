//! Why a check can end with no verdict.

use std::fmt;

use crate::possible_fault;
use crate::{Exhausted, Label, Level, Origin, Role, Size, StateId, System};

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
    /// This level was asked for, and there is a family of no fixed size, whose type is written here.
    /// Only `live` is decided then.
    FamilyAtLevel(Level, Origin),
    /// A role has to remember more members and `for`s than this limit, at this place.
    TooManyNames(usize, Origin),
    /// Queues of posts grow long or families large, and no proof or fault was found.
    Unproved(Unproved),
}

impl CheckError {
    /// The place to blame, if there is one.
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

/// A session with posts or families in which no fault was found, and which could not be shown to have none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unproved {
    /// Where a post is written whose queue grows long or, for families, the wait that is in doubt.
    pub origin: Origin,
    /// The length of queue, or the number of members, up to which no fault was found.
    pub searched: u32,
    pub(super) reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// The sender, receiver and label of the post, and what counting left open.
    Queue((Role, Role, Label), PossibleQueueFault),
    /// What the views left open, and whether any size was searched to the end.
    Families { possible: possible_fault::PossibleFault, is_searched: bool },
}

/// What might go wrong, if the queues could be all that counting allows.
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
    /// No fault was found with up to `searched` members, if any size was decided.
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

    /// The same, with other roles in place of its own.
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

    /// One line, with the names of the system that was checked.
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

    /// The lines under the headline: why, and what to do.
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

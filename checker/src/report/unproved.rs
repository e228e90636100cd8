//! The error for a session that was neither proved correct nor shown to have a fault, and its wording.

use super::possible_fault::{PossibleFault, Sent};
use crate::{Origin, Role, Size, StateId, System};

/// The details of a session with posts or families that could not be proved, although no fault was found in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unproved {
    /// Where to point the error: at a post whose queue grows long or, for families, at the wait that may never end.
    pub origin: Origin,
    /// The queue length, or the number of members, up to which the search found no fault.
    pub searched: u32,
    pub(crate) reason: Reason,
}

/// Why a session could not be proved: because of a long queue of posts, or because of its families.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// A queue of posts grows too long to track message by message. Holds the post that fills it, and the fault that
    /// could not be ruled out once the queue was summarised as one or many of each label.
    Queue(Sent, PossibleQueueFault),
    /// The proof for every family size failed. `is_searched` says whether the search for a real fault, with a specific
    /// number of members, finished for at least one number.
    Families { possible: PossibleFault, is_searched: bool },
}

/// A fault that could not be ruled out with long queues of posts summarised as one or many of each label, and the role
/// that it concerns. The summary loses information, so the fault may not be real.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PossibleQueueFault {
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
    /// Builds the error for a session that could not be proved for every family size. `searched` is the number of
    /// members up to which no fault was found, or `None` if no such search finished.
    pub(crate) fn of_families(system: &System, possible: PossibleFault, searched: Option<u32>) -> Self {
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
            Sent { from, to, .. },
            PossibleQueueFault::Refuses(role)
            | PossibleQueueFault::Waits(role)
            | PossibleQueueFault::NeverReads(role),
        ) = &mut self.reason
        {
            [*from, *to, *role] = [*from, *to, *role].map(rename);
        }
        self
    }

    /// A one-line summary of what could not be proved. `system` is the session that was checked.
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

    /// The lines of notes and advice to print under the error's one-line [summary](Self::headline).
    pub fn details(&self, system: &System) -> Vec<String> {
        let (names, Sent { from, to, label }) = match self.reason {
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
        possible: PossibleFault,
        is_searched: bool,
    ) -> Vec<String> {
        let has_set_sizes =
            system.names.roles().all(|role| matches!(system.size(role), None | Some(Size::Exactly(_))));
        let (found, help) = match self.searched {
            _ if !is_searched && has_set_sizes => (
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

//! The ways in which a role's body can depart from its type.

use crate::process::terms::Deed;
use crate::{Label, Origin, Role, StateId, Summand};

/// A place where a role's body departs from its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// How the body departs from its type.
    pub kind: MistakeKind,
    /// The source location of the step that the type does not allow.
    pub origin: Origin,
    /// The state that the role's type is in when the body makes the mistake.
    pub state: StateId,
    /// The label and source location of the last message before the mistake. `None` at the start of the body, and after
    /// a race that was won by something other than a message.
    pub after: Option<(Label, Origin)>,
    /// The source locations of the conditionals passed between the last message and the mistake, latest first. If an
    /// event ended the role's last race, its location comes at the end.
    pub choices: Vec<Origin>,
}

/// The ways in which a role's body can depart from its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MistakeKind {
    /// The body does this next, but its type does not allow that.
    Forbidden(Deed),
    /// The type can receive these labels here, but the body's receive does not accept them.
    Unhandled(Vec<Label>),
    /// The type goes on once these peers have ended, but the body would keep waiting.
    MissesEnd(Vec<Role>),
    /// The body goes on once these peers have ended, which can happen here, but the type has no `closed(…)` branch for
    /// their end.
    SeesEnd(Vec<Role>),
    /// The type goes on by this branch, which waits for a token or for room to send, but the body's wait has no arm for
    /// it.
    MissesArm(Summand),
    /// The body never takes this branch of its type. That is a mistake only if
    /// [`keeps_decisions`](super::super::Setting::keeps_decisions) is set.
    Neglects(Summand),
    /// The body can only wait here, whereas its type can stop waiting and take this branch, as on a timeout.
    /// That is a mistake only if `Setting::keeps_decisions` is set.
    OnlyWaits(Summand),
}

//! The ways in which a process can depart from its type.

use crate::process::terms::Deed;
use crate::{Label, Origin, Role, StateId, Summand};

/// A place where a process departs from its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// What is wrong.
    pub kind: MistakeKind,
    /// Where the offending step of the process is written.
    pub origin: Origin,
    /// The state of the type at that point.
    pub state: StateId,
    /// The label of the previous message, and where the process passes it. `None` at the start, and after a wait that
    /// something other than a message has ended.
    pub after: Option<(Label, Origin)>,
    /// The conditionals that the process has passed since that message, latest first, and then the event that ended its
    /// wait, if one did.
    pub choices: Vec<Origin>,
}

/// The ways to depart from a type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MistakeKind {
    /// The type does not allow the process to do this next.
    Forbidden(Deed),
    /// A receive has no case for these labels.
    Unhandled(Vec<Label>),
    /// The type goes on once these peers have ended, but the process would keep waiting.
    MissesEnd(Vec<Role>),
    /// The process goes on once these peers have ended, which can happen here, but the type has no `closed` for them.
    SeesEnd(Vec<Role>),
    /// The process has to [keep its type's decisions](super::super::Setting::keeps_decisions), and never takes this
    /// one.
    Neglects(Summand),
    /// The process has to keep its type's decisions, but it just waits for a peer where the type may take this one
    /// instead.
    OnlyWaits(Summand),
}

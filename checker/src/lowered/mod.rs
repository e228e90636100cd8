//! The machines in the form that the search runs.

mod equivalence;
mod lower;
mod membership;
mod program;

pub(crate) use equivalence::representatives;
pub(crate) use membership::Membership;
pub(crate) use program::{Input, InputId, LocalNode, Node, NodeKind, Table, Transition, TransitionId};

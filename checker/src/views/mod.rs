//! Proves a session with families safe and live for every number of members at once, by abstraction.
//!
//! The proof tracks only a *view* of each state: the single roles, one *followed* member of each family, and the
//! members that some role has a name for. Any other member is assumed to be in some state that a followed member has
//! had in the same situation. Queues of posts are counted. There are then finitely many views.
//!
//! `program` prepares the lowered machines. `explore` finds every view, which decides safety. `liveness` looks for a
//! set of views in which some actor never makes progress. `prover` runs those steps at a chosen precision.
//!
//! The abstraction is sound but not complete, so a failed proof gives only a possible fault, never a real one.

mod explore;
mod findings;
mod graph;
mod liveness;
mod program;
mod prover;
mod queues;
#[cfg(all(test, feature = "formats"))]
mod tests;
mod view;

pub(crate) use prover::{Precision, Prover};

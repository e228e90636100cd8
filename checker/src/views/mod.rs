//! Proves that a session with families has no fault, for every number of members at once.
//!
//! The proof tracks only part of each session state, called a *view*: the single roles, one *followed* member that
//! represents each family, and the members that some role holds in a variable. Any other member is assumed to be in
//! some state that a followed member has had in the same situation. A queue of posts records only whether it holds one
//! or many of each message. There are then finitely many views.
//!
//! `program` prepares the roles' state machines. `explore` finds every reachable view, and fails if a role can get a
//! message that it does not accept. `liveness` looks for a cycle of views in which some role or message waits for ever.
//! `prover` runs those stages, in more or less detail.
//!
//! Views cover every real run but also some impossible ones, so a failed proof gives only a possible fault.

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

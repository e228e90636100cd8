//! Runs all the roles of a session: `run` on one task, `run_blocking` on a thread each, and `spawn` on a tokio task
//! each.

mod inbox;
pub(crate) mod members;
mod outcome;
mod scheduler;
#[cfg(feature = "tokio")]
pub(crate) mod spawned;
pub(crate) mod tasks;
pub(crate) mod threads;
mod wakers;

/// Two roles' closures, or two nested pairs of them. `run` and `run_blocking` take all the roles as a balanced tree of
/// pairs, in role order.
pub struct Pair<A, B>(pub A, pub B);

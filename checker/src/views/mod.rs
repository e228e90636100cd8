//! Proves a session with families safe and live at every size at once.
//!
//! 1. [`view`]: a view holds the single roles, one followed member of each family, and the members that have a name.
//! 2. [`reach`]: any other member is in a state that the followed one has had beside the same single roles and named
//!    members. The fixed point of that decides `safe`.
//! 3. [`queues`]: a queue of posts lists its labels by last occurrence, each as one or many.
//! 4. [`steps`]: a step among those in view is certain, and one that needs another member is only possible.
//! 5. [`live`]: `live` may fail for X if some strongly connected set of views never serves X, and keeps one outcome of
//!    each certain step.
//!
//! This is sound and not complete, so what it finds is a doubt, and never a fault.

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

pub(crate) use prover::prove;

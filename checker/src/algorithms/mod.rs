//! Data structures and graph algorithms that know nothing of sessions. Both `explicit` and `views` use them.

mod counted_queues;
mod exact_queues;
mod interner;
mod queue_store;
mod scc;
mod traps;

pub(crate) use counted_queues::CountedQueues;
pub(crate) use exact_queues::ExactQueues;
pub(crate) use interner::Interner;
pub(crate) use queue_store::{EMPTY, MessageId, QueueHead, QueueId, QueueStore};
pub(crate) use scc::{Scc, cyclic_sccs};
pub(crate) use traps::{Outcome, OutcomeSet, TrapFinder};

//! The steps that a session can take in each state, for each way of passing messages.

mod bounded;
mod cells;
mod inert;
mod interface;
pub(crate) mod membership;
pub(crate) mod mixed;
mod posts;
mod queue_cells;
mod rendezvous;
pub(crate) mod uncertain;

pub(crate) use bounded::BoundedQueues;
pub(crate) use interface::{Change, Clash, EarlyDefer, Move, Semantics};
pub(crate) use posts::{PostTables, Posts};
pub(crate) use rendezvous::Rendezvous;

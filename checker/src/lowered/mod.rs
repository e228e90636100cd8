//! The roles' state machines, compiled ("lowered") to the flat tables that the `explicit` search and the proofs in
//! `views` and `pairs` run on.
//!
//! States with identical transitions become one [`Node`], and each of their transitions (`Summand`s) becomes a
//! [`Transition`] with an [`Op`]. A role sends only from a node that does nothing else. So where a state can both send
//! and do something else, deciding to send to a peer is a transition of its own, which leads to such a node.
//!
//! To add a kind of action, give it an `Op` in `node.rs` and compile it in `numbering.rs`. Then say when it can be
//! taken in `explicit/semantics/mixed.rs`, and what it does in `views/explore/steps.rs` and `pairs/explore.rs`.

mod deferral;
mod equivalence;
mod latches;
mod lower;
mod membership;
mod node;
mod numbering;
mod program;
mod role_list;

pub use deferral::BadDefer;
pub(crate) use latches::Latch;
pub(crate) use node::{
    Addressee, Input, InputId, LocalNode, Node, NodeKind, Op, Queueing, Transition, TransitionId, Variable,
};
pub(crate) use program::Program;

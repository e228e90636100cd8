//! The lowered form of a session's machines, which both engines run: the `explicit` search and the `views`.
//!
//! Lowering merges equivalent states into *nodes*, and turns each summand into a [`Transition`] with an [`Op`]. It also
//! splits off sends, so that a role sends only from a node that does nothing else. Where a state has sends beside other
//! summands, deciding to send to a peer is a transition of its own, to such a node.
//!
//! To add a kind of act, give it an `Op` in `node.rs` and lower it in `lower.rs`. Then say when it is enabled in
//! `explicit/semantics/mixed.rs`, and what it does to a view in `views/explore/steps.rs`.

mod equivalence;
mod lower;
mod membership;
mod node;
mod program;

pub(crate) use node::{
    Addressee, Input, InputId, LocalNode, Node, NodeKind, Op, Transition, TransitionId, Variable,
};
pub(crate) use program::Program;

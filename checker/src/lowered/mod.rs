//! The roles' state machines, compiled ("lowered") to the flat tables that the `explicit` search and the proofs in
//! `views` and `pairs` run on.
//!
//! States with identical transitions become one [`Node`], and each of their transitions (`Summand`s) becomes a
//! [`Transition`] with an [`Op`]. A role sends only from a node that does nothing else. So where a state can both send
//! and do something else, deciding to send to a peer is a transition of its own, which leads to such a node.
//!
//! To add a kind of action, give it an `Op` in `node.rs` and compile it in `lower.rs`. Then say when it can be taken in
//! `explicit/semantics/mixed.rs`, and what it does in `views/explore/steps.rs` and `pairs/graph.rs`.

mod deferral;
mod equivalence;
mod flags;
mod lower;
mod membership;
mod node;
mod program;

pub use deferral::BadDefer;
pub(crate) use flags::Flag;
pub(crate) use node::{
    Addressee, Input, InputId, LocalNode, Node, NodeKind, Op, Queueing, Transition, TransitionId, Variable,
};
pub(crate) use program::Program;

/// Appends `role` to `roles` unless it is already last. Callers finish with one role before they start the next, so
/// `roles` gets no duplicates.
fn push_once(roles: &mut Vec<usize>, role: crate::Role) {
    if roles.last() != Some(&role.index()) {
        roles.push(role.index());
    }
}

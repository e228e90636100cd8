//! A role's body as a flow graph, called a *process*. This is the form in which the macro gives a body to the checker.
//!
//! A graph has sends, receives, conditionals, loops and returns, like the processes of Giunti and Yoshida's paper.
//! Branches share the code that follows them, so thirty conditionals in a row stay thirty nodes. Conditions and
//! payloads are not modelled, and a path may abort the session. Beyond the paper, one place may [`Wait`] on several
//! things, a message may be [posted](Process::post), a role may [cancel](Process::cancel) a token or
//! [close](Process::close) a family, and a peer may be a family member held in a [variable](Process::name).
//!
//! [`Process::judge`] checks a graph against a written type, even if their loops do not line up. [`Process::infer`]
//! gives the type of a role that has no written one.

mod analysis;
mod edit;
mod graph;
mod infer;
mod machine_builder;
mod terms;
mod typing;
mod wait;

pub use crate::Peer;
pub use analysis::remainder::Remainder;
pub use analysis::turns::{Course, Turn};
pub use edit::flags::Flagging;
pub use edit::members::Each;
pub use graph::Process;
pub use infer::{Conflict, InferError};
pub use terms::{Deed, Mark, Point, Setting};
pub use typing::judge::Typing;
pub use typing::mistake::{Mistake, MistakeKind};
pub use wait::Wait;

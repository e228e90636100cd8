//! Processes as flow graphs. This is the form in which the macro gives a role's body to the checker.
//!
//! The constructors are the paper's: output, a sum of inputs, a conditional, recursion and `0`. A continuation is
//! shared where the paper would copy it, so thirty conditionals in a row stay thirty nodes. Conditions and payloads
//! are opaque, and a path may also abort the session. Beyond the paper, one place may [`Wait`] on several things,
//! an output may be [posted](Process::post), and a peer may be a [named](Process::name) member of a family.
//!
//! [`Process::judge`] checks a process against a type, finding the folds and unfolds itself. [`Process::infer`] gives
//! the type of a process that has none.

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

//! The definitions of Giunti and Yoshida's paper as working code, written to be read beside the paper.
//!
//! This code is literal and slow. It is the yardstick for [`check`](crate::check), which reaches the same verdict
//! on compliance without unfolding a type or trying an oracle.
//!
//! | In the paper | Here |
//! |---|---|
//! | Types, substitution, unfolding, and their transitions | [`Type`] |
//! | Environments, their transitions, minimal partitions, mismatch and deadlock | [`Environment`] |
//! | Fair oracles | [`Oracle`] |
//! | Deterministic transitions, sum continuations, closure and compliance | [`step`], [`closure`], [`compliant`] |
//! | Expressions and sorting | [`Expr`] |
//! | Processes, and the rules that type them | [`Process`], [`type_process`], [`type_session`] |
//! | The semantics of sessions | [`Session`], [`Scheduler`] |

mod closure;
mod environment;
mod expand;
mod expr;
mod free;
mod oracle;
mod process;
mod semantics;
mod types;
mod typing;

pub use closure::{ClosureError, Deterministic, OnSplit, closure, compliant, step};
pub use environment::{Environment, Move};
pub use expr::{Expr, Operator, Sort, Value};
pub use oracle::{CommunicationFirst, Oracle, Pick, fair_picks};
pub use process::{Process, ProcessKind};
pub use semantics::{Event, Scheduler, Session};
pub use types::{Prefix, Type, TypeKind};
pub use typing::{Inputs, SessionError, TypeError, type_process, type_session};

/// The name of a participant, a label or a variable.
pub type Name = std::rc::Rc<str>;

/// Runs one level of a recursion over a term. It moves to a new stack when the current one is nearly full, so that deep
/// terms cannot overflow it.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

//! The definitions of Giunti and Yoshida's paper, on which this library is based, as working code to be read beside it.
//!
//! This code is literal and slow. Tests compare it with the fast [`check`](crate::check), which must agree with it on
//! *compliance*, the paper's condition that no order of steps reaches a deadlock or a mismatch.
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

mod expr;
mod processes;
mod term;
mod types;

pub use expr::{Expr, Operator, Sort, Value};
pub use processes::{
    Event, Inputs, Process, ProcessKind, Scheduler, Session, SessionError, TypeError, type_process,
    type_session,
};
pub use term::Name;
#[cfg(feature = "formats")]
pub(crate) use term::with_enough_stack;
pub use types::{
    ClosureError, CommunicationFirst, Deterministic, Environment, Move, OnSplit, Oracle, Pick, Prefix, Type,
    TypeKind, closure, compliant, fair_picks, step,
};

//! The paper's session types, and its check that the types of all participants, run together, reach no deadlock or
//! mismatch.

mod closure;
mod environment;
mod expand;
mod oracle;
mod session_type;

pub use closure::{ClosureError, Deterministic, OnSplit, closure, compliant, step};
pub use environment::{Environment, Move};
pub use oracle::{CommunicationFirst, Oracle, Pick, fair_picks};
pub use session_type::{Prefix, Type, TypeKind};

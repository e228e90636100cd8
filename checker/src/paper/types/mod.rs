//! The paper's types and environments, and its check that an environment is compliant.

mod closure;
mod environment;
mod expand;
mod oracle;
mod session_type;

pub use closure::{ClosureError, Deterministic, OnSplit, closure, compliant, step};
pub use environment::{Environment, Move};
pub use oracle::{CommunicationFirst, Oracle, Pick, fair_picks};
pub use session_type::{Prefix, Type, TypeKind};

//! The types of roles as they are written, and their compilation to a [`System`](crate::System) of state machines.
//!
//! The passes are `resolve` (looks up names), `sums` (flattens and checks choices) and `build` (makes the state
//! machines). Syntax nodes live in a flat list and every pass keeps its own stack, so no input can overflow the call
//! stack.

mod build;
mod compile;
mod declarations;
mod flaw;
mod resolve;
mod sums;
mod term;

#[cfg(feature = "formats")]
pub(crate) use declarations::Rules;
pub use declarations::{Declaration, Declarations, TokenDeclaration};
pub use flaw::{Flaw, IllFormed, Owner};
pub use term::{Term, TermId};

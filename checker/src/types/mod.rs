//! Session types as they are written, and their compilation to a [`System`](crate::System).
//!
//! The passes are `resolve` (names), `sums` (well-formedness) and `build` (machines). Terms live in a flat list and
//! every pass keeps its own stack, so no input can overflow the call stack.

mod build;
mod compile;
mod declarations;
mod flaw;
mod resolve;
mod sums;
mod term;

#[cfg(feature = "formats")]
pub(crate) use declarations::Rules;
pub use declarations::{Declaration, Declarations};
pub use flaw::{Flaw, IllFormed, Owner};
pub use term::{Term, TermId};

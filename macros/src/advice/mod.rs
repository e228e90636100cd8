//! The text of the check's errors and warnings. Nothing here decides whether a session is accepted.
//!
//! The checker reports a fault as a trace. [`explain`] adds a likely cause and a fix, from the first function in
//! [`rules`] that recognises the fault. Those functions inspect the fault through [`analysis`], and try their fixes
//! through [`Recheck`], which `check` implements. [`errors`] has the text of the errors whose cause is known already.

mod analysis;
mod edit;
pub mod errors;
mod message;
mod rules;
mod wording;

pub use analysis::{CheckedSession, Stage, reachable};
pub use edit::{Edit, Recheck};
pub use message::{Message, transitions};
pub use rules::explain;
pub use wording::Wording;

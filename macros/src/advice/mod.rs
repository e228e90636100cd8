//! The text of the check's errors and warnings. Nothing here decides whether a session is accepted.
//!
//! The checker reports a *fault* (a deadlock, a mismatch or starvation) as a trace. [`explain`] adds a likely cause and
//! a fix, from the first rule in [`rules`] that matches. The rules read the fault through [`analysis`], and try their
//! fixes through [`Recheck`], which `check` implements. Findings that need no search for a cause are worded in
//! [`errors`].

mod analysis;
mod edit;
pub mod errors;
mod message;
mod rules;
mod wording;

pub use analysis::{CheckedSession, Stage};
pub use edit::{Edit, Recheck};
pub use message::Message;
pub use rules::explain;
pub use wording::Wording;

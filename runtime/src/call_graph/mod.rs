//! The check of `#[calls]`, which rustc runs at compile time.
//!
//! No macro sees two sessions. So each session leaves statics that point at those of the families that it calls, and a
//! `const fn` searches them for a cycle.

mod message;
mod nodes;
mod search;
mod text;

pub use message::check_calls;
pub use nodes::{Callee, Caller, NOT_A_CALLEE, PeerWait, Route, SessionKey};

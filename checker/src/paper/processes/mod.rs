//! The paper's *processes*, the small programs that play roles: their syntax, how they run, and how they are checked
//! against types.

mod process;
mod semantics;
mod typing;

pub use process::{Process, ProcessKind};
pub use semantics::{Event, Scheduler, Session};
pub use typing::{Inputs, SessionError, TypeError, type_process, type_session};

//! The paper's processes: their syntax, how they run, and how they are typed.

mod process;
mod semantics;
mod typing;

pub use process::{Process, ProcessKind};
pub use semantics::{Event, Scheduler, Session};
pub use typing::{Inputs, SessionError, TypeError, type_process, type_session};

//! The ways to resume a role: `run`'s own list of tasks, a waker, and the switch between the two.

mod mode;
mod ready;
mod waiter;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{ReadyTasks, TaskId};
pub(crate) use waiter::{Waiter, WakerSlot};

/// "No such id", in a word that otherwise holds one.
pub(crate) const NONE: u32 = u32::MAX;

//! The two ways to resume a role, through `run`'s own queue of tasks or through a waker, and the switch between them.

mod mode;
mod ready;
mod waiter;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{ReadyTasks, TaskId};
pub(crate) use waiter::{Waiter, WakerSlot};

/// Stands for "no id" in a `u32` that otherwise holds an id.
pub(crate) const NONE: u32 = u32::MAX;

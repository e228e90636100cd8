//! The two ways to resume a role, through `run`'s own queue of tasks or through a waker, and the switch between them.

mod mode;
mod ready;
mod waiter;

pub(crate) use mode::{Access, Mode};
pub(crate) use ready::{NONE, ReadyTasks, TaskId};
pub(crate) use waiter::{Waiter, WakerSlot};

//! A session with a family, as a server and its clients.
//!
//! The *host* has all the single roles. A *guest* has one pipe to it, which all of that process's members share. The
//! host trusts no guest: it follows each member through its family's table, and counts what each guest makes it hold.

use tokio::sync::oneshot;

use crate::error::{Error, Result};
use crate::protocol::shape::{RoleId, Shape, Size};
use crate::remote::transports::task::current_runtime;

/// The role by whose name clients know the server: the first by name, which no reordering of lines changes.
pub(crate) fn server_role(shape: &Shape) -> RoleId {
    let singles = (0..shape.roles.len() as u32).map(RoleId).filter(|&role| shape.size(role) == Size::Single);
    singles.min_by_key(|&role| shape.role_name(role)).unwrap_or(RoleId(0))
}

pub(crate) fn launch(task: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    current_runtime().map_err(|error| Error::Transport { detail: error.to_string() })?.spawn(task);
    Ok(())
}

/// What a task that was launched has to report.
pub(crate) async fn outcome<T>(answer: oneshot::Receiver<Result<T>>) -> Result<T> {
    let detail = "it panicked, or its tokio runtime has shut down or has no timers";
    answer.await.unwrap_or_else(|_| Err(Error::Transport { detail: detail.into() }))
}

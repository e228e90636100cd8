//! Sends and receives, and the two ways to finish one: polling and blocking.

mod blocking;
pub(crate) mod body;
mod fuel;
mod polling;
mod step;
pub(crate) mod typed;

use std::task::{Poll, Waker};

use crate::link::{Closed, Port};
use crate::session::Access;
use crate::shape::{LinkId, Protocol};

/// The part of an operation that may have to wait.
trait Transfer<P> {
    type Output;

    fn link(&self) -> LinkId;

    fn attempt(&mut self, port: &mut Port<P>, access: Access) -> Poll<Result<Self::Output, Closed>>;
}

enum Sleep {
    UntilWoken,
    /// A peer still runs unfenced, and may not see the registration.
    Briefly,
}

/// Registers `waker` and tries once more. If that fails too, says how the caller may sleep.
#[inline]
fn last_attempt<P: Protocol, T: Transfer<P>>(
    transfer: &mut T,
    port: &mut Port<P>,
    waker: &Waker,
) -> Result<Result<T::Output, Closed>, Sleep> {
    let mode = &port.session().mode;
    if !mode.is_settled() {
        mode.share();
    }
    let sleep = if mode.is_settled() { Sleep::UntilWoken } else { Sleep::Briefly };
    port.session().waiter(port.role()).register(transfer.link(), waker);
    match transfer.attempt(port, Access::Shared) {
        Poll::Ready(result) => {
            port.session().waiter(port.role()).cancel();
            Ok(result)
        }
        Poll::Pending => Err(sleep),
    }
}

//! Sends and receives, and the two ways to finish one: polling and blocking.

mod blocking;
pub(crate) mod body;
mod driver;
mod fuel;
mod polling;
mod step;
pub(crate) mod typed;

use std::task::{Poll, Waker};

use crate::link::{Attempt, Closed, Port};
use crate::session::Access;
use crate::shape::{LinkId, Protocol};

/// The part of an operation that may have to wait: moving a message into a link, or out of one.
pub(crate) trait Transfer {
    fn attempt<P: Protocol>(
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        access: Access,
    ) -> Attempt;
}

struct Put;

impl Transfer for Put {
    #[inline(always)]
    fn attempt<P: Protocol>(
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        access: Access,
    ) -> Attempt {
        port.try_send(link, message, access)
    }
}

struct Take;

impl Transfer for Take {
    #[inline(always)]
    fn attempt<P: Protocol>(
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        access: Access,
    ) -> Attempt {
        port.try_receive(link, message, access)
    }
}

enum Sleep {
    UntilWoken,
    /// A peer still runs unfenced, and may not see the registration.
    Briefly,
}

/// Registers `waker` and tries once more. If that fails too, says how the caller may sleep.
#[inline]
fn last_attempt<P: Protocol, T: Transfer>(
    port: &mut Port<P>,
    link: LinkId,
    message: &mut Option<P>,
    waker: &Waker,
) -> Result<Result<(), Closed>, Sleep> {
    let mode = &port.session().mode;
    if !mode.is_settled() {
        mode.share();
    }
    let sleep = if mode.is_settled() { Sleep::UntilWoken } else { Sleep::Briefly };
    port.session().waiter(port.role()).register(link, waker);
    match T::attempt(port, link, message, Access::Shared) {
        Poll::Ready(result) => {
            port.session().waiter(port.role()).cancel();
            Ok(result)
        }
        Poll::Pending => Err(sleep),
    }
}

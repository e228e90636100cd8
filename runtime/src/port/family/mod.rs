//! The links between a single role and a family, whose messages are kept by the [`Family`](crate::family::Family).

mod member_side;
mod membership;
mod room;
mod single_side;

use crate::session::carrier::{Attempt, Retry};

/// The result of a send or a receive that must wait. A caller that gave no waker is a blocking thread, which spins
/// first.
#[inline(always)]
fn blocked(has_waker: bool) -> Attempt {
    Attempt::Blocked(if has_waker { Retry::WhenWoken } else { Retry::Spinning(1) })
}

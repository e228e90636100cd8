//! Decides whether any role, member or queued message can wait for ever, in the state graph of the proof for every
//! family size.

mod aborts;
mod check;

pub(crate) use check::check_liveness;

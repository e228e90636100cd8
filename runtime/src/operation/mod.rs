//! Sends, receives and ends, and the two ways to finish one: polling and blocking.

pub(crate) mod body;
pub(crate) mod choose;
pub(crate) mod family;
mod local;
mod member;
pub(crate) mod post;
pub(crate) mod race;
pub(crate) mod site;
mod stall;
mod step;
pub(crate) mod typed;
pub(crate) mod wait;
pub(crate) mod watch;

/// Has the compiler lay the branch that calls this out of the way.
#[cold]
#[inline(always)]
fn cold_path() {}

//! Sends, receives and ends, and the two ways to finish one: polling and blocking.

pub(crate) mod body;
mod local;
pub(crate) mod site;
mod step;
pub(crate) mod typed;
mod wait;

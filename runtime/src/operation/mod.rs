//! Sends and receives, and the two ways to finish one: polling and blocking.

pub(crate) mod body;
pub(crate) mod local;
mod step;
pub(crate) mod typed;
pub(crate) mod wait;

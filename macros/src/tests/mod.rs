//! Tests that run the macro on tokens and inspect its output. Tests that need rustc are in the workspace's `tests`
//! crate.

mod advice;
mod bodies;
mod docs;
mod queues;
mod random;
mod support;
mod syntax;

//! Tests of the whole expansion that need no compiler. Those that do are in the workspace's `tests` crate.

mod advice;
mod bodies;
mod docs;
mod random;
mod support;
mod syntax;

//! Sessions that compile, run as a user would run them.

#![deny(warnings)]

mod actors;
mod bodies;
mod endpoints;
mod failures;
mod families;
mod mended;
mod races;
mod scheduling;
mod shutdown;

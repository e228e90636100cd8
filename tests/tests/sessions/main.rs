//! Sessions that compile, run as a user would run them.

#![deny(warnings)]

mod aborts;
mod bodies;
mod endpoints;
mod executors;
mod faults;
mod inferred;
mod load;
mod mended;

//! Sessions that compile, run as a user would run them.

#![deny(warnings)]

mod aborts;
mod advised;
mod bodies;
mod endpoints;
mod executors;
mod faults;
mod ignored;
mod inferred;
mod load;
mod mended;
mod named;
mod signatures;

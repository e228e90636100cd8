//! Sessions that compile, run as a user would run them.

#![deny(warnings)]

mod aborts;
mod advised;
mod apart;
mod arms;
mod blocking;
mod bodies;
mod causes;
mod composing;
mod crowds;
mod decisions;
mod endings;
mod endpoints;
mod executors;
mod faults;
mod flags;
mod generic;
mod ignored;
mod inferred;
mod load;
mod members;
mod mended;
mod mended_families;
mod mended_races;
mod methods;
mod named;
mod posting;
mod racing;
mod signatures;
mod sleeps;
mod spawned;
mod typed_races;
mod yields;

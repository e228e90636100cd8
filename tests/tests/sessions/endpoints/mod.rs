//! Typed endpoints, which have a generated type for each state of a role.

mod choices;
mod races;
mod states;

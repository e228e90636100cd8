//! Builds the flow graphs that the checker takes, one for each role, from the functions' control-flow trees.
//!
//! [`function`] builds the graph of one function, with a copy of each helper's graph at each call. [`roles`] joins the
//! graphs of the functions in which a role can start. Besides the steps that the checker sees, a graph carries
//! [`Annotation`]s, which show where a role has finished talking and where a loop must yield.

mod annotations;
mod builder;
mod function;
mod roles;
mod silent_paths;
mod steps;
mod yield_points;

pub use annotations::{Annotation, Annotations};
pub use roles::{FnFacts, Graphs, build};

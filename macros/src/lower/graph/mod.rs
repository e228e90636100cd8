//! From the functions' trees to the flow graphs that the checker takes, one for each role.
//!
//! [`function`] builds the graph of one function, with a copy of each helper's graph at each call. [`roles`] joins the
//! graphs in which a role can start. Besides the steps that the checker sees, a graph carries [`Annotation`]s, from
//! which the generator learns where a role's part is over and where a loop must yield.

mod annotations;
mod builder;
mod function;
mod roles;
mod silent_paths;
mod steps;
mod yield_points;

pub use annotations::{Annotation, Annotations};
pub use roles::{FnFacts, Graphs, build};

//! From the functions' trees to the flow graphs that the checker takes.

mod annotations;
pub mod builder;
mod flags;
mod receives;
mod silent_paths;
mod yield_points;

pub use annotations::{Annotation, Annotations, Remainders};
pub use yield_points::YieldPoints;

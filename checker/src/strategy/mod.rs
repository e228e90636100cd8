//! What a check tries.

mod check;
mod families;
mod smallest;

pub use check::{check, check_with_progress, smallest_bound};

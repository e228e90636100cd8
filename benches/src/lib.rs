//! What the benchmarks share.

mod count;
pub mod measure;
pub mod table;

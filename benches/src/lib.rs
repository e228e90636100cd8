//! The measuring and table printing that the benchmark binaries share.

mod count;
pub mod measure;
pub mod table;

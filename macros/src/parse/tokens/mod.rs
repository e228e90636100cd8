//! Tools for raw tokens, which the parser uses before it hands anything to syn.

pub mod cursor;
pub mod depth;
pub mod extent;
pub mod groups;

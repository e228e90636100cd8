//! Decides which functions belong to which role.

pub mod imports;
pub mod items;

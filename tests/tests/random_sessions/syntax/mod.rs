//! The syntax tree of a generated session, which `generate` builds and which `model` and `print` read.

pub mod body;
pub mod session;

//! Reads the operations of a function: sends, receives with their patterns, queries of peers and calls of helpers.

pub mod exhaustive;
mod helpers;
mod members;
pub mod misuse;
pub mod patterns;
pub mod receives;
pub mod recognise;
mod sends;

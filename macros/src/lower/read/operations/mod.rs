//! Adds a function's *operations* to its control-flow tree: its sends, receives with their patterns, queries such as
//! `is_gone()`, uses of tokens, and calls of helpers.

pub mod exhaustive;
mod helpers;
mod members;
pub mod misuse;
pub mod outcomes;
pub mod patterns;
pub mod receives;
pub mod recognise;
mod sends;
mod tokens;

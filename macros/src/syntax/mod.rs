//! Questions about Rust syntax that every stage asks. Nothing here knows about sessions.

mod expr;
mod pattern;
mod tokens;

pub use expr::*;
pub use pattern::*;
pub use tokens::*;

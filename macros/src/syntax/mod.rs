//! Small queries on Rust syntax, shared by all stages of the macro. Nothing here knows about sessions.

mod expr;
mod pattern;
mod tokens;

pub use expr::*;
pub use pattern::*;
pub use tokens::*;

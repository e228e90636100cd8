//! The macro's last stage, which generates Rust code for a checked session. That code is thin: tables and newtypes,
//! over logic in the runtime.

mod api;
mod bodies;
mod calls;
mod clashes;
mod docs;
pub mod external;
mod module;
mod plan;
mod tables;
mod tokens;

pub use module::module;

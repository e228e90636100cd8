//! Decides which of the module's functions and methods belong to a role.

pub mod functions;
mod handle_escapes;
mod handle_methods;
pub mod methods;

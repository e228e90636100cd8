//! The rustdoc of the generated items, which includes each role's type and a diagram of its states.

mod diagram;
mod items;
mod layout;
mod links;
mod spelling;
pub mod state_docs;
mod type_printer;

pub use items::{body, entry, lines, role, session, spawn};

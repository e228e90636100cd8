//! An independent model of what a session can do. It shares no code with the checker.

mod faults;
pub mod flow;
pub mod rules;
pub mod states;

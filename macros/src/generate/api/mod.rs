//! The items that users call: each role's typed states, the handles of families, and the functions that start a
//! session.

pub mod entry;
pub mod family;
pub mod remote;
mod run_signature;
pub mod spawn;
pub mod states;
mod supervisor;

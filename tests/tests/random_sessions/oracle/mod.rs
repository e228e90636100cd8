//! Decides, from the model, whether the macro was right to accept or refuse a session.

mod trace;
pub mod verdict;

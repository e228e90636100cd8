//! proptest strategies for random sessions.
//!
//! Most sessions start out correct and then get a few random edits, because a session with one fault is the hardest to
//! tell from a correct one. Each strategy draws a plain description of the session and its edits, and then builds the
//! session from it. So a failing case shrinks to fewer roles, messages and edits, and prints as a `.session` file.

pub mod families;
pub mod mixed;
pub mod paper;
pub mod pipelines;
pub mod posts;
pub mod session;
pub mod shutdown;

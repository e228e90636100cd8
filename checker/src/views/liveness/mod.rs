//! Decides whether every role and queue keeps making progress in the graph of views.

mod aborts;
mod check;

pub(crate) use check::check_liveness;

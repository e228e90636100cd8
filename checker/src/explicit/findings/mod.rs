//! Turns the graph of a finished search into a report, with a trace for each fault.

mod hidden;
mod paths;
mod replay;
mod witness;

pub(crate) use witness::{amend_report, build_report};

//! Turns the state graph of a finished search into a report, with a trace for each fault.

mod hidden;
mod paths;
mod replay;
mod verdict;

pub(crate) use verdict::{amend_report, build_report};

//! How a subcommand ends: with an exit status, or with an error that stops it.

use std::io;

use super::problem::Problem;

/// The command's exit status. With several files, the highest status is used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Accepted = 0,
    Refused = 1,
    Unchecked = 2,
}

/// Why a command could not finish.
pub enum Stop {
    Problems(Vec<Problem>),
    Output(io::Error),
}

impl From<Vec<Problem>> for Stop {
    fn from(problems: Vec<Problem>) -> Self {
        Self::Problems(problems)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

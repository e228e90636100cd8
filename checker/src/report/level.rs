//! The levels of guarantee that a session can be checked for.

use std::fmt;
use std::str::FromStr;

use crate::text;

/// A set of properties that a session must have. Each level implies those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// The weakest level, which is the test called compliance in Giunti and Yoshida's paper. It looks for roles that
    /// get stuck, but a sender may still be able to choose a label that its receiver does not accept.
    Compliant,
    /// No role is offered a message that it does not accept, and no group of roles is stuck. A role may still wait for
    /// ever on a busy peer.
    DeadlockFree,
    /// No role is offered a message that it does not accept, and every role that has not ended can always still pass a
    /// message or end.
    #[default]
    Live,
    /// No role is offered a message that it does not accept, and every run finishes with all roles at `end`.
    Terminating,
}

impl Level {
    /// Every level, weakest first.
    pub const ALL: &[Level] = &[Self::Compliant, Self::DeadlockFree, Self::Live, Self::Terminating];

    /// The level's name as written in macro options and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compliant => "compliant",
            Self::DeadlockFree => "deadlock_free",
            Self::Live => "live",
            Self::Terminating => "terminating",
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Level {
    type Err = UnknownLevel;

    fn from_str(name: &str) -> Result<Self, UnknownLevel> {
        Self::ALL.iter().copied().find(|level| level.name() == name).ok_or_else(|| UnknownLevel(name.into()))
    }
}

/// The error from parsing a string that names no [`Level`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownLevel(String);

impl fmt::Display for UnknownLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Level::ALL.iter().map(|level| level.name());
        match text::nearest(&self.0, names.clone()) {
            Some(name) => write!(f, "`{}` is not a level; did you mean `{name}`?", self.0),
            None => write!(f, "`{}` is not a level; use {}", self.0, text::list(names.map(text::code), "or")),
        }
    }
}

impl std::error::Error for UnknownLevel {}

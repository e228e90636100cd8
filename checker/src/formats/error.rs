//! The limits on the size of a protocol file's contents, and the error for a file that cannot be parsed or compiled.

use std::fmt;
use std::ops::Range;

/// Limits that protect the parser of protocol files from huge or deeply nested input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// How deeply brackets, `rec`s and operators may nest. In a `process` line, each message in a sequence also counts
    /// as a level.
    pub nesting: usize,
    /// The most roles in a session.
    pub roles: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { nesting: 50_000, roles: 10_000 }
    }
}

/// Which of the parser's [`Limits`] a file exceeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The limit on nesting, [`Limits::nesting`].
    Nesting,
    /// The limit on the number of roles, [`Limits::roles`].
    Roles,
}

/// Why the text of a protocol file is not a well-formed session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadError {
    /// The byte range in the text that the error points at.
    pub place: Range<usize>,
    /// What is wrong, in words.
    pub message: String,
    /// The limit that was exceeded, if that is the cause.
    pub limit: Option<Limit>,
}

impl ReadError {
    pub(super) fn new(place: Range<usize>, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), limit: None }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for ReadError {}

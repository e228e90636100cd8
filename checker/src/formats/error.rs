//! The limits on what is read, and the error for a text that cannot be read.

use std::fmt;
use std::ops::Range;

/// Limits that protect the reader from huge or deeply nested input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// How deeply brackets, binders, operators and the messages of a process may nest.
    pub nesting: usize,
    /// The most roles in a session.
    pub roles: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { nesting: 50_000, roles: 10_000 }
    }
}

/// Names one of the [`Limits`], in an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The limit on nesting, [`Limits::nesting`].
    Nesting,
    /// The limit on the number of roles, [`Limits::roles`].
    Roles,
}

/// Why a text is not a well-formed session.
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

//! The wrapper for a flag: a local `bool` whose value the check relied on.

use std::fmt;

/// Replaces the type of a `bool` variable that the check relied on, so that rustc refuses any change to it that the
/// macro did not see.
#[derive(Clone, Copy)]
pub struct Flag<const NUMBER: u8>(pub bool);

#[inline(always)]
pub fn flag<const NUMBER: u8>(flag: &Flag<NUMBER>) -> &bool {
    &flag.0
}

/// Prints the `bool`, so that a format string such as `"{done}"` still works.
impl<const NUMBER: u8> fmt::Display for Flag<NUMBER> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl<const NUMBER: u8> fmt::Debug for Flag<NUMBER> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)
    }
}

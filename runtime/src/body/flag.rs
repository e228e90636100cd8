//! A local `bool` whose value the check has followed.

use std::fmt;

/// Takes the variable's place, so that rustc refuses any change to it that the macro has not seen.
#[derive(Clone, Copy)]
pub struct Flag<const NUMBER: u8>(pub bool);

#[inline(always)]
pub fn flag<const NUMBER: u8>(flag: &Flag<NUMBER>) -> &bool {
    &flag.0
}

/// A format string can name the variable.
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

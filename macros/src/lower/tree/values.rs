//! The locals whose values the check can follow: flags, and the names for members of a family.
//!
//! The tree records every such local. Which of them are really followed is decided later, by a
//! [`Precision`](crate::lower::Precision).

use isosession_checker::Role;
use proc_macro2::{Ident, Span};
use syn::Type;

use super::ids::{FlagId, MemberId};
use super::placeholder::Fragment;

/// A local `bool` that steers its function, as `done` does in `while !done`.
pub struct Flag {
    /// False if the flag is assigned somewhere from which the tree does not show all that can follow.
    pub is_followable: bool,
    /// Whether the flag is the first to be left out when a function has too many. That is so for a name that the
    /// function reuses for several variables, unless this one is declared with a literal or with `: bool`.
    pub is_marginal: bool,
}

/// A flag with one of its values, which an assignment gives it or a condition requires of it.
#[derive(Clone, Copy)]
pub struct FlagValue {
    pub flag: FlagId,
    pub value: bool,
}

/// A mention of a flag. It is rewritten if the flag is followed, and otherwise put back as it was written.
pub enum FlagUse {
    /// The `bool` in `let done: bool`.
    DeclaredType(FlagId, Fragment<Box<Type>>),
    /// The value that a `let` or an assignment gives the flag, with the span of its first token.
    Assigned(FlagId, Fragment, Span),
    Read(FlagId, Fragment),
    /// A call of a macro that only reads its arguments, with the flags that it names.
    InMacro(Vec<(FlagId, Ident)>, Fragment),
}

/// One function's name for a member of a family.
pub struct Member {
    pub family: Role,
    pub source: MemberSource,
}

#[derive(Clone, Copy)]
pub enum MemberSource {
    /// A parameter, a pattern, a `for` over the family, or `worker[i]` with an index of which nothing is known.
    Own,
    /// The current member of `for i in 0..worker.len()`. It has a name only if that loop is followed.
    IndexLoop,
    /// `worker[i]` inside such a loop. It is the loop's member if the loop is followed, and otherwise any member.
    SameAs(MemberId),
}

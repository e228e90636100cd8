//! The local variables whose values the check can follow: flags, and variables that stand for a member of a family.
//!
//! Every such variable is recorded. A [`Precision`](crate::lower::Precision) decides later which flags and loop indices
//! are really followed.

use isosession_checker::Role;
use proc_macro2::{Ident, Span};
use syn::Type;

use super::ids::{FlagId, MemberId};
use super::placeholder::Fragment;

/// A local `bool` that decides its function's control flow, as `done` does in `while !done`.
pub struct Flag {
    /// Whether the check can follow the flag. It cannot if the flag is assigned in a place, such as a match guard, from
    /// which the control-flow tree omits some paths.
    pub is_followable: bool,
    pub rank: FlagRank,
    /// Whether the flag is assigned after its declaration.
    pub changes: bool,
}

/// How readily the check follows a flag.
///
/// Following more flags can change a role's inferred type, whose states users' code may name. So a session that is
/// accepted with its `Primary` flags alone must never have more of them followed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FlagRank {
    /// The check follows the flag at every precision, because it may hold the outcome of a wait for a token or for
    /// room. Otherwise a loop on it would seem able to end although that wait never does.
    Always,
    /// The check follows the flag as soon as it follows any. A flag has this rank if it would still qualify as a flag
    /// were all the function's variables of its name one variable.
    Primary,
    /// The check follows the flag only if it has refused the session when following just the `Primary` flags.
    Fallback,
}

/// A flag with one of its values, which an assignment gives it or a condition requires of it.
#[derive(Clone, Copy)]
pub struct FlagValue {
    pub flag: FlagId,
    pub value: bool,
}

/// A mention of a flag in the source. If the check follows the flag, the mention is rewritten so that rustc confirms
/// what the check assumed. Otherwise it stays as written.
pub enum FlagUse {
    /// The `bool` in `let done: bool`.
    DeclaredType(FlagId, Fragment<Box<Type>>),
    /// The value that a `let` or an assignment gives the flag, with the span of its first token.
    Assigned(FlagId, Fragment, Span),
    Read(FlagId, Fragment),
    /// A call of a macro that only reads its arguments, with the flags that it names.
    InMacro(Vec<(FlagId, Ident)>, Fragment),
}

/// A variable or expression in one function that stands for a member of a family, such as `w` in `for w in worker`.
pub struct Member {
    pub family: Role,
    pub source: MemberSource,
}

#[derive(Clone, Copy)]
pub enum MemberSource {
    /// The member comes from a parameter, a pattern, a `for` over the family, or a `worker[i]` with an unknown index.
    Own,
    /// The member that `for i in 0..worker.len()` is visiting. The checker knows of it only if it follows that loop's
    /// index.
    IndexLoop,
    /// A `worker[i]` inside `for i in 0..worker.len()`. It is the member that the loop is visiting if the check follows
    /// the index, and otherwise any member.
    SameAs(MemberId),
}

//! The kinds of code in which a peer or a token cannot be used, because the check cannot tell when that code runs.

use proc_macro2::Ident;

use super::mention::{Mention, MentionKind};
use super::module::TokenMethod;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UncheckedCode {
    Closure,
    Async,
    Item,
    /// A function that belongs to no role.
    Function,
    /// A method that belongs to no role.
    Method,
}

impl UncheckedCode {
    /// The error message for using a peer, a helper, a token or `#[may_never]` in a closure, or in other code whose
    /// timing the check cannot tell.
    pub fn refusal(self, Mention { name, kind }: &Mention) -> String {
        let (place, instead) = match self {
            Self::Closure => ("a closure", "use a `for` loop or a `match` in the body itself"),
            Self::Async => {
                ("an `async` block", "talk in the body itself, and pass values in and out of the block")
            }
            Self::Item => ("a nested item", "move it to a `#[role(…)]` helper in the session's module"),
            Self::Function => {
                ("an ordinary function", "make it a helper, with `#[role(…)]` naming the role that calls it")
            }
            Self::Method => ("a method", "put `#[role(…)]` on its `impl`, naming the role that calls it"),
        };
        let is_in_a_body = matches!(self, Self::Closure | Self::Async);
        let instead = match *kind {
            MentionKind::MayNever => {
                let instead = if is_in_a_body { "move the `select!` to the body itself" } else { instead };
                return format!(
                    "`#[may_never]` has no meaning in {place}, where the checker does not read a `select!`; remove it, \
                     or {instead}"
                );
            }
            MentionKind::Token(method) if is_in_a_body => token_mend(name, method),
            MentionKind::Token(method) if method != Some(TokenMethod::Cancel) => {
                format!("{instead}, or have its caller pass it `{name}.watch()`, an `isosession::Watch`")
            }
            _ => instead.into(),
        };
        format!(
            "`{name}` cannot be used in {place}, because the checker cannot tell when that runs; {instead}"
        )
    }
}

/// What to write instead of calling `method` on the token `name` in a part of a body that the check cannot follow.
pub fn token_mend(name: &Ident, method: Option<TokenMethod>) -> String {
    if method == Some(TokenMethod::Cancel) {
        return format!(
            "only a role can cancel, so have the body wait for this code and then call `{name}.cancel()`"
        );
    }
    format!(
        "write `let watch = {name}.watch();` before it, and use `watch`, which has `cancelled()` and `is_cancelled()`"
    )
}

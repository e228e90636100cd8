//! The kinds of code in which a peer cannot be used, because the check cannot tell when that code runs.

use proc_macro2::Ident;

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
    /// The error message for using the peer or the helper `name` in a closure, or in other code whose timing the check
    /// cannot tell.
    pub fn refusal(self, name: &Ident) -> String {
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
        format!(
            "`{name}` cannot be used in {place}, because the checker cannot tell when that runs; {instead}"
        )
    }
}

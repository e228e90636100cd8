//! The places where a function may refer to a peer, to a token or to another of the module's functions.

use proc_macro2::{Ident, TokenStream};

use super::scopes::{NodeId, Scope};
use crate::resolve::module::TokenMethod;

pub enum Reference {
    /// A use of the peer, member or family of this name, such as `boss.send(…)` or `worker.len()`.
    Peer(Ident),
    /// `self.name`, where `name` is a role and the type of `self` has no such field.
    PeerAsField(Ident),
    /// A method call on the token of this name. `None` for a method that tokens lack.
    Token(Ident, Option<TokenMethod>),
    Call(Call),
    /// A macro call: its tokens, and the scope in which to look up the names among them.
    Macro(TokenStream, Scope),
}

/// A call of something that has the name of one of the module's functions or methods.
pub struct Call {
    /// The id of the call in the function's syntax. `None` for a call that was found among the raw tokens of a macro.
    pub node: Option<NodeId>,
    pub name: Ident,
    pub receiver: CallReceiver,
    pub arguments: usize,
    pub is_awaited: bool,
    /// Whether the calling function returns this call's error at once, by `?` or as its own return value.
    pub is_propagated: bool,
    /// Whether this is a method call on the result of a `.clone()`.
    pub is_on_clone: bool,
    /// Whether this is a method call with a `?` among its arguments. Another call there runs before this
    /// one, though it is listed after it.
    pub has_steps_in_arguments: bool,
    pub placement: Placement,
}

/// What a function or method is called on: the part of a [`Call`] before the name.
pub enum CallReceiver {
    /// A call of a free function, as `name(…)` or `self::name(…)`.
    Module,
    /// `Type::name(…)`, with the name of the type, which may be `Self`.
    Type(String),
    /// A method call on `self`.
    SelfValue,
    /// The receiver is a variable or a constructor call whose type is written. This has the type's name.
    Typed(String),
    /// The receiver is a variable whose type is not written.
    Untyped,
    /// The receiver is a chain of method calls, as in `Store::new().with(3).name(…)`. This has the name of the type
    /// that the chain starts from, if that is written.
    Chain(Option<String>),
    /// The receiver is a field or some other expression. Such a call is never taken for a call of a helper.
    Other,
}

/// Whether a piece of code is inside a closure, a macro call or the like, within its function.
#[derive(Clone, Copy, Default)]
pub struct Placement {
    /// The code is in a closure, an `async` block or a nested item, so it may run later than where it is written, or
    /// never.
    pub is_nested: bool,
    /// The code is among the arguments of a macro, which may be a `select!`.
    pub is_in_macro: bool,
    pub is_in_select: bool,
}

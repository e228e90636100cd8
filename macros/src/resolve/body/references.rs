//! The places where a function may refer to a peer or to another of the module's functions.

use proc_macro2::{Ident, TokenStream};

use super::scopes::{NodeId, Scope};

pub enum Reference {
    /// An operation on a peer or on a member, or a use of a family.
    Peer(Ident),
    /// `self.name`, where `name` is a role and the type of `self` has no such field.
    PeerAsField(Ident),
    Call(Call),
    /// The tokens of a macro call, and the scope that they are in.
    Macro(TokenStream, Scope),
}

/// A call of something that has the name of one of the module's functions or methods.
pub struct Call {
    /// `None` for a call that was found among the raw tokens of a macro.
    pub node: Option<NodeId>,
    pub name: Ident,
    pub receiver: CallReceiver,
    pub arguments: usize,
    pub is_awaited: bool,
    /// Whether the call's error goes straight to the caller's own caller, by `?` or as the function's value.
    pub is_propagated: bool,
    /// Whether this is a method call on the result of a `.clone()`.
    pub is_on_clone: bool,
    pub placement: Placement,
}

/// What stands before the name in a [`Call`].
pub enum CallReceiver {
    /// `name(…)` or `self::name(…)`.
    Module,
    /// `Type::name(…)`, with the name of the type, which may be `Self`.
    Type(String),
    /// `self.name(…)`.
    SelfValue,
    /// A variable or a constructor that shows the name of its type.
    Typed(String),
    /// A variable whose type is not written.
    Untyped,
    /// A chain of methods, with the name of the type that it starts from, as in `Store::new().with(3).name(…)`.
    Chain(Option<String>),
    /// A field, or anything else that is never taken for the receiver of a helper.
    Other,
}

/// What surrounds a piece of code within its function.
#[derive(Clone, Copy, Default)]
pub struct Placement {
    /// The code is in a closure, an `async` block or a nested item, so it does not run in step with the function.
    pub is_nested: bool,
    /// The code is among the arguments of a macro, which may be a `select!`.
    pub is_in_macro: bool,
    pub is_in_select: bool,
}

//! The functions that belong to a role, which are the only ones that may use its peers.

use isosession_checker::Role;
use syn::{ItemFn, ItemImpl};

/// The index of a [`RoleFn`] among those of its session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FnId(pub usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FnKind {
    /// The role's body: the function that is named after the role.
    Body,
    /// A `#[role(…)] fn`, or a method of a `#[role(…)] impl`.
    Helper,
    /// A public method of a family's handle. Each call joins the family as one member.
    HandleMethod,
}

/// What kind of value a function of a role returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returns {
    Result,
    /// Something other than a `Result`, as a helper or a handle's method may if it uses tokens and no peer.
    Value,
    /// The return type was refused for not being a `Result`.
    Refused,
}

/// A function or a method that belongs to a role, and so may send and receive.
pub struct RoleFn {
    pub role: Role,
    pub kind: FnKind,
    /// For a method: its `impl` block, emptied of items.
    pub parent_impl: Option<ItemImpl>,
    /// Whether this is a generated private helper that holds the code of the handle's public method of the same name.
    pub is_hidden: bool,
    /// The function's syntax. The `lower` stage cuts out the parts that may be rewritten, and leaves placeholders for
    /// them.
    pub item: ItemFn,
    /// Whether an error has been reported in the function, so that its code cannot be compiled.
    pub is_broken: bool,
    pub returns: Returns,
}

//! The result of lowering a session's functions.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Origin, Role};

use super::tree::{Site, Tree};
use crate::resolve::{FnId, RoleFn};

/// The functions that belong to roles, each with its tree.
pub struct Bodies {
    /// Indexed by [`FnId`].
    pub functions: Vec<RoleFn>,
    /// Indexed by [`FnId`]. A function that was refused before it could be read has no tree.
    pub trees: Vec<Option<Tree>>,
    /// Every function, each after the helpers that it calls.
    pub order: Vec<FnId>,
    /// Indexed by [`SiteId`](super::tree::SiteId).
    pub sites: Vec<Site>,
    /// The roles that have a body or a handle's methods.
    pub entries: BTreeMap<Role, Entries>,
    /// The roles whose body seems to be there under a misspelt name.
    pub misnamed: HashSet<Role>,
}

/// The functions in which a role can start: its body, and the methods of its handle.
pub struct Entries {
    pub functions: Vec<FnId>,
    /// The name of the first, where the choice between them is blamed.
    pub origin: Origin,
}

impl Bodies {
    /// Each function that has a tree, with helpers before their callers.
    pub fn trees(&self) -> impl Iterator<Item = (FnId, &RoleFn, &Tree)> {
        self.order.iter().filter_map(|&id| Some((id, &self.functions[id.0], self.trees[id.0].as_ref()?)))
    }
}

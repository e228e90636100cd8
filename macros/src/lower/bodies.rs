//! The output of the `lower` stage: each role's functions, with a tree of the control flow, sends and receives of each.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Origin, Role};

use super::tree::{Site, Tree};
use crate::resolve::{FnId, Hazards, RoleFn};

/// The functions that belong to roles, each with a [`Tree`] of its control flow, sends and receives.
pub struct Bodies {
    /// The bodies, helpers and handle methods, indexed by [`FnId`].
    pub functions: Vec<RoleFn>,
    /// The control-flow tree of each function, indexed by [`FnId`]. `None` for a function that an earlier stage has
    /// refused.
    pub trees: Vec<Option<Tree>>,
    /// Every function, each after the helpers that it calls.
    pub order: Vec<FnId>,
    /// Every send and receive that is written in the functions, indexed by [`SiteId`](super::tree::SiteId).
    pub sites: Vec<Site>,
    /// For each role that has a body or handle methods: those functions, in which the role can start.
    pub entries: BTreeMap<Role, Entries>,
    /// The roles that have no body, but whose name is nearly that of a function which talks: probably a misspelt body.
    pub misnamed: HashSet<Role>,
    pub hazards: Hazards,
}

/// The functions in which a role can start: its body, and the methods of its handle.
pub struct Entries {
    pub functions: Vec<FnId>,
    /// The source location of the first function's name. A trace points there for the step that chooses which of
    /// `functions` the role starts in.
    pub origin: Origin,
}

impl Bodies {
    /// Each function with its control-flow tree, helpers before their callers. Refused functions that have no tree are
    /// skipped.
    pub fn trees(&self) -> impl Iterator<Item = (FnId, &RoleFn, &Tree)> {
        self.order.iter().filter_map(|&id| Some((id, &self.functions[id.0], self.trees[id.0].as_ref()?)))
    }
}

//! The table of a session's helpers, by name.

use std::collections::HashMap;

use isosession_checker::Role;
use proc_macro2::Ident;

use crate::resolve::role_fn::FnId;
use crate::syntax::unraw;

/// The facts about a helper that are needed to recognise and check a call of it.
pub struct Helper {
    pub id: FnId,
    pub role: Role,
    pub is_async: bool,
    /// Whether the helper returns a `Result`. One that uses only tokens need not.
    pub can_fail: bool,
    /// For each parameter but `self`: its family, if it takes a member. `None` if a `#[cfg]` may remove a parameter.
    pub parameters: Option<Vec<Option<Role>>>,
    pub owner: HelperOwner,
}

/// The type that a helper belongs to, which decides how it is called.
#[derive(Clone, PartialEq, Eq)]
pub enum HelperOwner {
    /// A free function, called as `name(…)`.
    Module,
    /// An associated function, called as `Type::name(…)`.
    Type(String),
    /// A method, called as `value.name(…)`.
    Value(String),
    /// A method of a handle. It acts as a helper only when another of the handle's methods calls it as `self.name(…)`.
    /// Any other call joins the family as a new member.
    Handle(String),
}

#[derive(Default)]
pub struct Helpers {
    by_id: HashMap<FnId, Helper>,
    by_name: HashMap<String, Vec<FnId>>,
}

impl Helpers {
    pub fn add(&mut self, name: String, helper: Helper) {
        self.by_name.entry(name).or_default().push(helper.id);
        self.by_id.insert(helper.id, helper);
    }

    pub fn get(&self, id: FnId) -> &Helper {
        &self.by_id[&id]
    }

    pub fn named(&self, name: &Ident) -> impl Iterator<Item = &Helper> + use<'_> {
        self.by_name.get(&unraw(name)).into_iter().flatten().map(|&id| self.get(id))
    }

    pub fn find(&self, name: &Ident, owner: &HelperOwner) -> Option<&Helper> {
        self.named(name).find(|helper| helper.owner == *owner)
    }
}

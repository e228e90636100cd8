//! What every part of a fault's explanation needs to know.

use super::data::Fault;
use super::phrases::Phrases;
use crate::model::StateTag;
use crate::text::{code, list};
use crate::{Role, StateId, System};

/// Writes the parts of one fault's explanation.
pub(super) struct Explainer<'a> {
    pub fault: &'a Fault,
    pub system: &'a System,
    /// The session as it was declared, if `system` is a copy in which each member is a role.
    pub declared: &'a System,
    pub phrases: Phrases<'a>,
    pub is_paper: bool,
}

impl<'a> Explainer<'a> {
    pub fn new(fault: &'a Fault, declared: &'a System) -> Self {
        let (fault, system) = fault.by_member(declared);
        Self { fault, system, declared, phrases: Phrases(system), is_paper: system.is_paper() }
    }

    pub fn name(&self, role: Role) -> &str {
        self.system.names.role(role)
    }

    pub fn names(&self, roles: &[Role], conjunction: &str) -> String {
        list(roles.iter().map(|&role| code(self.name(role))), conjunction)
    }

    pub fn has_ended(&self, role: Role) -> bool {
        self.fault.standing(role).is_some_and(|standing| standing.has_ended(self.system))
    }

    /// If `role` stands for a call on a handle, the family of that handle.
    pub fn handle_of(&self, role: Role) -> Option<Role> {
        if let StateTag::HandleCall(family) = self.system.machine(role).state(StateId::START).tag {
            Some(family)
        } else {
            None
        }
    }
}

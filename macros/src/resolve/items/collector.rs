//! The [`Collector`], which gathers the functions that belong to roles and checks their signatures.

use std::collections::HashSet;

use isosession_checker::{Flaw, Role};
use syn::{FnArg, ItemFn, ItemImpl, Signature};

use super::signatures::{is_plainly_not_a_result, shows_no_result};
use crate::errors::Errors;
use crate::parse::RoleAttribute;
use crate::resolve::body::Resolution;
use crate::resolve::calls::mentions;
use crate::resolve::module::{Helper, HelperOwner, ModuleScope};
use crate::resolve::role_fn::{FnId, FnKind, Returns, RoleFn};
use crate::syntax::{has_cfg, unraw};

pub struct Collector<'a> {
    pub module: ModuleScope,
    pub errors: &'a mut Errors,
    /// The bodies, helpers and handle methods found so far, indexed by [`FnId`].
    pub functions: Vec<RoleFn>,
    /// What the names in each function refer to, indexed by [`FnId`].
    pub resolutions: Vec<Resolution>,
    /// The roles that have no body, but whose name is nearly that of a function which talks: probably a misspelt body.
    pub misnamed: HashSet<Role>,
}

/// A function that has been found to belong to a role.
pub struct Found {
    pub item: ItemFn,
    pub resolution: Resolution,
    pub role: Role,
    pub kind: FnKind,
    pub owner: HelperOwner,
    pub parent_impl: Option<ItemImpl>,
}

impl Collector<'_> {
    /// The role that a `#[role(…)]` attribute names. If it names no role of the session, this reports an error.
    pub fn role_in(&mut self, RoleAttribute { attribute, role }: &RoleAttribute) -> Option<Role> {
        let Some(name) = role else {
            self.errors.on(attribute, "a helper belongs to one role, as in `#[role(client)]`");
            return None;
        };
        let role = self.module.role(&unraw(name));
        if role.is_none() {
            self.errors.on(name, Flaw::UnknownPeer(unraw(name), self.module.nearest_role(&unraw(name))));
        }
        role
    }

    /// Adds a function that belongs to a role to `self.functions`. If its signature has a mistake, this reports it and
    /// marks the function as broken.
    pub fn add(
        &mut self,
        Found { mut item, resolution, role, kind, owner, parent_impl }: Found,
    ) -> &mut RoleFn {
        let uses_only_tokens = self.uses_only_tokens(&resolution);
        let returns = if kind != FnKind::Body && uses_only_tokens && shows_no_result(&item) {
            Returns::Value
        } else if is_plainly_not_a_result(&item.sig.output) {
            Returns::Refused
        } else {
            Returns::Result
        };
        let (id, before, sig) = (FnId(self.functions.len()), self.errors.count(), &mut item.sig);
        let (lacks_result, can_fail) = (returns == Returns::Refused, returns != Returns::Value);
        // A handle's method shares its signature with the helper that holds its code, and the error was reported for
        // that helper.
        if lacks_result && uses_only_tokens {
            let message = "a role's body returns a `Result`, such as `isosession::Result<()>`, because its session can abort";
            self.errors.on(&sig.ident, message);
        } else if lacks_result && kind != FnKind::HandleMethod {
            let message =
                "a function that talks to peers returns a `Result`, such as `isosession::Result<()>`";
            self.errors.on(&sig.ident, format!("{message}, because a peer can fail"));
        }
        if let Some(constness) = sig.constness.take() {
            self.errors.on(constness, "a function that talks to peers cannot be `const`");
        }
        if let Some(FnArg::Receiver(receiver)) = sig.inputs.first().filter(|_| parent_impl.is_none()) {
            self.errors.on(receiver, "a function that talks to peers is not a method, so it has no `self`");
            sig.inputs = std::mem::take(&mut sig.inputs).into_iter().skip(1).collect();
        }
        let parameters = self.member_parameters(sig, kind);
        if kind == FnKind::Helper {
            self.module.helpers.add(
                unraw(&sig.ident),
                Helper { id, role, is_async: sig.asyncness.is_some(), can_fail, parameters, owner },
            );
        }
        let is_broken = lacks_result || self.errors.count() > before;
        self.functions.push(RoleFn { role, kind, parent_impl, is_hidden: false, item, is_broken, returns });
        self.resolutions.push(resolution);
        &mut self.functions[id.0]
    }

    fn uses_only_tokens(&self, resolution: &Resolution) -> bool {
        let mut all = mentions(&self.module, resolution).peekable();
        all.peek().is_some() && all.all(|mention| !mention.needs_result())
    }

    /// For each parameter but `self`: its family, if it takes a member, as `w: worker` does. `None` if any parameter
    /// has a `#[cfg]`. Only a helper with no such `#[cfg]` may take a member, and this reports an error for any other
    /// function that does.
    fn member_parameters(&mut self, sig: &Signature, kind: FnKind) -> Option<Vec<Option<Role>>> {
        let typed = || {
            sig.inputs
                .iter()
                .filter_map(|input| if let FnArg::Typed(typed) = input { Some(typed) } else { None })
        };
        let families: Vec<_> = typed().map(|typed| self.module.family_of(&typed.ty)).collect();
        let any_has_cfg = typed().any(|typed| has_cfg(&typed.attrs));
        if let Some((member, _)) = typed().zip(&families).find(|(_, family)| family.is_some()) {
            if any_has_cfg {
                self.errors.on(member, "a helper that takes a member cannot have a parameter under `#[cfg]`");
            } else if kind != FnKind::Helper {
                let message = "only a `#[role(…)]` helper can take a member, since the checker must know which one it is";
                self.errors.on(member, message);
            }
        }
        (!any_has_cfg).then_some(families)
    }
}

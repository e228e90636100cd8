//! The check of an *external* body: one that `#[isosession::role]` places outside its session's module.
//!
//! The session has already been searched with the role's written type, so the body only has to follow that type.

use isosession_checker::{Role, System};

use super::checker::{Checker, SitePayloads};
use super::lints::retries;
use crate::advice::Wording;
use crate::advice::errors::session as text;
use crate::errors::Errors;
use crate::parse::Session;
use crate::parse::external::{ExternalBody, ExternalItem};
use crate::resolve::{FnKind, RoleFn};
use crate::syntax::unraw;

/// The role that `#[isosession::role]` names. Fails if the session has no such role, or the role has no written type.
pub fn role(session: &Session, system: &System, external: &ExternalBody) -> syn::Result<Role> {
    let wording = Wording { session, types: system };
    let message = match system.names.find_role(&unraw(&external.role)) {
        Some(role) if session.roles[role.index()].written => return Ok(role),
        Some(role) => text::untyped_external_role(wording, role),
        None => text::unknown_external_role(wording),
    };
    Err(syn::Error::new(external.role.span(), message))
}

/// Marks as equal the payload types that the check of the whole session found to be equal. `external` carries that
/// result.
pub fn restore_payload_classes(session: &mut Session, external: &ExternalBody) {
    let sorts: Vec<_> = session.payloads.spellings().map(|(sort, _)| sort).collect();
    let classes = external.summary.classes.iter().filter_map(|&class| sorts.get(class).copied());
    session.payloads.settle(sorts.iter().copied().zip(classes));
}

/// Checks that the item under `#[isosession::role]` holds the body of `role`, and refuses any function of another role
/// in it.
pub fn reject_other_roles(
    external: &ExternalBody,
    role: Role,
    functions: &mut [RoleFn],
    errors: &mut Errors,
) {
    for function in &mut *functions {
        let name = &function.item.sig.ident;
        if function.kind == FnKind::HandleMethod {
            errors.on(name, text::EXTERNAL_HANDLE_METHOD);
        } else if function.role != role && !function.is_hidden {
            errors.on(name, text::other_role_in_external_module(&external.role));
        }
        function.is_broken |= function.role != role;
    }
    if let ExternalItem::Module { name, .. } = &external.item
        && functions.iter().all(|function| function.kind != FnKind::Body)
        && errors.count() == 0
    {
        errors.on(name, text::external_module_lacks_body(&external.role));
    }
}

/// Checks the external body of `role` against the role's written type.
pub fn run_passes(checker: &mut Checker<'_>, external: &ExternalBody, role: Role) -> SitePayloads {
    let graphs = checker.graphs;
    if let Some(Some(process)) = graphs.processes.get(&role) {
        let mut setting = checker.setting(role, external.summary.watched.contains(&role.index()));
        setting.keeps_decisions = true;
        checker.type_body(role, process, setting);
        retries::check_external(
            process,
            &graphs.annotations,
            &checker.session.source_map,
            &mut checker.findings.lints,
        );
    }
    // An external body is never searched for faults, so an error in it has no trace that proves a fault.
    checker.findings.is_undecided = true;
    checker.resolve_payloads()
}

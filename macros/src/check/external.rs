//! The check of an *external* body: one that `#[isosession::role]` places outside its session's module.
//!
//! The session has already been searched with the role's written type, so the body only has to follow that type.

use isosession_checker::{Role, System};

use super::checker::{Checked, Checker};
use super::lints::retries;
use crate::advice::Wording;
use crate::advice::errors::session as text;
use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Session;
use crate::parse::external::{ExternalBody, ExternalItem};
use crate::resolve::items::functions::FnKind;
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

/// Checks the external body of `role` against the role's written type.
pub fn check(
    session: &mut Session,
    system: System,
    (external, role): (&ExternalBody, Role),
    bodies: &mut Bodies,
    errors: &mut Errors,
) -> Checked {
    // Restore which payload types the session's own search found to be equal.
    let sorts: Vec<_> = session.payloads.spellings().map(|(sort, _)| sort).collect();
    let classes = external.summary.classes.iter().filter_map(|&class| sorts.get(class).copied());
    session.payloads.settle(sorts.iter().copied().zip(classes));
    reject_other_roles(external, role, bodies, errors);

    let processes = std::mem::take(&mut bodies.processes);
    let mut checker = Checker::new(session, system, bodies, &processes, errors);
    checker.check_labels();
    if let Some(Some(process)) = processes.get(&role) {
        let mut setting = checker.setting(role, external.summary.watched.contains(&role.index()));
        setting.keeps_decisions = true;
        checker.type_body(role, process, setting);
        let Checker { bodies, session, lint_findings, .. } = &mut checker;
        retries::check_external(process, &bodies.annotations, &session.source_map, lint_findings);
    }
    let sites = checker.resolve_payloads();
    // No search sees an external body, so an error in it never comes with a trace of a real fault.
    checker.is_undecided = true;
    checker.finish(sites)
}

/// Checks that the annotated item holds the body of `role`, and that only that body and its helpers send or receive.
fn reject_other_roles(external: &ExternalBody, role: Role, bodies: &mut Bodies, errors: &mut Errors) {
    for function in &bodies.functions {
        let name = &function.item.sig.ident;
        if function.kind == FnKind::HandleMethod {
            errors.on(name, text::EXTERNAL_HANDLE_METHOD);
        } else if function.role != role && !function.is_hidden {
            errors.on(name, text::other_role_in_external_module(&external.role));
        }
    }
    if let ExternalItem::Module { name, .. } = &external.item
        && !bodies.processes.contains_key(&role)
        && errors.count() == 0
    {
        errors.on(name, text::external_module_lacks_body(&external.role));
    }
    if errors.count() > 0 {
        bodies.processes.retain(|&owner, _| owner == role);
        bodies.sites.retain(|site| site.role == role);
    }
}

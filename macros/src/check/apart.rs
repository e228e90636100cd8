//! The check of a body apart from its session. It is held to its role's type, which the session has searched.

use isosession_checker::{Role, System, text};

use super::labels::Vocabulary;
use super::{Checked, Checker, retries};
use crate::errors::Errors;
use crate::lower::{Bodies, Kind};
use crate::parse::apart::{Apart, Holder};
use crate::parse::{Session, plain};

/// The role that the attribute names, if it has a type to hold a body to.
pub fn role(session: &Session, system: &System, apart: &Apart) -> syn::Result<Role> {
    let (names, name, module) = (&system.names, plain(&apart.role), &session.name);
    let refuse = |message: String| Err(syn::Error::new(apart.role.span(), message));
    match names.find_role(&name) {
        Some(role) if session.roles[role.index()].written => Ok(role),
        Some(role) => refuse(format!(
            "a body outside its session is held to a written type, and `{name}` has none{}; write `role {name} = …;`\n\
             help   while the body is in the session, `cargo doc` shows its type, ready to paste",
            session.places.aside(session.roles[role.index()].origin)
        )),
        None => {
            let paths = names.roles().map(|role| format!("`{module}::{}`", names.role(role)));
            refuse(format!("the path must end in the name of a role: {}", text::list(paths, "or")))
        }
    }
}

pub fn check(
    session: &mut Session,
    system: System,
    (apart, role): (&Apart, Role),
    bodies: &mut Bodies,
    errors: &mut Errors,
) -> Checked {
    let sorts: Vec<_> = session.payloads.spellings().map(|(sort, _)| sort).collect();
    let classes = apart.findings.classes.iter().filter_map(|&class| sorts.get(class).copied());
    session.payloads.settle(sorts.iter().copied().zip(classes));
    refuse_strangers(apart, role, bodies, errors);

    let processes = std::mem::take(&mut bodies.processes);
    let mut checker = Checker::new(session, system, bodies, errors);
    let vocabulary = Vocabulary::new(checker.session, &checker.system, checker.bodies);
    checker.check_labels(&vocabulary, &processes);
    if let Some(Some(process)) = processes.get(&role) {
        let watched = apart.findings.watched.contains(&role.index()).then_some(role).into_iter().collect();
        let mut setting = checker.setting(role, &watched);
        setting.keeps_decisions = true;
        checker.judge(role, setting, process);
        retries::warn_unchecked(process, &checker.bodies.notes, &checker.session.places, &mut checker.doubts);
    }
    let sites = checker.resolve_sites(&vocabulary);
    // A departure from the type is no trace, since no search sees the body.
    checker.is_undecided = true;
    checker.finish(sites)
}

/// The module holds the role's body and its helpers, and no other function that talks.
fn refuse_strangers(apart: &Apart, role: Role, bodies: &mut Bodies, errors: &mut Errors) {
    let own = &apart.role;
    for talker in &mut bodies.talkers {
        let message = match talker.kind {
            Kind::Call => "a handle's methods that talk belong in the session".to_owned(),
            _ if talker.role != role && !talker.is_hidden => {
                format!("only `{own}` and its helpers can talk here")
            }
            _ => continue,
        };
        errors.on(&talker.item.sig.ident, message);
    }
    if let Holder::Module { name, .. } = &apart.holder
        && !bodies.processes.contains_key(&role)
        && errors.count() == 0
    {
        errors.on(name, format!("this module has no body for the role; add a function named `{own}`"));
    }
    if errors.count() > 0 {
        bodies.processes = bodies.processes.swap_remove(&role).map(|own| (role, own)).into_iter().collect();
        bodies.sites.retain(|site| site.role == role);
    }
}

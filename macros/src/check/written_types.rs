//! Compiles the types that the user wrote into state machines, and reports those that are ill-formed.

use std::collections::{HashMap, HashSet};

use isosession_checker::{Agreement, Flaw, Owner, Role, System, Term, TermId};

use crate::errors::Errors;
use crate::parse::Session;

/// Compiles the written types. A role without one gets a placeholder that aborts at once, until its type is inferred.
pub fn compile(session: &mut Session, errors: &mut Errors) -> System {
    let (mut system, flaws) = session.declarations.compile_what_is_sound();
    system.agreement = Agreement::Deferred;
    let declarations = &session.declarations;
    for flaw in flaws {
        let owner = match &flaw.owner {
            Some(Owner::Role(name)) => declarations.roles().iter().find(|role| role.name == *name),
            Some(Owner::State(name)) => declarations.states().iter().find(|state| state.name == *name),
            None => None,
        };
        session.malformed.extend(owner.map(|declaration| declaration.term));
        // A name may be missing only because its declaration failed to parse, which has been reported already.
        let is_missing_name = matches!(
            flaw.flaw,
            Flaw::NoRoles | Flaw::UnknownPeer(_, None) | Flaw::UnknownToken(_, None) | Flaw::Unbound(_, None)
        );
        if !(is_missing_name && session.incomplete) {
            errors.push(session.source_map.error(flaw.origin, flaw.flaw));
        }
        session.incomplete |= owner.is_none();
    }
    system
}

/// The roles with a written type that has no error, neither in itself nor in any `state` declaration that it refers to.
pub fn well_formed_roles(session: &Session, system: &System) -> HashSet<Role> {
    let declarations = &session.declarations;
    let states: HashMap<&str, TermId> =
        declarations.states().iter().map(|state| (&*state.name, state.term)).collect();
    let is_well_formed = |root: TermId| {
        let (mut stack, mut seen) = (vec![root], HashSet::new());
        while let Some(term) = stack.pop() {
            match declarations.get(term) {
                _ if session.malformed.contains(&term) => return false,
                Term::Rec { body, .. } => stack.push(*body),
                Term::Bind { message, .. } => stack.push(*message),
                Term::For { body, next, .. } => stack.extend([*body, *next]),
                Term::Sum(parts) => stack.extend(parts),
                Term::Name(name) => stack.extend(states.get(&**name).filter(|_| seen.insert(name))),
                step => stack.extend(step.next()),
            }
        }
        true
    };
    let written = system
        .names
        .roles()
        .zip(declarations.roles())
        .filter(|(role, _)| session.roles[role.index()].written);
    written
        .filter(|(_, declaration)| session.malformed.is_empty() || is_well_formed(declaration.term))
        .map(|(role, _)| role)
        .collect()
}

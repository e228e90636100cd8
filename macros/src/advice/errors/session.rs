//! Errors about a session as a whole: a missing body or type, and a check that reaches no verdict.

use std::fmt::Display;

use isosession_checker::text::list;
use isosession_checker::{Budget, CheckError, Role};

use crate::advice::wording::Wording;

pub fn no_type_or_body(wording: Wording<'_>, role: Role) -> String {
    let name = wording.name(role);
    format!(
        "`{name}` has neither a type nor a body; write `role {name} = …;`, or a function named `{name}` in this module"
    )
}

/// Adds a suggestion of a larger `budget` option to `error`, the checker's report that it ran out.
pub fn out_of_budget(error: impl Display, budget: Budget) -> String {
    let larger = budget.limit().saturating_mul(4).min(Budget::MAX);
    format!("{error}; raise it with `#[protocol(budget = {larger})]`, or split the session")
}

/// The error for a search that could neither accept the session nor find a fault in it.
pub fn no_verdict(wording: Wording<'_>, error: &CheckError) -> String {
    let obstacle = match error {
        CheckError::Unproved(unproved) => {
            return [vec![unproved.headline(wording.types)], unproved.details(wording.types)]
                .concat()
                .join("\n");
        }
        CheckError::TooManyNames(..) => return error.to_string(),
        CheckError::FamilyAtLevel(..) => "such a family",
        CheckError::DeferWithBound(_) => "a `defer`",
        CheckError::SendArmWithBound(_) | CheckError::SendArmAtLevel(..) => "such a send",
        _ => "a post",
    };
    match error.origin().and_then(|origin| wording.session.source_map.cite(origin)) {
        Some(place) => format!("{error}\nnote   there is {obstacle} at {place}"),
        None => error.to_string(),
    }
}

/// The error for `#[isosession::role]` with a path whose last segment is not a role of the session.
pub fn unknown_external_role(wording: Wording<'_>) -> String {
    let module = &wording.session.name;
    let paths = wording.types.names.roles().map(|role| format!("`{module}::{}`", wording.name(role)));
    format!("the path must end in the name of a role: {}", list(paths, "or"))
}

/// The error for `#[isosession::role]` on a role that has no written type to check the body against.
pub fn untyped_external_role(wording: Wording<'_>, role: Role) -> String {
    let (name, at) = (wording.name(role), wording.at(wording.session.roles[role.index()].origin));
    format!(
        "a body outside its session is held to a written type, and `{name}` has none{at}; write `role {name} = …;`\n\
         help   while the body is in the session, `cargo doc` shows its type, ready to paste"
    )
}

pub const EXTERNAL_HANDLE_METHOD: &str = "a handle's methods that talk belong in the session";

/// The error for a function of some other role in the module that holds the external body of `role`.
pub fn other_role_in_external_module(role: impl Display) -> String {
    format!("only `{role}` and its helpers can talk here")
}

pub fn external_module_lacks_body(role: impl Display) -> String {
    format!("this module has no body for the role; add a function named `{role}`")
}

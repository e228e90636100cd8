//! Explains the faults that appear in the bodies but not in the roles' types. A type allows a step that a peer depends
//! on, such as leaving a loop, but the body never takes that step.

use std::collections::BTreeSet;

use isosession_checker::text::list;
use isosession_checker::{Direction, FaultKind, Label, Machine, Role};

use super::advice::Advice;
use crate::advice::analysis::{Context, Stage};
use crate::advice::message::{Message, has_end};
use crate::lower::tree::Tree;
use crate::resolve::FnKind;

/// Explains a fault in which a role never leaves a loop because its way out is under `#[cfg]`. The role's type lets the
/// `#[cfg]` go either way each time it is reached, but a real build always goes the same way.
pub fn cfg_removes_exit(cx: &Context<'_>) -> Option<Advice> {
    if cx.stage != Stage::Bodies {
        return None;
    }
    let is_running = |role| cx.snapshot.fault.standing(role).is_some() && !cx.snapshot.is_stuck(role);
    let trees =
        cx.bodies.functions.iter().zip(&cx.bodies.trees).filter(|(function, _)| is_running(function.role));
    let first_cfg = |tree: &Tree| tree.cfg_options.values().map(|option| option.origin).min();
    let cfg = trees.filter_map(|(_, tree)| tree.as_ref()).find_map(first_cfg)?;
    let note =
        "the session is checked with and without the code under each `#[cfg]`, and one build has no way on";
    let help = "leave the loop in every build, or put the `#[cfg]` on a value that an `if` tests";
    Some(Advice::note(note).at(cfg).help(help.to_owned()))
}

/// Explains any fault that the bodies have and their types do not, by listing what each body leaves out of its type.
pub fn body_omits_exit(cx: &Context<'_>) -> Option<Advice> {
    if cx.stage != Stage::Bodies {
        return None;
    }
    let roles = || cx.wording.types.names.roles();
    let clause = |role| Some(format!("the body of {} {}", cx.wording.role(role), omission(cx, role)?));
    let clauses: Vec<String> = roles().filter_map(clause).collect();
    let note = if clauses.is_empty() {
        "another branch has a way on, but the one that a body takes here does not".into()
    } else {
        format!("the types have a way on, but {}", list(clauses, "and"))
    };
    // Point the error at a body that keeps running, not at the role that starves. Prefer a body that is known to leave
    // out something of its type.
    let is_running = |role: &Role| {
        cx.snapshot.fault.kind == FaultKind::Starvation
            && !cx.snapshot.is_stuck(*role)
            && cx
                .bodies
                .functions
                .iter()
                .any(|function| function.role == *role && function.kind != FnKind::Helper)
    };
    let running = roles().filter(is_running).filter_map(|role| Some((role, cx.snapshot.place(role)?)));
    let culprit = running.min_by_key(|&(role, _)| omission(cx, role).is_none());
    Some(Advice::note(note).at(culprit.map(|(_, place)| place)))
}

/// Something that the type of `role` can do and its body never does, such as "never sends `Stop`".
fn omission(cx: &Context<'_>, role: Role) -> Option<String> {
    let (declared, actual) = (cx.wording.types.machine(role), cx.snapshot.system.machine(role));
    if has_end(declared) && !has_end(actual) && cx.wording.types.is_watched(role) {
        return Some("never returns `Ok`".into());
    }
    let sent = |machine: &Machine| -> BTreeSet<Label> {
        let outputs = Message::all(machine).filter(|message| message.direction == Direction::Send);
        outputs.map(|message| message.label).collect()
    };
    let unsent = &sent(declared) - &sent(actual);
    (!unsent.is_empty()).then(|| format!("never sends {}", cx.wording.any_label(unsent)))
}

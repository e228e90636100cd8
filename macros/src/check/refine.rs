//! Decides how closely the check follows the bodies. A *detail* is something that it can follow or ignore, such as a
//! flag's value, and an [`Attempt`] is one run of the check with a given set of details.
//!
//! | Attempt | When | What is kept of it |
//! |---|---|---|
//! | Following no [`Detail`] | Always | Everything, unless a later attempt replaces it |
//! | Following every detail, at first without the flags of rank `FlagRank::Fallback` | The first attempt has an error | Everything |
//! | | The first is accepted, but a lint fired or a loop may need a yield | Only its lints, and which loops need a yield |
//! | Following fewer details, to find those that are needed | The session is accepted only with every detail | Its flow graphs and its set of details, if it is accepted too |
//! | Letting `while true` end | The session is neither accepted nor shown to have a fault | Everything, with a warning, if it is accepted |
//!
//! The [`Precision`] of the attempt that is kept lists the details that the verdict relies on, and the generator
//! enforces exactly those. So one role's need for a flag does not change how another role's variables compile. A detail
//! that decides the session's queues, its payloads, when a role ends or aborts, or a remote role's type counts as
//! relied on.

use std::collections::HashSet;

use isosession_checker::{Origin, Role, System};

use super::attempt::{Attempt, Input, Subject};
use super::checker::{Checked, Effort};
use super::queues::{Queues, with_real_payloads};
use super::same_steps::have_same_steps;
use super::{budget, remote};
use crate::errors::Errors;
use crate::lower::tree::FlagRank;
use crate::lower::{Bodies, Detail, Precision};
use crate::parse::Session;

/// Checks a session or an external body. This also updates the session's payloads, and marks as broken each function
/// that no code can be generated for.
pub fn check(
    session: &mut Session,
    system: &System,
    bodies: &mut Bodies,
    subject: Subject<'_>,
    errors: &mut Errors,
) -> Checked {
    let Attempt { mut checked, payloads, errors: found, findings, behaviour } =
        best_attempt(&mut Input { session, system, bodies, subject, errors });
    (session.payloads, *errors) = (payloads, found);
    errors.append(findings.lints);
    if let Subject::Session = subject {
        remote::refuse_local_forms(session, &checked.system, errors);
        if let Some(behaviour) = behaviour.filter(|_| errors.count() == 0) {
            let types = with_real_payloads(checked.system.clone(), &session.payloads);
            checked.queues = Queues::proved(session, &types, &behaviour);
        }
    }
    // The generated code guards flags only to keep an accepted session correct. After an error, guard none, since
    // guarding a variable that was mistaken for a flag would add errors.
    if errors.count() > 0 {
        checked.precision.details.clear();
    }
    for (function, facts) in bodies.functions.iter_mut().zip(&checked.graphs.facts) {
        function.is_broken |= facts.is_broken;
    }
    for site in bodies.sites.iter().filter(|site| !checked.sites.contains_key(&site.origin)) {
        bodies.functions[site.function.0].is_broken = true;
    }
    checked
}

fn best_attempt(input: &mut Input<'_>) -> Attempt {
    let (full, effort) = (Precision::up_to(FlagRank::Fallback, input.bodies), Effort::full(input.session));
    let can_refine = !full.details.is_empty() && input.session.options.are_understood;
    // If this run refuses the session and a second run that tracks flags will follow, this run's errors are never
    // shown, so do not look for their causes.
    let coarse = input.attempt(Precision::default(), Effort { explains: !can_refine, ..effort });
    let is_undecided = coarse.findings.is_undecided;
    let best = if !can_refine || coarse.findings.is_out_of_budget {
        coarse
    } else if coarse.errors.count() > input.errors.count() {
        match refined_attempt(input, full, effort) {
            fine if fine.findings.is_out_of_budget => input.attempt(Precision::default(), effort),
            fine => minimise(input, fine),
        }
    } else if coarse.errors.count() == 0
        && (coarse.checked.graphs.has_busy_loops() || !coarse.findings.lints.is_empty())
    {
        match refined_attempt(input, full, Effort { explains: false, ..effort }) {
            fine if fine.errors.count() > 0 => coarse,
            fine if fine.is_accepted() && !coarse.is_accepted() => minimise(input, fine),
            fine => with_lints_of(coarse, fine),
        }
    } else {
        coarse
    };
    if is_undecided && best.errors.count() > 0 {
        with_loops_that_may_end(input).unwrap_or(best)
    } else {
        best
    }
}

/// Runs the check tracking only the flags of rank `FlagRank::Primary`. If that does not accept the session, runs it
/// again tracking every value in `full`.
fn refined_attempt(input: &mut Input<'_>, full: Precision, effort: Effort) -> Attempt {
    let primary = Precision::up_to(FlagRank::Primary, input.bodies);
    let is_distinct = !primary.details.is_empty() && primary.details != full.details;
    let first = is_distinct.then(|| input.attempt(primary, Effort { explains: false, ..effort }));
    first.filter(Attempt::is_accepted).unwrap_or_else(|| input.attempt(full, effort))
}

/// Given a run of the check that accepted the session by following every flag and loop index, finds the ones that it
/// really needs, so that the generated code constrains only those.
fn minimise(input: &mut Input<'_>, fine: Attempt) -> Attempt {
    let details: Vec<Detail> =
        fine.checked.precision.details.iter().copied().filter(|detail| detail.needs_enforcing()).collect();
    if !fine.is_accepted() || details.is_empty() {
        return fine;
    }
    let effort = Effort { budget: budget::with_fewer_details(input.session, details.len()), explains: false };
    // Usually few flags and indices are needed, so try to drop a whole group, and halve the group only if that fails.
    let (mut least, mut groups) = (None::<Attempt>, vec![&details[..]]);
    while let Some(group) = groups.pop() {
        let mut precision = least.as_ref().unwrap_or(&fine).checked.precision.clone();
        precision.details.retain(|detail| !group.contains(detail));
        // The first run of the check tracked no values and refused the session, so do not repeat it.
        let trial = (!precision.details.is_empty()).then(|| input.attempt(precision, effort));
        match trial {
            Some(trial) if trial.is_accepted() && runs_alike(input.session, &trial, &fine) => {
                least = Some(trial)
            }
            _ if group.len() > 1 => groups.extend(group.chunks(group.len().div_ceil(2))),
            _ => {}
        }
    }
    match least {
        Some(least) => with_graphs_of(input, fine, least),
        None => fine,
    }
}

/// Whether two runs of the check would make the session behave the same at run time: the same queues and payloads, the
/// same places at which each role ends or aborts and, if the session is remote, the same types.
fn runs_alike(session: &Session, first: &Attempt, second: &Attempt) -> bool {
    let races = |system: &System| {
        system.names.roles().flat_map(|role| system.machine(role).states()).any(|(_, state)| state.races())
    };
    // Each run of the check has its own ids for payload types, so they are compared by their text.
    let payloads = |Attempt { checked, payloads, .. }: &Attempt| {
        let text = |sort| checked.system.names.sort(payloads.class(sort)).to_owned();
        let sites = checked.sites.iter();
        let each =
            sites.flat_map(|(&site, labels)| labels.iter().map(move |(&label, &sort)| (site, label, sort)));
        each.map(|(site, label, sort)| (site, label, text(sort))).collect::<HashSet<_>>()
    };
    let mut facts = first.checked.graphs.facts.iter().zip(&second.checked.graphs.facts);
    first.checked.queues.capacities == second.checked.queues.capacities
        && races(&first.checked.system) == races(&second.checked.system)
        && payloads(first) == payloads(second)
        && facts.all(|(first, second)| {
            second.remainders.is_kept_by(&first.remainders) && first.waits == second.waits
        })
        && (session.options.remote.is_none() || roles_that_differ(first, second).next().is_none())
}

/// The roles whose types allow different steps in the two runs of the check.
fn roles_that_differ<'a>(first: &'a Attempt, second: &'a Attempt) -> impl Iterator<Item = Role> + 'a {
    let (first, second) = (&first.checked.system, &second.checked.system);
    first.names.roles().filter(|&role| !have_same_steps(first.machine(role), second.machine(role)))
}

/// Combines two runs of the check that both accepted the session. The flow graphs come from `least`, which follows only
/// the flags and loop indices that are needed. The roles' types come from `fine`, which follows all of them, because
/// users' code may name the states of those types.
fn with_graphs_of(input: &Input<'_>, mut fine: Attempt, mut least: Attempt) -> Attempt {
    // A body with a flag that `least` does not track may take a step that its type from `fine` lacks, so the runtime
    // must not track that role's state.
    fine.checked.untracked = roles_that_differ(&fine, &least).collect();
    // The two runs number the states of an inferred type differently, so forget which states `least` reached.
    for site in input.bodies.sites.iter().filter(|site| !input.session.roles[site.role.index()].written) {
        least.checked.reached.remove(&site.origin);
    }
    keep_common_yield_points(&mut least, &fine);
    let Checked { reached, graphs, precision, .. } = least.checked;
    // The proof of queues may rely only on the details that are enforced.
    let behaviour = least.behaviour;
    Attempt { checked: Checked { reached, graphs, precision, ..fine.checked }, behaviour, ..fine }
}

/// Copies two results into `attempt` from `fine`, a more precise run of the check that tracked more flags: the lints'
/// errors and warnings, and which loops need to yield to the executor.
fn with_lints_of(mut attempt: Attempt, fine: Attempt) -> Attempt {
    keep_common_yield_points(&mut attempt, &fine);
    attempt.findings.lints = fine.findings.lints;
    attempt
}

/// Drops the yield that `attempt` would add to a loop, wherever the more precise run `fine` shows that the loop cannot
/// repeat without waiting.
fn keep_common_yield_points(attempt: &mut Attempt, fine: &Attempt) {
    for (own, finer) in attempt.checked.graphs.facts.iter_mut().zip(&fine.checked.graphs.facts) {
        own.yield_points.heads.retain(|head| finer.yield_points.heads.contains(head));
    }
}

/// Checks the session as if `while true` and `for i in 0..` could end. If it is then accepted, returns that run with a
/// warning added. For compatibility, such a session is refused only when the check has a trace that leads to a fault.
fn with_loops_that_may_end(input: &mut Input<'_>) -> Option<Attempt> {
    let heads: Vec<Origin> =
        input.bodies.trees().flat_map(|(.., tree)| tree.endless_heads.iter().copied()).collect();
    if heads.is_empty() || input.errors.count() > 0 {
        return None;
    }
    let effort = Effort { explains: false, ..Effort::full(input.session) };
    let mut attempt =
        input.attempt(Precision { endless_heads_may_end: true, ..Precision::default() }, effort);
    let message = "this loop never ends by itself, and the check has a proof only if it can\n\
                   help   write it with `loop`, to see what is not proved";
    heads
        .into_iter()
        .for_each(|head| attempt.errors.warn(input.session.source_map.warning(head, "endless", message)));
    (attempt.errors.count() == 0).then_some(attempt)
}

//! Runs the trace of a fault in a session with families on the model.
//!
//! Such a trace names families and not members, and spells the steps of a `for` or of a failing member otherwise than
//! the model does. So this follows every run that has the trace's messages, uses of tokens, `close`s and `may_never`s
//! in order, with any other steps between them.

use indexmap::IndexSet;
use isosession_checker::{self as checker, Act, Fault, FaultKind};

use super::graph::{Goal, Graph, Limits};
use super::semantics::{Model, message};
use super::state::{Global, Link, Step, StepKind};

/// Whether some run of the model has the fault's trace, and ends in a state where one of the fault's roles refuses a
/// message, can never be served, or can never read a queued message. The model must have the fault's sizes.
pub fn replays_by_some_members(model: &Model<'_>, fault: &Fault) -> bool {
    let mut globals = with_unlisted_steps(model, [model.start()].into());
    for passed in 0..=fault.trace.len() {
        for step in
            fault.silent.iter().filter(|step| step.after == passed && is_listed(step.act(model.system)))
        {
            globals = after(model, &globals, |own| {
                model.role(own.actor) == step.role && own.summand.is_some_and(|it| it.origin == step.origin)
            });
        }
        if let Some(step) = fault.trace.get(passed) {
            globals = after(model, &globals, |own| is_same_message(model, own, step));
        }
    }
    globals.iter().rev().any(|global| has_fault(model, global, fault))
}

/// Whether the run must take this act, which passes no message, just where the trace does.
fn is_listed(act: &Act) -> bool {
    act.token().is_some() || matches!(act, Act::Close(_) | Act::MayNever)
}

fn is_same_message(model: &Model<'_>, own: &Step<'_>, step: &checker::Step) -> bool {
    let ((StepKind::Rendezvous(link), checker::StepKind::Rendezvous)
    | (StepKind::Enqueue(link), checker::StepKind::Send)
    | (StepKind::Dequeue(link), checker::StepKind::Receive)) = (own.kind, step.kind)
    else {
        return false;
    };
    (model.role(link.from), model.role(link.to)) == (step.from, step.to)
        && own
            .summand
            .is_some_and(|summand| summand.origin == step.origin && message(summand).0 == step.label)
}

/// The states that a wanted step leads to from one of `globals`, with those that unlisted steps then lead to.
fn after(
    model: &Model<'_>,
    globals: &IndexSet<Global>,
    is_wanted: impl Fn(&Step<'_>) -> bool,
) -> IndexSet<Global> {
    let steps = globals.iter().flat_map(|global| model.successors(global).steps);
    with_unlisted_steps(model, steps.filter(|(step, _)| is_wanted(step)).map(|(_, next)| next).collect())
}

fn with_unlisted_steps(model: &Model<'_>, mut globals: IndexSet<Global>) -> IndexSet<Global> {
    let mut done = 0;
    while let Some(global) = globals.get_index(done) {
        let steps = model.successors(global).steps.into_iter();
        let unlisted = steps.filter(|(step, _)| {
            !step.kind.passes_message() && !step.summand.is_some_and(|summand| is_listed(&summand.act))
        });
        globals.extend(unlisted.map(|(_, next)| next));
        done += 1;
    }
    globals
}

fn has_fault(model: &Model<'_>, global: &Global, fault: &Fault) -> bool {
    let is_at_fault = |actor| fault.roles.contains(&model.role(actor));
    if model.successors(global).refusers.into_iter().any(is_at_fault) {
        return true;
    }
    // Two roles that both send, or both receive, refuse no message. They are stuck.
    if fault.kind == FaultKind::Mismatch && !fault.headline(model.system).contains("each waits") {
        return false;
    }
    let future = Graph::explore_from(model, global.clone(), Limits::DEFAULT);
    let is_never_read = |&link: &Link| is_at_fault(link.to) && !future.can_meet(Goal::Read(link));
    model.actors().any(|actor| is_at_fault(actor) && !future.can_meet(Goal::Serve(actor)))
        || global.queues.keys().any(is_never_read)
}

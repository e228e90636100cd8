//! Walks over the state machine of one role.

use std::collections::HashSet;

use isosession_checker::{Label, Machine, Role, StateId, Summand};

use crate::advice::message::Message;

/// The outgoing transitions of each state that is reachable from `starts` along transitions that pass `follow`.
pub fn reachable(
    machine: &Machine,
    starts: impl IntoIterator<Item = StateId>,
    follow: impl Fn(&Summand) -> bool,
) -> Vec<&Summand> {
    let (mut pending, mut seen, mut found) = (Vec::from_iter(starts), HashSet::new(), Vec::new());
    while let Some(state) = pending.pop() {
        if seen.insert(state) {
            let outgoing = machine.state(state).summands();
            pending.extend(outgoing.iter().filter(|step| follow(step)).map(|step| step.next));
            found.extend(outgoing);
        }
    }
    found
}

/// Whether a role in one of `starts` can take a transition that passes `goal`, without first taking one that passes
/// `barrier`.
pub(super) fn reaches(
    machine: &Machine,
    starts: impl IntoIterator<Item = StateId>,
    goal: impl Fn(&Summand) -> bool,
    barrier: impl Fn(&Summand) -> bool,
) -> bool {
    reachable(machine, starts, |step| !barrier(step)).into_iter().any(goal)
}

/// The label that `step` sends or posts to `peer`.
pub(super) fn sent_to(step: &Summand, peer: Role) -> Option<Label> {
    Message::of(&step.act).filter(|message| message.is_to(peer)).map(|message| message.label)
}

/// The label that `step` receives from `peer`.
pub(super) fn received_from(step: &Summand, peer: Role) -> Option<Label> {
    Message::of(&step.act).filter(|message| message.is_from(peer)).map(|message| message.label)
}

//! Warns of a wait for peers or tokens that only something outside the session ever ends, such as a timeout or a
//! socket.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Origin, Report, Role, State, Summand, System};

use crate::advice::errors::vain_wait::VainWait;
use crate::advice::{Message, Wording};
use crate::errors::Errors;
use crate::lower::Bodies;

/// Warns of each receive or `select!` in the source that gets what it waits for in no run of `system`.
///
/// One such wait can be several states of its role's type: one for each call of its helper, and for each combination of
/// its guards. It gets a warning only if `report` says that of all those states.
pub fn check(system: &System, report: &Report, bodies: &Bodies, wording: Wording<'_>, errors: &mut Errors) {
    let hidden: HashSet<_> = report.hidden.iter().copied().collect();
    let mut suspects: BTreeMap<Origin, (Role, Vec<&Summand>)> = BTreeMap::new();
    let mut is_served = HashSet::new();
    for role in system.names.roles() {
        for (id, state) in system.machine(role).states() {
            if hidden.contains(&(role, id)) || only_offers_unread(system, role, state) {
                suspects.entry(state.origin).or_insert((role, Vec::new())).1.extend(state.summands());
            } else if state.summands().iter().any(|step| step.act.is_wait()) {
                is_served.insert(state.origin);
            }
        }
    }
    for (place, (role, arms)) in suspects.into_iter().filter(|(place, _)| !is_served.contains(place)) {
        if let Some((culprit, message)) = (VainWait { wording, system, bodies, role, place, arms }).warning()
        {
            errors.warn(wording.session.source_map.warning(culprit, "wait", &message));
        }
    }
}

/// Whether `state` waits only to send messages that their receivers never receive. A search does not list such a state,
/// since a send arm can always win by queueing its message.
fn only_offers_unread(system: &System, role: Role, state: &State) -> bool {
    let is_unread = |step: &Summand| {
        step.act.queued().is_some_and(|(peer, label, _)| {
            !Message::all(system.machine(peer)).any(|taken| taken.is_from(role) && taken.label == label)
        })
    };
    let mut waits = state.summands().iter().filter(|step| step.act.is_wait()).peekable();
    waits.peek().is_some() && waits.all(is_unread)
}

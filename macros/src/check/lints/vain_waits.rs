//! Warns of a wait for peers or tokens that only something outside the session ever ends, such as a timeout or a socket.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Origin, Report, Role, Summand, System};

use crate::advice::Wording;
use crate::advice::errors::vain_wait::VainWait;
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
            if hidden.contains(&(role, id)) {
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

//! Warns of a wait that can only ever end by its timeout, and so hides a deadlock.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use isosession_checker::{Origin, Report, Role, System};

use crate::advice::Wording;
use crate::advice::errors::warnings;
use crate::errors::Errors;

/// Warns of each receive or `select!` in the source that always times out, because no run of `system` gives it a
/// message.
///
/// One such wait can be several states of its role's type: one for each call of its helper, and for each combination of
/// its guards. It gets a warning only if `report` says that all of those states always time out.
pub fn check(system: &System, report: &Report, wording: Wording<'_>, errors: &mut Errors) {
    let hidden: HashSet<_> = report.hidden.iter().copied().collect();
    let mut suspects: BTreeMap<Origin, (Role, BTreeSet<Role>)> = BTreeMap::new();
    let mut can_receive = HashSet::new();
    for role in system.names.roles() {
        for (id, state) in system.machine(role).states() {
            let waits = state.summands().iter().filter(|step| step.act.is_wait());
            let mut peers = waits.flat_map(|step| step.act.peers());
            if hidden.contains(&(role, id)) {
                suspects.entry(state.origin).or_insert((role, BTreeSet::new())).1.extend(peers);
            } else if peers.next().is_some() {
                can_receive.insert(state.origin);
            }
        }
    }
    for (origin, (role, peers)) in suspects.into_iter().filter(|(origin, _)| !can_receive.contains(origin)) {
        let message = warnings::always_times_out(wording, role, &Vec::from_iter(peers));
        errors.warn(wording.session.source_map.warning(origin, "wait", &message));
    }
}

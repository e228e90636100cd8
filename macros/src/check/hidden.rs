//! Warns of a wait that only ever ends by its timeout.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use isosession_checker::{Origin, Report, Role, System};

use super::Checker;

impl Checker<'_> {
    /// One line can stand for several states: one for each call of its helper, and for each way that its guards can go.
    /// It draws the warning only if it hears nobody in any of them.
    pub(super) fn warn_of_hidden_waits(&mut self, system: &System, report: &Report) {
        let hidden: IndexSet<_> = report.hidden.iter().copied().collect();
        let mut waits: BTreeMap<Origin, (Role, BTreeSet<Role>)> = BTreeMap::new();
        let mut heard = IndexSet::new();
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states() {
                let ways = state.summands().iter().filter(|way| way.act.is_wait());
                let mut peers = ways.flat_map(|way| way.act.peers()).peekable();
                if hidden.contains(&(role, id)) {
                    waits.entry(state.origin).or_insert((role, BTreeSet::new())).1.extend(peers.copied());
                } else if peers.peek().is_some() {
                    heard.insert(state.origin);
                }
            }
        }
        for (origin, (role, peers)) in waits.into_iter().filter(|(origin, _)| !heard.contains(origin)) {
            let (wording, peers) = (self.wording(), Vec::from_iter(peers));
            let message = format!(
                "a timeout is hiding a deadlock: {role} waits here for {peers}, and in no run does a message come in time\n\
                 note   the wait only ever ends by its timeout or another outside event, however long that takes\n\
                 help   check that {role} has sent what {peers} must have first, or remove the wait",
                role = wording.role(role),
                peers = wording.roles(&peers),
            );
            self.errors.warn(self.session.places.warning(origin, "wait", &message));
        }
    }
}

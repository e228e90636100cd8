//! Adds a `select!` to a function's flow graph.

use isosession_checker::process::{Point, Wait};

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{Branches, GraphBuilder};
use crate::lower::tree::{ForeignSelect, Select, Sequence};

impl<'t> GraphBuilder<'t> {
    /// Adds a `select!` on peers to the flow graph: a branch for each way that its guards can go, and in each branch
    /// one wait on all the enabled arms.
    pub fn select(&mut self, select: &'t Select) {
        let entries: Vec<Point> = select.arms.iter().map(|_| self.paths.point()).collect();
        self.annotate(self.at, Annotation::Progress);
        let fork = self.paths.choose(self.at, select.guards);
        self.log.operations.push((fork, select.origin));
        for set in &select.waits {
            let fork = set.flags.iter().fold(fork, |from, &flag| self.require(from, flag));
            // With no arm left to wait on, the `else` runs or the `select!` panics.
            if set.receives.is_empty() && (set.events.is_empty() || set.otherwise.is_some()) {
                set.otherwise.iter().for_each(|&arm| self.paths.jump(fork, entries[arm]));
                continue;
            }
            let mut wait = Wait::default();
            for (site, routes) in &set.receives {
                self.add_receive(
                    &mut wait,
                    *site,
                    Branches { routes, entries: entries.clone() },
                    select.origin,
                    select.origin,
                );
            }
            let mut enter = |arm: usize| {
                let after = self.paths.after_operation(None);
                self.paths.jump(after, entries[arm]);
                (after, select.arms[arm].origin)
            };
            set.events.iter().map(|&arm| enter(arm)).for_each(|(next, origin)| wait.event(next, origin));
            if let Some((next, origin)) = set.otherwise.map(enter) {
                wait.closed_of(
                    set.receives.iter().map(|(site, _)| self.ended_peer(*site)).collect(),
                    next,
                    origin,
                );
            }
            self.paths.wait(fork, wait, select.origin);
        }
        self.join_arms(entries, select.arms.iter().map(|arm| &arm.nodes));
    }

    /// Adds a `select!` in which no arm receives from a peer. In the flow graph it is a branch that can go to any of
    /// its arms.
    pub fn foreign_select(&mut self, select: &'t ForeignSelect) {
        let fork = self.paths.choose(self.at, select.origin);
        let entries = select.arms.iter().map(|_| self.paths.join([fork])).collect();
        self.join_arms(entries, select.arms.iter().map(|arm| &arm.nodes));
    }

    fn join_arms(&mut self, entries: Vec<Point>, arms: impl Iterator<Item = &'t Sequence>) {
        let ends: Vec<Point> =
            entries.into_iter().zip(arms).map(|(entry, nodes)| self.nodes_from(entry, nodes)).collect();
        self.at = self.paths.join(ends);
    }
}

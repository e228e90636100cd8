//! Adds a `select!` to a function's flow graph.

use isosession_checker::process::{Point, Wait};

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{Branches, GraphBuilder};
use crate::lower::tree::{ArmSource, ForeignSelect, Select, SelectArm, Sequence, WaitSet};

impl<'t> GraphBuilder<'t> {
    /// Adds a `select!` to the flow graph: a branch for each way that its guards can go, and in each branch one
    /// wait on all the enabled arms.
    pub fn select(&mut self, select: &'t Select) {
        let entries: Vec<Point> = select.arms.iter().map(|_| self.paths.point()).collect();
        self.annotate(self.at, Annotation::Progress);
        let fork = self.paths.choose(self.at, select.guards);
        self.log.operations.push((fork, select.origin));
        for set in &select.waits {
            let fork = set.flags.iter().fold(fork, |from, &flag| self.require(from, flag));
            // With no arm left to wait on, the `else` runs or the `select!` panics.
            if set.receives.is_empty() && (set.others.is_empty() || set.otherwise.is_some()) {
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
            for &arm in set.others.iter().chain(&set.otherwise) {
                let next = self.paths.after_operation(None);
                self.paths.jump(next, entries[arm]);
                self.add_arm(&mut wait, &select.arms[arm], set, next);
            }
            self.paths.wait(fork, wait, select.origin);
        }
        self.join_arms(entries, select.arms.iter().map(|arm| &arm.nodes));
    }

    /// Adds an arm that does not receive to `wait`, which waits for the arms of `set`. The arm's code begins at `next`.
    fn add_arm(
        &self,
        wait: &mut Wait,
        &SelectArm { ref source, origin, .. }: &SelectArm,
        set: &WaitSet,
        next: Point,
    ) {
        match source {
            &ArmSource::Cancelled(token, _) => wait.cancelled(token, next, origin),
            ArmSource::Send(send, _) => {
                wait.send(
                    self.peer(send.call.site),
                    send.label,
                    next,
                    self.input.sites[send.call.site.0].origin,
                );
            }
            ArmSource::Future { may_never: true, .. } => wait.may_never(next, origin),
            ArmSource::Future { .. } | ArmSource::Default(_) => wait.event(next, origin),
            ArmSource::Else => {
                wait.closed_of(
                    set.receives.iter().map(|(site, _)| self.ended_peer(*site)).collect(),
                    next,
                    origin,
                );
            }
            // The arms for one peer are added together, as one receive.
            ArmSource::Peer { .. } => {}
        }
    }

    /// Adds a `select!` that waits only for ordinary futures. In the flow graph it is a branch that can go to any of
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

//! Adds receives to a function's flow graph, and connects each label, timeout or end of a peer to the code that handles
//! it.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isosession_checker::Origin;
use isosession_checker::process::{Point, Wait};

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{Branches, GraphBuilder, SiteArrivals};
use crate::lower::tree::{Arrival, Choice, Node, Operation, SiteId, Timeout};

impl<'t> GraphBuilder<'t> {
    /// Adds the receive `id` to the things that `wait` waits for, with a point in the flow graph for each label,
    /// timeout or end that can arrive. `choice` and `timeout` are the source locations of its patterns and its timeout.
    pub fn add_receive(
        &mut self,
        wait: &mut Wait,
        id: SiteId,
        branches: Branches<'_>,
        choice: Origin,
        timeout: Origin,
    ) {
        let (site, peer, ended_peer) = (&self.input.sites[id.0], self.peer(id), self.ended_peer(id));
        let mut after = |arrival: Arrival| {
            let entry = self.paths.after_operation(Some(id));
            match arrival {
                Arrival::TimedOut => self.annotate(entry, Annotation::Poll),
                // A loop that receives only the role's own messages may still be busy-waiting, since the role could
                // post to itself for ever.
                _ if site.peer == site.role => {}
                _ => self.annotate(entry, Annotation::Progress),
            }
            let from = self.paths.choose(entry, choice);
            branches.cases(arrival).for_each(|case| self.paths.record_edge(from, case));
            self.log.arrivals_by_site.entry(id).or_default().arrivals.push((
                arrival,
                from,
                branches.cases(arrival).collect(),
            ));
            entry
        };
        let is_taken = |arrival: Arrival| !branches.routes.of(arrival).is_empty();
        let labels: BTreeSet<_> = site.labels.iter().map(|mention| mention.label).collect();
        let labels = labels.into_iter().filter(|&label| is_taken(Arrival::Label(label)));
        let cases = labels.map(|label| (label, after(Arrival::Label(label)))).collect();
        let otherwise =
            (site.accepts_other_labels && is_taken(Arrival::Other)).then(|| after(Arrival::Other));
        wait.receive_from(peer, cases, otherwise, site.origin);
        if branches.routes.0.contains_key(&Arrival::Closed) {
            wait.closed_of(vec![ended_peer], after(Arrival::Closed), site.origin);
        }
        if branches.routes.0.contains_key(&Arrival::TimedOut) {
            wait.event(after(Arrival::TimedOut), timeout);
        }
    }

    /// Adds to the flow graph the receive whose message `choice` matches on. `timeout` is the source location of its
    /// timeout, if it has one.
    pub fn receive(&mut self, choice: &'t Choice, site: SiteId, branches: Branches<'_>, timeout: Origin) {
        for node in &choice.subject {
            if let Node::Index(index) = node {
                self.pick(index);
            }
        }
        if !choice
            .subject
            .iter()
            .any(|node| matches!(node, Node::Operation(Operation::Receive(_, Timeout::Immediate))))
        {
            self.annotate(self.at, Annotation::Progress);
        }
        let (mut wait, origin) = (Wait::default(), self.input.sites[site.0].origin);
        self.log.operations.push((self.at, origin));
        self.add_receive(&mut wait, site, branches, choice.origin, timeout);
        self.paths.wait(self.at, wait, origin);
    }

    /// Adds edges to the flow graph from each label, timeout or peer's end that can arrive at a receive to the arms
    /// that match it.
    ///
    /// If the message is stored in a variable, the graph up to the last `match` on that variable is copied for each
    /// arrival, with only the arms that the arrival can take. A `match` that comes after the role has talked again is
    /// added to the function's errors.
    pub fn connect(&mut self, site: SiteId, arrivals: &SiteArrivals<'t>) {
        let mut undecided = BTreeSet::new();
        for (from, name, _) in &arrivals.later {
            let before = self.paths.leading_to(*from);
            if before.iter().any(|&point| self.paths.follows_other_operation(point, site)) {
                self.log.problems.stale_messages.push((*name).clone());
            }
            undecided.extend(before);
        }
        for (arrival, from, cases) in &arrivals.arrivals {
            let mut pending: Vec<(Point, Point)> = cases.iter().rev().map(|&case| (*from, case)).collect();
            let mut copies = IndexMap::new();
            while let Some((source, point)) = pending.pop() {
                if undecided.contains(&point) && !copies.contains_key(&point) {
                    let (entry, exit) = self.paths.copy(point);
                    copies.insert(point, entry);
                    self.bypass_flag_mark(point);
                    match arrivals.later.iter().find(|(own, ..)| *own == point) {
                        Some((.., branches)) => {
                            pending.extend(branches.cases(*arrival).rev().map(|case| (exit, case)))
                        }
                        None => pending
                            .extend(self.paths.successors(point).iter().rev().map(|&next| (exit, next))),
                    }
                }
                self.paths.process.jump(source, copies.get(&point).copied().unwrap_or(point));
            }
            self.paths.copy_loops(&copies);
        }
    }
}

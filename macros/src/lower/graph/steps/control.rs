//! Adds sequences of statements, conditions and matches to a function's flow graph.

use std::collections::BTreeSet;

use isosession_checker::process::Point;

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{Branches, GraphBuilder};
use crate::lower::precision::Detail;
use crate::lower::tree::{Cfg, Choice, Condition, Dispatch, Node, OutcomeSource, PeerQuery, ResultOf};

impl<'t> GraphBuilder<'t> {
    /// Adds a piece of code to the flow graph at the current point, `self.at`, and moves that point to the code's end.
    pub fn nodes(&mut self, nodes: &'t [Node]) {
        for node in nodes {
            match node {
                Node::Operation(operation) => self.operation(operation),
                Node::If { condition, then, otherwise } => {
                    let (yes, no) = self.condition(condition);
                    let ends = [self.nodes_from(yes, then), self.nodes_from(no, otherwise)];
                    self.at = self.paths.join(ends);
                }
                Node::Match { choice, arms } => {
                    let mut ends = Vec::new();
                    for (entry, arm) in self.choice(choice).into_iter().zip(arms) {
                        self.at = entry;
                        let start = arm.guard.as_ref().map_or(entry, |guard| self.condition(guard).0);
                        ends.push(self.nodes_from(start, &arm.body));
                    }
                    self.at = self.paths.join(ends);
                }
                Node::Loop(looping) => self.looping(looping),
                Node::Jump(jump) => self.jump(jump),
                Node::Select(select) => self.select(select),
                Node::ForeignSelect(select) => self.foreign_select(select),
                Node::Index(index) => self.pick(index),
                Node::PeerQuery(_, _, PeerQuery::IsGone(_)) => self.annotate(self.at, Annotation::Query),
                Node::Await(fragment, _) => self.annotate(self.at, Annotation::Await(fragment.placeholder)),
                Node::Propagate(_) | Node::PeerQuery(..) | Node::FlagUse(_) | Node::AwaitingMacro(..) => {}
                Node::Cfg(cfg, nodes) => self.under_cfg(cfg, nodes),
                Node::SetFlag(assignment) => self.set_flag(*assignment),
                Node::OpaqueMacro => self.hidden_jumps(),
                Node::Checkpoint { placeholder, before } => {
                    self.annotate(self.at, Annotation::Checkpoint(*placeholder));
                    before.iter().for_each(|(_, nodes)| self.nodes(nodes));
                }
            }
        }
    }

    /// Adds a piece of code to the flow graph at `start`, and returns the point at the code's end.
    pub fn nodes_from(&mut self, start: Point, nodes: &'t [Node]) -> Point {
        self.at = start;
        self.nodes(nodes);
        self.at
    }

    fn under_cfg(&mut self, cfg: &Cfg, nodes: &'t [Node]) {
        match cfg.predicate.holds(self.input.cfg_values) {
            Some(true) => self.nodes(nodes),
            Some(false) => {}
            None => {
                let (with, without) = self.paths.fork(self.at, cfg.origin);
                let ends = [self.nodes_from(with, nodes), without];
                self.at = self.paths.join(ends);
            }
        }
    }

    /// Adds a condition to the flow graph. Returns the point that control reaches if it is true, and the point if it is
    /// false.
    pub fn condition(&mut self, condition: &'t Condition) -> (Point, Point) {
        match condition {
            Condition::Value(nodes, origin) => {
                self.nodes(nodes);
                self.paths.fork(self.at, *origin)
            }
            Condition::Succeeds(nodes, result_of) => {
                self.nodes(nodes);
                let failed = self.paths.point();
                self.record_failure(failed, result_of);
                (self.at, failed)
            }
            Condition::Outcome(nodes, source) => {
                self.nodes(nodes);
                self.test_outcome(*source)
            }
            Condition::Flag(_, flag, origin) => self.test_flag(*flag, *origin),
            Condition::Let(choice) => self.pattern_or_else(choice),
            Condition::Matches(test) => self.pattern_or_else(&test.choice),
            Condition::Not(inner) => {
                let (yes, no) = self.condition(inner);
                (no, yes)
            }
            Condition::And(left, right) => {
                let early;
                (self.at, early) = self.condition(left);
                let (yes, late) = self.condition(right);
                (yes, self.paths.join([early, late]))
            }
            Condition::Or(left, right) => {
                let early;
                (early, self.at) = self.condition(left);
                let (late, no) = self.condition(right);
                (self.paths.join([early, late]), no)
            }
        }
    }

    fn pattern_or_else(&mut self, choice: &'t Choice) -> (Point, Point) {
        let entries = self.choice(choice);
        (entries[0], entries[1])
    }

    fn record_failure(&mut self, point: Point, result_of: &'t ResultOf) {
        if let ResultOf::Helper(name) = result_of {
            self.log.failures.push((point, name));
        }
    }

    /// Adds a match to the flow graph, and returns the point at which each of its arms begins.
    fn choice(&mut self, choice: &'t Choice) -> Vec<Point> {
        let entries: Vec<Point> = choice.cfgs.iter().map(|_| self.paths.point()).collect();
        if let Dispatch::Receive(site, routes, timeout) = &choice.dispatch {
            self.receive(choice, *site, Branches { routes, entries: entries.clone() }, *timeout);
            return entries;
        }
        self.nodes(&choice.subject);
        match &choice.dispatch {
            Dispatch::Outcome { source: OutcomeSource::TrySend, reachable, .. }
                if !self.input.precision.follows(Detail::TrySendOutcomes) =>
            {
                self.branch_to(self.at, reachable, choice, &entries);
            }
            Dispatch::Outcome { source, cases: [after_first, after_second], .. } => {
                let (first, second) = self.test_outcome(*source);
                self.branch_to(first, after_first, choice, &entries);
                self.branch_to(second, after_second, choice, &entries);
            }
            Dispatch::Value { reachable, result_of } => {
                for case in (0..entries.len()).filter(|case| !reachable.contains(case)) {
                    result_of.iter().for_each(|result_of| self.record_failure(entries[case], result_of));
                }
                self.branch_to(self.at, reachable, choice, &entries);
            }
            Dispatch::Named(site, routes, name) => {
                let cases = Vec::from_iter(routes.0.values().flatten().copied().collect::<BTreeSet<_>>());
                let (fork, branches) = (
                    self.branch_to(self.at, &cases, choice, &entries),
                    Branches { routes, entries: entries.clone() },
                );
                self.log.arrivals_by_site.entry(*site).or_default().later.push((fork, name, branches));
            }
            Dispatch::Receive(..) => {}
        }
        entries
    }

    /// Adds a branching point after `from`, with an edge to each arm in `cases` that no `#[cfg]` removes, and returns
    /// that point.
    fn branch_to(&mut self, from: Point, cases: &[usize], choice: &Choice, entries: &[Point]) -> Point {
        let fork = self.paths.choose(from, choice.origin);
        let is_kept = |cfg: &Cfg| cfg.predicate.holds(self.input.cfg_values) != Some(false);
        for &case in cases.iter().filter(|&&case| choice.cfgs[case].as_ref().is_none_or(is_kept)) {
            self.paths.jump(fork, entries[case]);
        }
        fork
    }
}

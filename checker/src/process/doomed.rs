//! The picks and the `for`s that lead to nothing but an abort.
//!
//! To name a member passes no message. So such a path is an abort that is only possible, like any other, and must not
//! become a step of its own, which would count as a way out of a loop.

use super::{Endless, Node, Point, Process};
use crate::collections::HashSet;
use crate::{Budget, Exhausted};

impl Process {
    /// The nodes that name a member, and after which the process can neither talk, return nor fall silent.
    pub(super) fn doomed(&self, budget: &mut Budget) -> Result<HashSet<Point>, Exhausted> {
        let points = || (0..self.nodes.len()).map(Point::at);
        let names = |&point: &Point| {
            matches!(self.node(point), Node::Pick { .. } | Node::Begin { .. } | Node::Head { .. })
        };
        if !points().any(|point| names(&point)) {
            return Ok(HashSet::new());
        }
        budget.spend(2 * self.nodes.len())?;
        let mut sources = vec![Vec::new(); self.nodes.len()];
        for point in points() {
            self.silent_ways(point).into_iter().for_each(|next| sources[next.index()].push(point));
        }
        let mut has_hope = vec![false; self.nodes.len()];
        let spread = |has_hope: &mut [bool], mut pending: Vec<Point>| {
            while let Some(point) = pending.pop() {
                if !std::mem::replace(&mut has_hope[point.index()], true) {
                    pending.extend(&sources[point.index()]);
                }
            }
        };
        let acts = |&point: &Point| !names(&point) && self.deed(point).is_some();
        spread(&mut has_hope, points().filter(acts).collect());
        for endless in &self.loops {
            if !has_hope[endless.head.index()] && self.never_leaves(endless, budget)? {
                spread(&mut has_hope, vec![endless.head]);
            }
        }
        Ok(points().filter(|point| names(point) && !has_hope[point.index()]).collect())
    }

    /// Whether a loop can go round in silence, and has no way to its exit.
    fn never_leaves(&self, endless: &Endless, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (mut pending, mut seen) = (self.silent_ways(endless.head), HashSet::new());
        while let Some(point) = pending.pop() {
            budget.spend(2)?;
            if seen.insert(point) {
                pending.extend(self.silent_ways(point));
            }
        }
        Ok(seen.contains(&endless.head) && !seen.contains(&endless.exit))
    }

    /// Where control can go from a node without passing a message.
    fn silent_ways(&self, point: Point) -> Vec<Point> {
        match *self.node(point) {
            Node::Fork { ref next, .. } => next.clone(),
            Node::Begin { next, may_be_empty: false, .. } => {
                let first_turn = |head| match *self.node(head) {
                    Node::Head { body, .. } => body,
                    _ => head,
                };
                self.silent_ways(next).into_iter().map(first_turn).collect()
            }
            _ => self.namings(point).into_iter().map(|(_, next)| next).collect(),
        }
    }
}

//! What a process can still do from each of its points.

use super::{Deed, Endless, Node, Point, Process};
use crate::{Budget, Exhausted};
use indexmap::IndexSet;

/// The most that a process can still do from some point, least first.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prospect {
    /// It is certain to abort.
    Aborts,
    /// It can return, without talking again.
    Returns,
    /// It can go on for ever, without talking again.
    Lingers,
    Talks,
}

impl Process {
    /// By point. The process is also taken to linger at each of `lingering`.
    #[doc(hidden)]
    pub fn prospects(&self, lingering: &[Point], budget: &mut Budget) -> Result<Vec<Prospect>, Exhausted> {
        budget.spend(2 * self.nodes.len())?;
        let mut sources = vec![Vec::new(); self.nodes.len()];
        for point in self.points() {
            self.silent_ways(point).into_iter().for_each(|next| sources[next.index()].push(point));
        }
        let mut prospects = vec![Prospect::Aborts; self.nodes.len()];
        let spread = |prospects: &mut [Prospect], goal: Point, prospect: Prospect| {
            let mut pending = vec![goal];
            while let Some(point) = pending.pop() {
                if prospects[point.index()] < prospect {
                    prospects[point.index()] = prospect;
                    pending.extend(&sources[point.index()]);
                }
            }
        };
        for point in self.points() {
            match self.deed(point) {
                Some((Deed::Return, _)) => spread(&mut prospects, point, Prospect::Returns),
                Some(_) if !self.names_a_member(point) => spread(&mut prospects, point, Prospect::Talks),
                _ => {}
            }
        }
        for endless in &self.loops {
            if prospects[endless.head.index()] == Prospect::Aborts && self.never_leaves(endless, budget)? {
                spread(&mut prospects, endless.head, Prospect::Lingers);
            }
        }
        lingering.iter().for_each(|&point| spread(&mut prospects, point, Prospect::Lingers));
        Ok(prospects)
    }

    /// The picks and the `for`s that lead to nothing but an abort.
    ///
    /// To name a member passes no message. So such a path is an abort that is only possible, like any other, and must
    /// not become a step of its own, which would count as a way out of a loop.
    pub(super) fn doomed(&self, budget: &mut Budget) -> Result<IndexSet<Point>, Exhausted> {
        let namings: Vec<Point> = self.points().filter(|&point| self.names_a_member(point)).collect();
        if namings.is_empty() {
            return Ok(IndexSet::new());
        }
        let prospects = self.prospects(&[], budget)?;
        Ok(namings.into_iter().filter(|point| prospects[point.index()] == Prospect::Aborts).collect())
    }

    pub(super) fn points(&self) -> impl Iterator<Item = Point> + use<> {
        (0..self.nodes.len()).map(Point::at)
    }

    fn names_a_member(&self, point: Point) -> bool {
        matches!(self.node(point), Node::Pick { .. } | Node::Begin { .. } | Node::Head { .. })
    }

    /// Whether a loop can go round in silence, and has no way to its exit.
    fn never_leaves(&self, endless: &Endless, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (mut pending, mut seen) = (self.silent_ways(endless.head), IndexSet::new());
        while let Some(point) = pending.pop() {
            budget.spend(2)?;
            if seen.insert(point) {
                pending.extend(self.silent_ways(point));
            }
        }
        Ok(seen.contains(&endless.head) && !seen.contains(&endless.exit))
    }

    /// The points to which control can come from `start` without passing a message.
    #[doc(hidden)]
    pub fn silently_reached(&self, start: Point) -> IndexSet<Point> {
        let (mut seen, mut pending) = (IndexSet::new(), vec![start]);
        while let Some(point) = pending.pop() {
            if seen.insert(point) {
                pending.extend(self.silent_ways(point));
            }
        }
        seen
    }

    /// Where control can go from a node without passing a message.
    #[doc(hidden)]
    pub fn silent_ways(&self, point: Point) -> Vec<Point> {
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

//! Finds, for each place in a role's flow graph, whether the role can still talk, loop or return from there, or must
//! abort.

use std::collections::HashSet;

use indexmap::IndexSet;

use crate::process::graph::{EndlessLoop, Node, Process};
use crate::process::terms::{Deed, Point};
use crate::{Budget, Exhausted};

/// The most that a role can still do from some place in its body. The variants are ordered from least (abort) to most
/// (talk again).
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remainder {
    /// The role is certain to abort.
    Aborts,
    /// The role can return, but cannot talk again.
    Returns,
    /// The role can loop for ever, but cannot talk again.
    LoopsSilently,
    /// The role can still pass a message, use a token, close a family, or wait in a `select!` with a `may_never` arm.
    Communicates,
}

impl Process {
    /// For each point of the flow graph: whether the role can still talk, loop or return from there, or must abort. The
    /// role is assumed able to loop for ever without talking at each of `silent_loops`.
    #[doc(hidden)]
    pub fn remainders(
        &self,
        silent_loops: &[Point],
        budget: &mut Budget,
    ) -> Result<Vec<Remainder>, Exhausted> {
        budget.spend(2 * self.nodes.len())?;
        let mut sources = vec![Vec::new(); self.nodes.len()];
        for point in self.points() {
            self.silent_successors(point).into_iter().for_each(|next| sources[next.index()].push(point));
        }
        let mut remainders = vec![Remainder::Aborts; self.nodes.len()];
        let spread = |remainders: &mut [Remainder], goal: Point, remainder: Remainder| {
            let mut pending = vec![goal];
            while let Some(point) = pending.pop() {
                if remainders[point.index()] < remainder {
                    remainders[point.index()] = remainder;
                    pending.extend(&sources[point.index()]);
                }
            }
        };
        for point in self.points() {
            match self.deed(point) {
                Some((Deed::Return, _)) => spread(&mut remainders, point, Remainder::Returns),
                Some(_) if !self.names_a_member(point) => {
                    spread(&mut remainders, point, Remainder::Communicates)
                }
                _ => {}
            }
        }
        for endless in &self.loops {
            if remainders[endless.head.index()] == Remainder::Aborts && self.never_leaves(endless, budget)? {
                spread(&mut remainders, endless.head, Remainder::LoopsSilently);
            }
        }
        silent_loops.iter().for_each(|&point| spread(&mut remainders, point, Remainder::LoopsSilently));
        Ok(remainders)
    }

    /// The nodes that choose a family member, as `let w = worker[i]` or `for w in worker` does, and after which the
    /// role can only abort.
    ///
    /// Choosing a member passes no message, so these are left out of the role's type like any other branch that aborts.
    /// Otherwise they would count as a way out of a loop.
    pub(crate) fn aborting_namings(&self, budget: &mut Budget) -> Result<HashSet<Point>, Exhausted> {
        let naming_steps: Vec<Point> = self.points().filter(|&point| self.names_a_member(point)).collect();
        if naming_steps.is_empty() {
            return Ok(HashSet::new());
        }
        let remainders = self.remainders(&[], budget)?;
        Ok(naming_steps.into_iter().filter(|point| remainders[point.index()] == Remainder::Aborts).collect())
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + use<> {
        (0..self.nodes.len()).map(Point::at)
    }

    fn names_a_member(&self, point: Point) -> bool {
        matches!(self.node(point), Node::Pick { .. } | Node::Begin { .. } | Node::Head { .. })
    }

    /// Whether a loop can go round without talking, and cannot reach its exit without talking.
    fn never_leaves(&self, endless: &EndlessLoop, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (mut pending, mut seen) = (self.silent_successors(endless.head), HashSet::new());
        while let Some(point) = pending.pop() {
            budget.spend(2)?;
            if seen.insert(point) {
                pending.extend(self.silent_successors(point));
            }
        }
        Ok(seen.contains(&endless.head) && !seen.contains(&endless.exit))
    }

    /// The points of the flow graph that control can reach from `start` without passing a message.
    #[doc(hidden)]
    pub fn silently_reached(&self, start: Point) -> IndexSet<Point> {
        let (mut seen, mut pending) = (IndexSet::new(), vec![start]);
        while let Some(point) = pending.pop() {
            if seen.insert(point) {
                pending.extend(self.silent_successors(point));
            }
        }
        seen
    }

    /// The points of the flow graph to which control can go in one step from `point` without passing a message.
    #[doc(hidden)]
    pub fn silent_successors(&self, point: Point) -> Vec<Point> {
        match *self.node(point) {
            Node::Fork { ref next, .. } => next.clone(),
            Node::Begin { next, may_be_empty: false, .. } => {
                let first_turn = |head| match *self.node(head) {
                    Node::Head { body, .. } => body,
                    _ => head,
                };
                self.silent_successors(next).into_iter().map(first_turn).collect()
            }
            _ => self.naming_steps(point).into_iter().map(|(_, next)| next).collect(),
        }
    }
}

//! Finds what a role can do next from a place in its flow graph, by following the graph's edges, through any
//! conditionals, to the first sends, receives and other actions.

use std::collections::{HashMap, HashSet};

use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Point};
use crate::{Budget, Exhausted, Origin};

/// The most edges of a flow graph that one call of [`SilentClosure::skip_jumps`] follows.
const MAX_SKIPPED_JUMPS: usize = 32;

pub(crate) struct SilentClosure<'a> {
    pub process: &'a Process,
    /// The first point and source location of each loop that can run for ever without talking, and that only an abort
    /// can leave.
    silent: HashMap<Point, Origin>,
    aborting_namings: HashSet<Point>,
    /// For each node of the flow graph: the number of the latest walk that visited it, and the node that the walk came
    /// from.
    visits: Vec<(u32, Point)>,
    walks: u32,
}

impl<'a> SilentClosure<'a> {
    pub fn new(process: &'a Process, budget: &mut Budget) -> Result<Self, Exhausted> {
        let visits = vec![(0, Process::ENTRY); process.nodes.len()];
        let aborting_namings = process.aborting_namings(budget)?;
        let mut closure = Self { process, silent: HashMap::new(), aborting_namings, visits, walks: 0 };
        let mut silent = HashMap::new();
        for endless in &process.loops {
            let Node::Fork { next, .. } = &process.nodes[endless.head.index()] else { continue };
            let can_act = !closure.next(next, budget)?.is_empty();
            if !can_act && closure.was_visited(endless.head) && !closure.was_visited(endless.exit) {
                silent.insert(endless.head, endless.origin);
            }
        }
        closure.silent = silent;
        Ok(closure)
    }

    fn was_visited(&self, point: Point) -> bool {
        self.visits[point.index()].0 == self.walks
    }

    /// Follows the flow graph from the points in `from`, through any conditionals, and returns the points of the first
    /// actions, such as sends, sorted. Paths that abort are left out, so an empty result means a certain abort.
    pub fn next(&mut self, from: &[Point], budget: &mut Budget) -> Result<Vec<Point>, Exhausted> {
        self.next_among(from, budget, |_| true)
    }

    /// Finds the role's next actions as [`Self::next`] does, but does not walk into any point for which `is_new` is
    /// false.
    pub fn next_among(
        &mut self,
        from: &[Point],
        budget: &mut Budget,
        mut is_new: impl FnMut(Point) -> bool,
    ) -> Result<Vec<Point>, Exhausted> {
        self.walks += 1;
        let mut found = Vec::new();
        let mut stack: Vec<(Point, Point)> = from.iter().map(|&point| (point, point)).collect();
        while let Some((point, parent)) = stack.pop() {
            budget.spend(1)?;
            if self.was_visited(point) || !is_new(point) {
                continue;
            }
            self.visits[point.index()] = (self.walks, parent);
            match &self.process.nodes[point.index()] {
                Node::Fork { next, .. } if self.silent.is_empty() || !self.silent.contains_key(&point) => {
                    stack.extend(next.iter().rev().map(|&next| (next, point)));
                }
                _ if !self.aborting_namings.is_empty() && self.aborting_namings.contains(&point) => {}
                _ => found.push(point),
            }
        }
        found.sort_unstable();
        Ok(found)
    }

    /// Follows the flow graph from `point` for as long as there is one way on and nothing to do, and returns where it
    /// stops. Many `select!` arms stop at the same point, so the result is a good key for a cache.
    pub fn skip_jumps(&self, mut point: Point, budget: &mut Budget) -> Result<Point, Exhausted> {
        // The limit stops the walk if the edges form a cycle.
        for _ in 0..MAX_SKIPPED_JUMPS {
            match self.process.node(point) {
                Node::Fork { next, .. } if next.len() == 1 && !self.silent.contains_key(&point) => {
                    point = next[0]
                }
                _ => break,
            }
        }
        budget.spend(1)?;
        Ok(point)
    }

    /// The source locations of the conditionals that the latest walk of the flow graph passed on its way to `point`,
    /// latest first.
    pub fn choices(&self, point: Point) -> impl Iterator<Item = Origin> {
        self.ancestors(point).filter_map(|above| self.choice(above))
    }

    /// What the role does at `point`, which [`Self::next`] must have returned, with the source location.
    pub fn deed(&self, point: Point) -> (Deed, Origin) {
        self.process.deed(point).unwrap_or_else(|| (Deed::Spin, self.silent[&point]))
    }

    /// For each node in `set`: the source location of the last conditional at which the path to it split from the path
    /// to another node in `set`. `set` must be the result of the latest walk of the flow graph.
    pub fn branch_points(&self, set: &[Point]) -> Vec<Option<Origin>> {
        let (mut passed, mut shared) = (HashSet::new(), HashSet::new());
        for &point in set {
            shared.extend(self.ancestors(point).find(|&above| !passed.insert(above)));
        }
        let branch_point = |&point| self.choice(self.ancestors(point).find(|above| shared.contains(above))?);
        set.iter().map(branch_point).collect()
    }

    /// The source location of the conditional at which the paths to `first` and `second` split, in the latest walk of
    /// the flow graph.
    pub fn branch_point(&self, first: Point, second: Point) -> Option<Origin> {
        let above_first: HashSet<Point> = self.ancestors(first).collect();
        self.choice(self.ancestors(second).find(|point| above_first.contains(point))?)
    }

    /// `point`, and then each point that the latest walk of the flow graph passed on its way there, latest first.
    fn ancestors(&self, point: Point) -> impl Iterator<Item = Point> {
        std::iter::successors(Some(point), |&point| {
            Some(self.visits[point.index()].1).filter(|&parent| parent != point)
        })
    }

    fn choice(&self, point: Point) -> Option<Origin> {
        if let Node::Fork { origin, .. } = self.process.node(point) { *origin } else { None }
    }
}

//! Finds the branch by which a role gets past an action that its peers depend on, such as a cancel.

use std::collections::{HashSet, VecDeque};

use crate::Origin;
use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Point};

#[doc(hidden)]
impl Process {
    /// The source location of the branch that rules out the actions that pass `is_goal`, on a path from the start to
    /// the action at `place`. `None` if every such path does one of them, or if one can still follow `place`.
    pub fn bypass(&self, place: Origin, is_goal: impl Fn(Deed, Origin) -> bool) -> Option<Origin> {
        let deeds = self.deeds();
        let goals: HashSet<Point> =
            deeds.iter().filter(|&&(_, deed, origin)| is_goal(deed, origin)).map(|deed| deed.0).collect();
        // Edges are reversed only along the paths from the start that have not done a goal yet.
        let (mut sources, mut pending) = (vec![Vec::new(); self.nodes.len()], vec![Self::ENTRY]);
        let mut seen = HashSet::new();
        while let Some(point) = pending.pop() {
            if !goals.contains(&point) && seen.insert(point) {
                for next in self.successors(point) {
                    sources[next.index()].push(point);
                    pending.push(next);
                }
            }
        }
        let (mut hopeful, mut pending) = (HashSet::new(), Vec::from_iter(goals));
        while let Some(point) = pending.pop() {
            if hopeful.insert(point) {
                pending.extend(&sources[point.index()]);
            }
        }

        let at_place =
            deeds.iter().filter(|&&(point, _, origin)| origin == place && !hopeful.contains(&point));
        let (mut queue, mut seen): (VecDeque<Point>, _) =
            (at_place.map(|deed| deed.0).collect(), HashSet::new());
        while let Some(point) = queue.pop_front() {
            for &source in &sources[point.index()] {
                if hopeful.contains(&source) {
                    return self.branch_origin(source, point);
                }
                queue.extend(seen.insert(source).then_some(source));
            }
        }
        None
    }

    /// The source location that stands for the edge from `from` to `to`, where `from` has several.
    fn branch_origin(&self, from: Point, to: Point) -> Option<Origin> {
        match self.node(from) {
            Node::Fork { origin, .. } => *origin,
            Node::Wait { wait, origin, .. } => {
                let closings = wait.closings.iter().map(|closing| &closing.1);
                let mut exits = closings.chain(wait.arms.iter().map(|arm| &arm.1)).chain(&wait.events);
                Some(exits.find(|exit| exit.next == to).map_or(*origin, |exit| exit.origin))
            }
            _ => Some(self.deed(from)?.1),
        }
    }
}

//! Finds the conditionals that a role passed on its way to a fault, and what a peer would have seen had they gone the
//! other way. Error messages use these to blame the fault on a conditional.

use std::cmp::Ordering;
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet, VecDeque};

use crate::process::graph::{Node, Process};
use crate::process::terms::{Arm, Deed, Output, Point, Signal};
use crate::{Act, Budget, Exhausted, Origin, Role};

/// A conditional that a role passed on its way to a fault, and whose result matters to some peer that is never told of
/// it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turn {
    /// Where the conditional is written.
    pub choice: Origin,
    /// What the role did next after the conditional, with the source location.
    pub taken: (Deed, Origin),
    /// What the role could have done on another branch that the peer would have noticed: each send to the peer, receive
    /// from it, or return that can follow the same messages between the two.
    pub missed: Vec<(Deed, Origin)>,
    /// Whether the branch that was taken stays in the enclosing loop or leaves it.
    pub course: Course,
    fork: Point,
    branch: Point,
}

/// How one branch of a conditional differs from the others with respect to the enclosing loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Course {
    /// The branch stays in a loop that another branch leaves.
    Stays,
    /// The branch leaves a loop that another branch stays in.
    Leaves,
    /// The branch and the conditional's other branches all stay in the enclosing loop, or all leave it.
    Same,
}

/// The most conditionals that are reported as possible causes of one fault. Older ones are too far from the fault to
/// explain it.
const MAX_TURNS: usize = 8;

/// A point of the flow graph, with the number of steps of the trace that the role has done on reaching it.
type RunPoint = (Point, usize);

impl Process {
    /// Finds the last few conditionals that mattered to `peer`, latest first, on the path by which the role did the
    /// steps in `past` and reached the source location `at`. A conditional whose branches join again before `peer` is
    /// involved is left out.
    ///
    /// `past` holds the role's messages and its waits for a peer's end. It may also hold its other steps that are not
    /// events, such as a cancel. Payload types are ignored. The result is empty if the flow graph has no such path.
    ///
    /// # Errors
    ///
    /// When the budget runs out.
    pub fn turns(
        &self,
        past: &[Act],
        at: Origin,
        peer: Role,
        budget: &mut Budget,
    ) -> Result<Vec<Turn>, Exhausted> {
        let path = self.retrace(past, at, budget)?;
        let concerns = |act: &Act| act.peers().contains(&peer);
        let shared: Vec<Act> = past.iter().filter(|act| concerns(act)).cloned().collect();
        let mut counts = vec![0];
        past.iter().for_each(|act| counts.push(counts[counts.len() - 1] + usize::from(concerns(act))));
        let path: Vec<RunPoint> = path.into_iter().map(|(point, done)| (point, counts[done])).collect();
        let Some(mut taken) = path.last().and_then(|&(point, _)| self.deed(point)) else {
            return Ok(Vec::new());
        };
        // `awaited` is the role other than `peer`, if any, that this role is stuck on. The search for other branches
        // skips those that talk to `awaited` too, since they could get stuck in the same way.
        let awaited = match taken.0 {
            Deed::Send(other, _) | Deed::SendArm(other, _) | Deed::Receive(other) => {
                Some(other).filter(|&other| other != peer)
            }
            _ => None,
        };

        let (mut turns, mut seen): (_, HashSet<RunPoint>) = (Vec::new(), path.iter().copied().collect());
        for pair in path.windows(2).rev() {
            let [(fork, done), (branch, _)] = [pair[0], pair[1]];
            let Node::Fork { next, origin } = self.node(fork) else {
                taken = self.deed(fork).unwrap_or(taken);
                continue;
            };
            let Some(choice) = *origin else { continue };
            let (mut pending, mut missed): (Vec<RunPoint>, _) =
                (next.iter().map(|&to| (to, done)).collect(), Vec::new());
            while let Some((point, done)) = pending.pop() {
                budget.spend(2)?;
                if !seen.insert((point, done)) {
                    continue;
                }
                let peers = self.peers(point);
                match (self.node(point), shared.get(done)) {
                    (Node::End(_), None) => missed.extend(self.deed(point)),
                    (Node::Wait { wait, origin, .. }, None) if peers.contains(&peer) => {
                        let send = wait.sends().find(|&(to, _)| to == peer);
                        let deed = send.map_or(Deed::Receive(peer), |(_, label)| Deed::SendArm(peer, label));
                        missed.push((deed, *origin));
                    }
                    (_, None) if peers.contains(&peer) => missed.extend(self.deed(point)),
                    (_, Some(act)) if peers.contains(&peer) => {
                        pending.extend(self.after(point, act).map(|next| (next, done + 1)));
                    }
                    _ if awaited.is_some_and(|awaited| peers.contains(&awaited)) => {}
                    _ => pending.extend(self.successors(point).into_iter().map(|next| (next, done))),
                }
            }
            if !missed.is_empty() {
                missed.sort_by_key(|&(_, origin)| origin);
                let course = self.course(&path, fork, branch, budget)?;
                turns.push(Turn { choice, taken, missed, course, fork, branch });
            }
            if turns.len() == MAX_TURNS {
                break;
            }
        }
        Ok(turns)
    }

    /// This flow graph without the branch that was taken at the conditional `turn`, which must come from this graph.
    #[must_use]
    pub fn without(mut self, turn: &Turn) -> Self {
        self.cut(turn.fork, turn.branch);
        self
    }

    /// Whether `branch` of the conditional at `fork` stays in a loop or leaves it, compared with the other branches.
    /// Each is followed until it comes back to the part of `path` up to `fork`. A branch that leaves the loop comes
    /// back at an earlier point of `path`, the top of an outer loop, or never.
    fn course(
        &self,
        path: &[RunPoint],
        fork: Point,
        branch: Point,
        budget: &mut Budget,
    ) -> Result<Course, Exhausted> {
        let mut before = HashMap::new();
        for (index, &(point, _)) in path.iter().enumerate() {
            before.entry(point).or_insert(index);
            if point == fork {
                break;
            }
        }
        let mut rejoins_at = |from: Point| {
            let (mut pending, mut seen, mut latest) = (vec![from], HashSet::new(), None);
            while let Some(point) = pending.pop() {
                budget.spend(2)?;
                match before.get(&point) {
                    Some(&index) => latest = latest.max(Some(index)),
                    None if seen.insert(point) => pending.extend(self.successors(point)),
                    None => {}
                }
            }
            Ok::<_, Exhausted>(latest)
        };
        let (own, mut course) = (rejoins_at(branch)?, Course::Same);
        for other in self.successors(fork).into_iter().filter(|&other| other != branch) {
            match own.cmp(&rejoins_at(other)?) {
                Ordering::Less => return Ok(Course::Leaves),
                Ordering::Greater => course = Course::Stays,
                Ordering::Equal => {}
            }
        }
        Ok(course)
    }

    /// The shortest path through the flow graph that does the steps in `past` and then reaches the source location
    /// `at`. It is empty if there is none.
    fn retrace(&self, past: &[Act], at: Origin, budget: &mut Budget) -> Result<Vec<RunPoint>, Exhausted> {
        let start = (Self::ENTRY, 0);
        let (mut parents, mut queue) = (HashMap::from([(start, None)]), VecDeque::from([start]));
        while let Some(run_point @ (point, done)) = queue.pop_front() {
            budget.spend(4)?;
            if done == past.len() && self.deed(point).is_some_and(|(_, origin)| origin == at) {
                let mut path: Vec<RunPoint> =
                    std::iter::successors(Some(run_point), |run_point| parents[run_point]).collect();
                path.reverse();
                return Ok(path);
            }
            let silent = match self.node(point) {
                Node::Fork { next, .. } => next.clone(),
                Node::Signal { next, .. } => vec![*next],
                Node::Wait { wait, .. } => {
                    let arms = wait.arms.iter().filter(|(arm, _)| !matches!(arm, Arm::Send(..)));
                    arms.map(|(_, exit)| exit).chain(&wait.events).map(|exit| exit.next).collect()
                }
                _ => self.naming_steps(point).into_iter().map(|(_, next)| next).collect(),
            };
            let acted = past.get(done).and_then(|act| self.after(point, act)).map(|next| (next, done + 1));
            for next in silent.into_iter().map(|next| (next, done)).chain(acted) {
                if let Entry::Vacant(parent) = parents.entry(next) {
                    parent.insert(Some(run_point));
                    queue.push_back(next);
                }
            }
        }
        Ok(Vec::new())
    }

    /// Where control goes when the node at `point` does the step `act`, or `None` if the node cannot do that step.
    fn after(&self, point: Point, act: &Act) -> Option<Point> {
        match (self.node(point), act) {
            (Node::Send { output, next, .. }, _) => (Output::of(act) == Some(*output)).then_some(*next),
            (Node::Wait { wait, .. }, &Act::Receive { label, .. }) => {
                Some(wait.case(act.peer()?, label)?.1.next)
            }
            (Node::Wait { wait, .. }, Act::Closed(ended)) => wait
                .closings
                .iter()
                .find(|(peers, _)| ended.parts().eq(peers.iter().copied()))
                .map(|(_, exit)| exit.next),
            (Node::Wait { wait, .. }, _) => {
                wait.arms.iter().find(|&&(arm, _)| Arm::of(act) == Some(arm)).map(|(_, exit)| exit.next)
            }
            (Node::Signal { signal, next, .. }, _) => (Signal::of(act) == Some(*signal)).then_some(*next),
            _ => None,
        }
    }

    fn peers(&self, point: Point) -> Vec<Role> {
        match self.node(point) {
            Node::Send { output, .. } => vec![output.peer.role],
            Node::Wait { wait, .. } => wait.roles(),
            _ => Vec::new(),
        }
    }
}

//! The search that counts queued posts only as "one" or "many", so that one read can have several possible results.
//!
//! A real run may then stay for ever among states that only some results of a read lead out of. Such a set of states is
//! a [*trap*](TrapFinder), and is treated as if no step left it: every role that can move must be tried in it, and
//! nothing may be stuck in it.

use std::collections::{BTreeSet, HashSet};

use super::activity::Activity;
use super::explorer::{Explorer, Frame};
use super::store::Store;
use crate::algorithms::{CountedQueues, Outcome, OutcomeSet, TrapFinder};
use crate::explicit::graph::{GlobalState, Graph, GraphEdge};
use crate::explicit::semantics::{Move, Posts};
use crate::lowered::Program;
use crate::{Budget, Exhausted, Progress, Role};

/// A time earlier than any step. While a set of edges is being examined, [`Activity`] holds only their steps, so "moved
/// since `BEFORE`" means "moves on one of those edges".
const BEFORE: GlobalState = 0;

/// Something that must happen in every trap, which is a set of states that a run can stay in for ever. The search looks
/// for traps in which it does not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    /// The search tries this role's steps.
    Explored(Role),
    /// This role passes a message.
    Served(Role),
    /// The queue at this index in the session's state is read.
    QueueRead(usize),
}

impl Explorer<'_, Posts<'_, CountedQueues>> {
    /// Runs the whole search. Then, in each trap (a set of states that a run can stay in for ever), it takes the roles
    /// that never moved there and tries their steps, certain or not. It repeats that until it finds nothing new.
    pub fn explore_traps(mut self, progress: &mut dyn FnMut(Progress)) -> Result<Graph, Exhausted> {
        self.search(progress)?;
        let mut scheduled = HashSet::new();
        loop {
            let (traps, known) = (self.traps()?, self.store.states());
            let mut is_changed = false;
            for trap in &traps {
                let state = trap[0].from;
                let (uncertain, ignores) = self.within_trap(trap, |this| {
                    this.refresh_all(state)?;
                    Ok((this.idle_uncertain(BEFORE), this.schedule_ignored(state, BEFORE)?))
                })?;
                // A run may stay for ever in any part of `trap`, so from every state of `trap`, try each uncertain
                // step of the roles that never move there.
                self.budget.spend(uncertain.len() * trap.len())?;
                for id in uncertain {
                    let candidates = trap.iter().map(|edge| (edge.from, id));
                    self.pending_uncertain.extend(candidates.filter(|&pending| scheduled.insert(pending)));
                }
                if ignores {
                    is_changed = true;
                    self.descend(Frame { has_exit: true, ..Frame::bottom(state) }, progress)?;
                }
            }
            self.explore_uncertain(progress)?;
            if !is_changed && self.store.states() == known {
                for trap in &traps {
                    self.within_trap(trap, |this| this.check_terminal(trap[0].from, BEFORE, Some(trap)))?;
                }
                return Ok(Graph { is_counted: true, ..self.finish() });
            }
        }
    }

    /// Runs `work` as if the search had taken only the edges in `trap`. Meanwhile `self.activity`, the table of which
    /// roles and queues have moved, holds just those edges' steps. `work` starts in the state that the first edge
    /// leaves.
    fn within_trap<T>(
        &mut self,
        trap: &[GraphEdge],
        work: impl FnOnce(&mut Self) -> Result<T, Exhausted>,
    ) -> Result<T, Exhausted> {
        self.load(trap[0].from)?;
        self.budget.spend(trap.len() / 4)?;
        let mut activity = Activity::new(self.store.cells.len(), self.program.role_count());
        for &GraphEdge { step, .. } in trap {
            activity.note(
                self.program,
                step,
                self.semantics.queue_cells.transitions[step.send as usize],
                BEFORE + 1,
            );
        }
        let outer = std::mem::replace(&mut self.activity, activity);
        let result = work(self);
        self.activity = outer;
        result
    }

    /// Finds the *traps*: the sets of edges that a run can stay in for ever. It returns the largest traps and, for each
    /// [`Need`] such as "`boss` passes a message", the largest traps inside them in which that never happens.
    fn traps(&mut self) -> Result<Vec<Vec<GraphEdge>>, Exhausted> {
        let steps = MoveClassifier { program: self.program, posts: &self.semantics };
        let mut edges = self.edges.clone();
        edges.retain(|edge| !edge.step.is_uncertain);
        edges.sort_by_key(|edge| (edge.from, steps.identity(edge.step)));
        let same = edges.chunk_by(|a, b| steps.identity(a.step) == steps.identity(b.step));
        let outcomes: Vec<Outcome> = (0..)
            .zip(same)
            .flat_map(|(step, edges)| {
                edges.iter().map(move |&GraphEdge { from, to, .. }| Outcome { from, to, step })
            })
            .collect();

        let (mut finder, budget) = (TrapFinder::new(self.store.states(), &outcomes), &mut self.budget);
        let recurrence = &mut |set: &mut OutcomeSet, budget: &mut Budget| {
            steps.keep_recurrent(&edges, set, &mut self.store, budget)
        };
        let mut traps = Vec::new();
        for trap in finder.traps((0..edges.len()).collect(), recurrence, budget)? {
            if finder.has_branching_step(&trap) {
                let met: Vec<_> = trap.iter().map(|&edge| (edge, steps.needs(edges[edge].step))).collect();
                let needs: BTreeSet<_> = met.iter().flat_map(|(_, needs)| needs).flatten().copied().collect();
                for need in needs {
                    let rest =
                        met.iter().filter(|(_, needs)| !needs.contains(&Some(need))).map(|&(edge, _)| edge);
                    traps.extend(finder.traps(rest.collect(), recurrence, budget)?);
                }
            }
            traps.push(trap);
        }
        Ok(BTreeSet::from_iter(traps)
            .into_iter()
            .map(|trap| trap.into_iter().map(|edge| edges[edge]).collect())
            .collect())
    }
}

/// Identifies a step among those of one state. All reads of one queue count as one step, since the reader does not
/// choose which message is first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Identity {
    Read { queue: usize, is_inert_read: bool },
    Other(u32, u32),
}

/// Tells which queue of posts a step reads, and which roles it moves.
struct MoveClassifier<'a> {
    program: &'a Program<'a>,
    posts: &'a Posts<'a, CountedQueues>,
}

impl MoveClassifier<'_> {
    /// If `step` reads a post, the index of that post's queue in the session's state.
    fn read(&self, step: Move) -> Option<usize> {
        let is_read =
            self.program.transition(step.send).is_post() && !step.is_silent() && step.send != step.receive;
        is_read.then(|| self.posts.queue_cells.transitions[step.send as usize])
    }

    fn identity(&self, step: Move) -> Identity {
        let Move { send, receive, is_inert_read, .. } = step;
        self.read(step)
            .map_or(Identity::Other(send, receive), |queue| Identity::Read { queue, is_inert_read })
    }

    fn needs(&self, step: Move) -> [Option<Need>; 4] {
        let send = self.program.transition(step.send);
        let (explored, served) = (|role| Some(Need::Explored(role)), |role| Some(Need::Served(role)));
        match self.read(step) {
            Some(queue) => [
                explored(send.peer).filter(|_| !step.is_inert_read),
                served(send.peer),
                Some(Need::QueueRead(queue)),
                None,
            ],
            None if step.is_silent() => [explored(send.role), None, None, None],
            None if send.is_post() => [explored(send.role), served(send.role), None, None],
            None => [explored(send.role), served(send.role), explored(send.peer), served(send.peer)],
        }
    }

    /// Removes from the edges in `set` the reads that cannot repeat for ever within it: reads of a message that `set`
    /// never posts, and reads of a queue that holds a message which `set` never reads, since that message would reach
    /// the head.
    fn keep_recurrent(
        &self,
        edges: &[GraphEdge],
        set: &mut OutcomeSet,
        store: &mut Store,
        budget: &mut Budget,
    ) -> Result<(), Exhausted> {
        let (mut posted, mut read, mut queues) = (HashSet::new(), HashSet::new(), HashSet::new());
        for step in set.iter().map(|&edge| edges[edge].step) {
            if let Some(queue) = self.read(step) {
                queues.insert(queue);
                read.insert(step.send);
            } else if step.send == step.receive {
                posted.insert(self.posts.queue_cells.messages[step.send as usize]);
            }
        }
        if queues.is_empty() {
            return Ok(());
        }
        // Only a read removes a message, so one that `set` never reads is queued in all of its states or in none.
        // Checking one state is enough.
        store.load(edges[set[0]].from);
        let is_all_read = |&queue: &usize| {
            self.posts.queue_store.messages(store.cells[queue]).all(|message| read.contains(&message))
        };
        let queues: HashSet<usize> = queues.into_iter().filter(is_all_read).collect();
        set.retain(|&edge| {
            let step = edges[edge].step;
            self.read(step).is_none_or(|queue| queues.contains(&queue) && posted.contains(&step.send))
        });
        budget.spend(store.cells.len() / 4)
    }
}

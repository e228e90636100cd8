//! Checks on the proof's state graph that no role, member or queued message waits for ever, at any family size.
//!
//! Suppose that from some state, one of them can never make progress. From there, take a run in which nobody leaves or
//! joins or takes another uncertain step, and which is fair: it does not put off any step for ever. The graph states
//! that this run keeps revisiting form a [*trap*](TrapFinder), a cycle of states that a fair run can stay in for ever.
//! So it is enough to show that each role, member and queue makes progress in every trap.
//!
//! The graph tracks one *followed* member to represent each family. Any member will do, so assume that it is one that
//! never ends, if the family has one. Then once the followed member has ended, its whole family has. The exception is
//! when a member's own queue is being checked, since that member must be the followed one.

use std::collections::HashSet;

use super::aborts::is_released;
use crate::Budget;
use crate::algorithms::{EMPTY, Outcome, OutcomeSet, TrapFinder};
use crate::lowered::NodeKind;
use crate::views::graph::{EdgeInfo, Failure, Graph, Obligation, Resource, SendMode, ViewId};
use crate::views::program::{ActorIndex, LinkId, Mask};
use crate::views::view::{ActorState, ViewLayout};

/// A set of up to 64 roles, members and queues, one bit each, whose progress is checked together.
type ObligationSet = u64;

/// The step id shared by all edges that a run may take but need not, such as those with a member that may not exist.
/// Each state also gets an edge to itself with this id, so that a run is never forced to take one of the others.
const POSSIBLE: u32 = u32::MAX;

/// Fails if some role, member or queued message may wait for ever in `graph`. Otherwise returns whether some sender may
/// stay blocked until an abort releases it.
pub(crate) fn check_liveness(
    layout: &ViewLayout<'_>,
    graph: &mut Graph,
    mode: SendMode,
    budget: &mut Budget,
) -> Result<bool, Failure> {
    for edges in &mut graph.edges {
        edges.sort_by_key(|edge| edge.1.step);
    }
    let mut obligations = obligations(layout, mode);
    obligations.sort_by_key(|&(pinned_family, _)| pinned_family);
    let mut releases_a_sender = false;
    for group in obligations.chunk_by(|a, b| a.0 == b.0) {
        let outcome_graph = OutcomeGraph::new(layout, graph, mode, group[0].0);
        for batch in group.chunks(ObligationSet::BITS as usize) {
            let batch: Vec<Obligation> = batch.iter().map(|&(_, obligation)| obligation).collect();
            let served = outcome_graph.surely_served(&batch, budget)?;
            let unsure = served.iter().fold(0, |unsure, served| unsure | !served);
            for (bit, &obligation) in batch.iter().enumerate().filter(|(bit, _)| unsure >> bit & 1 != 0) {
                releases_a_sender |= outcome_graph.check_traps(
                    obligation,
                    |view| served[view as usize] >> bit & 1 == 0,
                    budget,
                )?;
            }
        }
    }
    Ok(releases_a_sender)
}

/// Lists every role, member and queue that must be shown to make progress. A queue that can stay unread after its
/// member has ended is paired with the bit of that member's family, and all else with 0. While that queue is checked,
/// the member cannot be assumed to be the last of its family to end.
fn obligations(layout: &ViewLayout<'_>, mode: SendMode) -> Vec<(Mask, Obligation)> {
    let mut obligations: Vec<_> =
        (0..layout.roles.len()).map(|actor| (0, Obligation::Actor(actor))).collect();
    let links =
        (0..).zip(&layout.program.links).filter(|(_, link)| link.is_queued && mode == SendMode::Waits);
    for (id, link) in links {
        let family = layout.program.role_info(link.from).family;
        let owner = if family == 0 { link.to } else { link.from };
        // A queue from a member can stay unread after that member ends. So can a queue to a member, but only with a
        // bound above 0: with a bound of 0, posts to a member that has ended are dropped.
        let pinned_family =
            if layout.program.bound > 0 { layout.program.role_info(owner).family } else { family };
        let owners = (0..layout.roles.len()).filter(|&actor| layout.roles[actor] == owner);
        obligations.extend(owners.map(|actor| (pinned_family, Obligation::Queue(actor, id))));
    }
    obligations
}

/// The state graph as a flat list of edges (`outcomes`), in which to search for a cycle where some role, member or
/// queue waits for ever. A state gets no edges if a family's representative member, which is assumed to end last, has
/// ended there before another member.
struct OutcomeGraph<'a> {
    layout: &'a ViewLayout<'a>,
    graph: &'a Graph,
    mode: SendMode,
    outcomes: Vec<Outcome>,
    /// The data of each edge in `outcomes`, or `None` for an edge that was added to let a run stay in its state.
    info: Vec<Option<&'a EdgeInfo>>,
}

impl<'a> OutcomeGraph<'a> {
    fn new(layout: &'a ViewLayout<'a>, graph: &'a Graph, mode: SendMode, pinned_family: Mask) -> Self {
        let mut outcome_graph = Self { layout, graph, mode, outcomes: Vec::new(), info: Vec::new() };
        let nowhere = graph.views.len() as ViewId;
        for (from, edges) in (0..).zip(&graph.edges) {
            let (view, mut ended, mut unfinished) = (graph.views.get(from), 0, 0);
            for (actor, &member) in view.iter().enumerate().skip(layout.followed.start) {
                match (layout.is_unfollowed(actor), layout.has_ended(member)) {
                    (false, true) => ended |= layout.family(member) & !pinned_family,
                    (true, false) => unfinished |= layout.family(member),
                    _ => {}
                }
            }
            // The member that represents a family is assumed to end last, so skip a state in which it has ended while
            // another member of that family still runs.
            if ended & unfinished != 0 {
                continue;
            }
            outcome_graph.add(Outcome { from, to: from, step: POSSIBLE }, None);
            for (to, info) in edges {
                let to = if info.needs_running & ended == 0 { *to } else { nowhere };
                let step = if let Some(step) = info.step { step } else { POSSIBLE };
                outcome_graph.add(Outcome { from, to, step }, Some(info));
                if info.needs_ended & !ended != 0 {
                    outcome_graph.add(Outcome { from, to: from, step }, None);
                }
            }
        }
        outcome_graph
    }

    #[inline(always)]
    fn add(&mut self, outcome: Outcome, info: Option<&'a EdgeInfo>) {
        self.outcomes.push(outcome);
        self.info.push(info);
    }

    /// Whether the role, member or queue `obligation` still has to make progress in the state `view`. One that has
    /// ended, or is empty, does not.
    #[inline(always)]
    fn is_pending(&self, obligation: Obligation, view: &[ActorState]) -> bool {
        match (obligation, self.mode) {
            (Obligation::Actor(actor), SendMode::Waits) => !self.layout.has_ended(view[actor]),
            (Obligation::Actor(actor), SendMode::RunsAhead) => {
                matches!(self.layout.node(view[actor]).kind, NodeKind::Send)
            }
            (Obligation::Queue(actor, link), _) => {
                self.graph.queue_sets.queue(view[actor].queues, link) != EMPTY
            }
        }
    }

    /// For each edge of the graph, which of `obligations` make progress on it: a role or member by passing a message,
    /// and a queue by being read.
    fn served_by(&self, obligations: &[Obligation]) -> Vec<ObligationSet> {
        let (mut actors, mut queues) =
            (vec![0; self.layout.roles.len()], Vec::<(ActorIndex, LinkId, ObligationSet)>::new());
        for (bit, &obligation) in obligations.iter().enumerate() {
            match obligation {
                Obligation::Actor(actor) => actors[actor] = 1 << bit,
                Obligation::Queue(actor, link) => queues.push((actor, link, 1 << bit)),
            }
        }
        let actors = actors.as_slice();
        let bit_of = |actor: Option<ActorIndex>| match actor {
            Some(actor) if actor < actors.len() => actors[actor],
            _ => 0,
        };
        let served_obligations = |info: &Option<&EdgeInfo>| {
            let Some(info) = info else { return 0 };
            let mut served = bit_of(info.serves[0]) | bit_of(info.serves[1]);
            if let Some(Resource::Messages(Some(actor), link, _)) = info.consumes {
                served |= queues.iter().find(|it| it.0 == actor && it.1 == link).map_or(0, |it| it.2);
            }
            served
        };
        self.info.iter().map(served_obligations).collect()
    }

    /// For each state of the graph, which of the roles, members and queues in `obligations` are sure to make progress
    /// from there, whichever result each step has. This cheap pass leaves few states for the costly search for cycles.
    fn surely_served(
        &self,
        obligations: &[Obligation],
        budget: &mut Budget,
    ) -> Result<Vec<ObligationSet>, Failure> {
        let (outcomes, served_by) = (self.outcomes.as_slice(), self.served_by(obligations));
        let mut served = vec![ObligationSet::MAX; self.graph.views.len() + 1];
        let (mut unsure, mut start) = (Vec::new(), 0);
        for own in outcomes.chunk_by(|a, b| a.from == b.from) {
            let (id, mut bit) = (own[0].from as usize, 0);
            let view = self.graph.views.get(own[0].from);
            while bit < obligations.len() {
                served[id] &= !((self.is_pending(obligations[bit], view) as ObligationSet) << bit);
                bit += 1;
            }
            unsure.push((id, start, start + own.len()));
            start += own.len();
        }
        budget.spend(outcomes.len() + unsure.len() * obligations.len() / 8)?;
        unsure.reverse();
        let (sure, served_by) = (served.as_mut_slice(), served_by.as_slice());
        loop {
            let (mut has_grown, mut work) = (false, 1);
            unsure.retain(|&(id, mut at, end)| {
                let before = sure[id];
                work += end - at;
                while at < end {
                    let (step, mut always) = (outcomes[at].step, ObligationSet::MAX);
                    while at < end && outcomes[at].step == step {
                        always &= served_by[at] | sure[outcomes[at].to as usize];
                        at += 1;
                    }
                    sure[id] |= always;
                }
                has_grown |= sure[id] != before;
                sure[id] != ObligationSet::MAX
            });
            budget.spend(work / 16)?;
            if !has_grown {
                return Ok(served);
            }
        }
    }

    /// Fails if there is a *trap* for `obligation`: a cycle of states that a fair run can stay in for ever, while that
    /// role, member or queue makes no progress. Only states for which `is_unsure` is true are searched. On success,
    /// returns whether some sender escapes such a cycle only because of an abort.
    fn check_traps(
        &self,
        obligation: Obligation,
        is_unsure: impl Fn(ViewId) -> bool,
        budget: &mut Budget,
    ) -> Result<bool, Failure> {
        budget.spend(self.outcomes.len())?;
        let (served_by, mut releases_a_sender) = (self.served_by(&[obligation]), false);
        let stays = |&at: &usize| is_unsure(self.outcomes[at].from) && is_unsure(self.outcomes[at].to);
        let set = (0..served_by.len()).filter(|at| served_by[*at] == 0 && stays(at)).collect();
        let mut recurrence = |set: &mut OutcomeSet, budget: &mut Budget| {
            let before = set.len();
            self.drop_finite(set);
            if set.len() == before && self.mode == SendMode::Waits {
                releases_a_sender |= self.drop_released(obligation, set);
            }
            budget.spend(2 * before)
        };
        let traps = TrapFinder::new(self.graph.views.len() + 1, &self.outcomes).traps(
            set,
            &mut recurrence,
            budget,
        )?;
        traps
            .iter()
            .min_by_key(|trap| trap[0])
            .map_or(Ok(releases_a_sender), |trap| Err(self.failure(obligation, trap)))
    }

    fn infos(&self, set: &OutcomeSet) -> impl Iterator<Item = &'a EdgeInfo> {
        set.iter().filter_map(|&at| self.info[at])
    }

    /// `set` holds the edges of a cycle. This removes those that cannot repeat for ever: an iteration of a `for` that
    /// the cycle never restarts, a read of a message that the cycle never posts, and a read from a queue that also
    /// holds a message which the cycle never reads.
    ///
    /// The graph has no edges for posts by members that it does not track. So if the cycle involves such a member, its
    /// family is assumed to keep posting.
    fn drop_finite(&self, set: &mut OutcomeSet) {
        let produced: HashSet<Resource> = self.infos(set).filter_map(|info| info.produces).collect();
        let used: HashSet<Resource> = self.infos(set).filter_map(|info| info.consumes).collect();
        let reached = self.infos(set).fold(0, |reached, info| reached | info.outsider_family);
        let (program, queue_sets) = (self.layout.program, &self.graph.queue_sets);
        set.retain(|&at| {
            let Some(resource) = self.info[at].and_then(|info| info.consumes) else { return true };
            match resource {
                Resource::Iterations(_) => produced.contains(&resource),
                Resource::Messages(None, link, _) => {
                    produced.contains(&resource)
                        || program.role_info(program.link(link).from).family & reached != 0
                }
                Resource::Messages(Some(actor), link, _) => {
                    let mut queued =
                        queue_sets.counted(self.graph.views.get(self.outcomes[at].from)[actor].queues, link);
                    produced.contains(&resource)
                        && queued.all(|it| used.contains(&Resource::Messages(Some(actor), link, it)))
                }
            }
        });
    }

    /// `set` holds the edges of a cycle. This removes those that start in a state where an abort ends the wait of the
    /// role or member that `obligation` depends on. Returns whether that role or member was waiting to send in such a
    /// state.
    fn drop_released(&self, obligation: Obligation, set: &mut OutcomeSet) -> bool {
        let served: HashSet<ActorIndex> = self.infos(set).flat_map(|info| info.serves).flatten().collect();
        let (waiter, mut releases_a_sender, mut last) = (self.waiter(obligation), false, None);
        set.retain(|&at| {
            let from = self.outcomes[at].from;
            let is_excused = match last {
                Some((known, is_excused)) if known == from => is_excused,
                _ => is_released(self.layout, self.graph.views.get(from), &served, waiter),
            };
            last = Some((from, is_excused));
            releases_a_sender |= is_excused
                && matches!(self.layout.node(self.graph.views.get(from)[waiter]).kind, NodeKind::Send);
            !is_excused
        });
        releases_a_sender
    }

    /// The index of the role or member that must move for `obligation` to be met. For a queue, that is its reader.
    fn waiter(&self, obligation: Obligation) -> ActorIndex {
        let program = self.layout.program;
        match obligation {
            Obligation::Actor(actor) => actor,
            Obligation::Queue(actor, link) => {
                program.singles.binary_search(&program.link(link).to).unwrap_or(actor)
            }
        }
    }

    /// Builds the failure to report for `trap`, a cycle of states in which the role, member or queue `obligation` never
    /// makes progress. The failure names a state in which the stuck role or member waits.
    fn failure(&self, obligation: Obligation, trap: &OutcomeSet) -> Failure {
        let waiter = self.waiter(obligation);
        let mut views = trap.iter().map(|&at| self.graph.views.get(self.outcomes[at].from));
        let waits = views.find(|view| self.layout.node(view[waiter]).waits());
        let view = waits.unwrap_or(self.graph.views.get(self.outcomes[trap[0]].from));
        let (node, queue_sets) = (view[waiter].node, &self.graph.queue_sets);
        match (obligation, self.mode) {
            (Obligation::Queue(actor, link), _) => {
                let head = queue_sets.heads(link, queue_sets.queue(view[actor].queues, link)).first();
                head.map_or(Failure::Unserved(node), |head| Failure::Unread(node, head.message))
            }
            (Obligation::Actor(_), SendMode::Waits) => Failure::Unserved(node),
            (Obligation::Actor(_), SendMode::RunsAhead) => Failure::BlockedAfterAbort(node),
        }
    }
}

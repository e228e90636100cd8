//! Step 5. `live` may fail for X if some strongly connected set of views never serves X, and keeps one outcome of each
//! certain step.
//!
//! Suppose that no path from some state serves X. From there, take a run in which nobody leaves or joins, and which is
//! fair to every step. Whichever members we follow, the views that it comes to again and again are such a *trap*.
//!
//! So we may choose whom to follow: in each family, a member that never ends, if there is one. Then where the followed
//! member has ended, all have. The exception is a family one of whose own messages is X, since that decides the member.

use super::aborts::is_released;
use super::graph::{Claimant, Facts, Failure, Graph, Supply, ViewId};
use super::program::{Kind, LinkId, Marks, Seat};
use super::steps::Pace;
use super::view::{Actor, Stage};
use crate::Budget;
use crate::search::backlog::EMPTY;
use crate::search::prune::{Outcome, Pruner, Set};
use indexmap::IndexSet;

/// A set of up to 64 claimants.
type Claims = u64;

/// The step that holds all that is only possible. One of its outcomes is that nothing happens.
const POSSIBLE: u32 = u32::MAX;

/// Fails if someone may never be served. Otherwise, says whether an abort may release one who waits to send.
pub(super) fn judge(
    stage: &Stage<'_>,
    graph: &mut Graph,
    pace: Pace,
    budget: &mut Budget,
) -> Result<bool, Failure> {
    for edges in &mut graph.edges {
        edges.sort_by_key(|edge| edge.1.step);
    }
    let mut claimants = claimants(stage, pace);
    claimants.sort_by_key(|&(exception, _)| exception);
    let mut holds_a_sender = false;
    for group in claimants.chunk_by(|a, b| a.0 == b.0) {
        let arena = Arena::new(stage, graph, pace, group[0].0);
        for some in group.chunks(Claims::BITS as usize) {
            let some: Vec<Claimant> = some.iter().map(|&(_, claimant)| claimant).collect();
            let served = arena.surely_served(&some, budget)?;
            let unsure = served.iter().fold(0, |unsure, served| unsure | !served);
            for (bit, &claimant) in some.iter().enumerate().filter(|(bit, _)| unsure >> bit & 1 != 0) {
                holds_a_sender |=
                    arena.prune(claimant, |view| served[view as usize] >> bit & 1 == 0, budget)?;
            }
        }
    }
    Ok(holds_a_sender)
}

/// Each, with the family whose followed member it decides, and which may have ended before the others.
fn claimants(stage: &Stage<'_>, pace: Pace) -> Vec<(Marks, Claimant)> {
    let mut claimants: Vec<_> = (0..stage.roles.len()).map(|seat| (0, Claimant::Actor(seat))).collect();
    let links = (0..).zip(&stage.program.links).filter(|(_, link)| link.is_queued && pace == Pace::Waits);
    for (id, link) in links {
        let family = stage.program.part(link.from).family;
        let carrier = if family == 0 { link.to } else { link.from };
        // Without a bound, a member that has ended has nothing left to read.
        let exception = if stage.program.bound > 0 { stage.program.part(carrier).family } else { family };
        let seats = (0..stage.roles.len()).filter(|&seat| stage.roles[seat] == carrier);
        claimants.extend(seats.map(|seat| (exception, Claimant::Queue(seat, id))));
    }
    claimants
}

/// The graph as it is for some claimants. A view that cannot recur has no outcomes.
struct Arena<'a> {
    stage: &'a Stage<'a>,
    graph: &'a Graph,
    pace: Pace,
    outcomes: Vec<Outcome>,
    /// By outcome.
    facts: Vec<Option<&'a Facts>>,
}

impl<'a> Arena<'a> {
    fn new(stage: &'a Stage<'a>, graph: &'a Graph, pace: Pace, exception: Marks) -> Self {
        let mut arena = Self { stage, graph, pace, outcomes: Vec::new(), facts: Vec::new() };
        let nowhere = graph.views.len() as ViewId;
        for (from, edges) in (0..).zip(&graph.edges) {
            let (view, mut ended, mut unfinished) = (graph.views.get(from), 0, 0);
            for (seat, &member) in view.iter().enumerate().skip(stage.followed.start) {
                match (stage.is_stranger(seat), stage.has_ended(member)) {
                    (false, true) => ended |= stage.family(member) & !exception,
                    (true, false) => unfinished |= stage.family(member),
                    _ => {}
                }
            }
            if ended & unfinished != 0 {
                continue;
            }
            arena.add(Outcome { from, to: from, step: POSSIBLE }, None);
            for (to, facts) in edges {
                let to = if facts.stirs & ended == 0 { *to } else { nowhere };
                let step = if let Some(step) = facts.step { step } else { POSSIBLE };
                arena.add(Outcome { from, to, step }, Some(facts));
                if facts.closes & !ended != 0 {
                    arena.add(Outcome { from, to: from, step }, None);
                }
            }
        }
        arena
    }

    #[inline(always)]
    fn add(&mut self, outcome: Outcome, facts: Option<&'a Facts>) {
        self.outcomes.push(outcome);
        self.facts.push(facts);
    }

    #[inline(always)]
    fn is_pending(&self, claimant: Claimant, view: &[Actor]) -> bool {
        match (claimant, self.pace) {
            (Claimant::Actor(seat), Pace::Waits) => !self.stage.has_ended(view[seat]),
            (Claimant::Actor(seat), Pace::RunsAhead) => {
                matches!(self.stage.node(view[seat]).kind, Kind::Offer(..))
            }
            (Claimant::Queue(seat, link), _) => self.graph.mailroom.queue(view[seat].mail, link) != EMPTY,
        }
    }

    /// By outcome: those of the claimants that it serves.
    fn servings(&self, claimants: &[Claimant]) -> Vec<Claims> {
        let (mut actors, mut queues) =
            (vec![0; self.stage.roles.len()], Vec::<(Seat, LinkId, Claims)>::new());
        for (bit, &claimant) in claimants.iter().enumerate() {
            match claimant {
                Claimant::Actor(seat) => actors[seat] = 1 << bit,
                Claimant::Queue(seat, link) => queues.push((seat, link, 1 << bit)),
            }
        }
        let actors = actors.as_slice();
        let actor = |seat: Option<Seat>| match seat {
            Some(seat) if seat < actors.len() => actors[seat],
            _ => 0,
        };
        let serving = |facts: &Option<&Facts>| {
            let Some(facts) = facts else { return 0 };
            let mut served = actor(facts.serves[0]) | actor(facts.serves[1]);
            if let Some(Supply::Messages(Some(seat), link, _)) = facts.uses {
                served |= queues.iter().find(|it| it.0 == seat && it.1 == link).map_or(0, |it| it.2);
            }
            served
        };
        self.facts.iter().map(serving).collect()
    }

    /// By view: the claimants that certain steps serve from there, whatever their outcomes. That is most of the
    /// pruning, and it is done for all at once.
    fn surely_served(&self, claimants: &[Claimant], budget: &mut Budget) -> Result<Vec<Claims>, Failure> {
        let (outcomes, servings) = (self.outcomes.as_slice(), self.servings(claimants));
        let mut served = vec![Claims::MAX; self.graph.views.len() + 1];
        let (mut unsure, mut start) = (Vec::new(), 0);
        for own in outcomes.chunk_by(|a, b| a.from == b.from) {
            let (id, mut bit) = (own[0].from as usize, 0);
            let view = self.graph.views.get(own[0].from);
            while bit < claimants.len() {
                served[id] &= !((self.is_pending(claimants[bit], view) as Claims) << bit);
                bit += 1;
            }
            unsure.push((id, start, start + own.len()));
            start += own.len();
        }
        budget.spend(outcomes.len() + unsure.len() * claimants.len() / 8)?;
        unsure.reverse();
        let (sure, servings) = (served.as_mut_slice(), servings.as_slice());
        loop {
            let (mut has_grown, mut work) = (false, 1);
            unsure.retain(|&(id, mut at, end)| {
                let before = sure[id];
                work += end - at;
                while at < end {
                    let (step, mut always) = (outcomes[at].step, Claims::MAX);
                    while at < end && outcomes[at].step == step {
                        always &= servings[at] | sure[outcomes[at].to as usize];
                        at += 1;
                    }
                    sure[id] |= always;
                }
                has_grown |= sure[id] != before;
                sure[id] != Claims::MAX
            });
            budget.spend(work / 16)?;
            if !has_grown {
                return Ok(served);
            }
        }
    }

    /// Looks for a trap among the views that are left, and says whether an abort released a sender.
    fn prune(
        &self,
        claimant: Claimant,
        is_left: impl Fn(ViewId) -> bool,
        budget: &mut Budget,
    ) -> Result<bool, Failure> {
        budget.spend(self.outcomes.len())?;
        let (servings, mut holds_a_sender) = (self.servings(&[claimant]), false);
        let stays = |&at: &usize| is_left(self.outcomes[at].from) && is_left(self.outcomes[at].to);
        let set = (0..servings.len()).filter(|at| servings[*at] == 0 && stays(at)).collect();
        let mut recurrence = |set: &mut Set, budget: &mut Budget| {
            let before = set.len();
            self.drop_finite(set);
            if set.len() == before && self.pace == Pace::Waits {
                holds_a_sender |= self.drop_released(claimant, set);
            }
            budget.spend(2 * before)
        };
        let traps =
            Pruner::new(self.graph.views.len() + 1, &self.outcomes).traps(set, &mut recurrence, budget)?;
        traps
            .iter()
            .min_by_key(|trap| trap[0])
            .map_or(Ok(holds_a_sender), |trap| Err(self.failure(claimant, trap)))
    }

    fn facts_of(&self, set: &Set) -> impl Iterator<Item = &'a Facts> {
        set.iter().filter_map(|&at| self.facts[at])
    }

    /// Drops a turn of a `for` that the set never begins, and a read of a message that it never posts. A stranger
    /// posts out of view, so one that is reached for may always bring more. Nor can reads go on for ever and pass over
    /// a message that is queued.
    fn drop_finite(&self, set: &mut Set) {
        let made: IndexSet<Supply> = self.facts_of(set).filter_map(|facts| facts.makes).collect();
        let used: IndexSet<Supply> = self.facts_of(set).filter_map(|facts| facts.uses).collect();
        let reached = self.facts_of(set).fold(0, |reached, facts| reached | facts.reaches);
        let (program, mailroom) = (self.stage.program, &self.graph.mailroom);
        set.retain(|&at| {
            let Some(supply) = self.facts[at].and_then(|facts| facts.uses) else { return true };
            match supply {
                Supply::Turns(_) => made.contains(&supply),
                Supply::Messages(None, link, _) => {
                    made.contains(&supply) || program.part(program.link(link).from).family & reached != 0
                }
                Supply::Messages(Some(seat), link, _) => {
                    let mut queued =
                        mailroom.counted(self.graph.views.get(self.outcomes[at].from)[seat].mail, link);
                    made.contains(&supply)
                        && queued.all(|it| used.contains(&Supply::Messages(Some(seat), link, it)))
                }
            }
        });
    }

    /// Drops the views in which an abort excuses the claimant, and says whether it was waiting to send in one.
    fn drop_released(&self, claimant: Claimant, set: &mut Set) -> bool {
        let served: IndexSet<Seat> = self.facts_of(set).flat_map(|facts| facts.serves).flatten().collect();
        let (waiter, mut holds_a_sender, mut last) = (self.waiter(claimant), false, None);
        set.retain(|&at| {
            let from = self.outcomes[at].from;
            let is_excused = match last {
                Some((known, is_excused)) if known == from => is_excused,
                _ => is_released(self.stage, self.graph.views.get(from), &served, waiter),
            };
            last = Some((from, is_excused));
            holds_a_sender |= is_excused
                && matches!(self.stage.node(self.graph.views.get(from)[waiter]).kind, Kind::Offer(..));
            !is_excused
        });
        holds_a_sender
    }

    /// The claimant, or the one who should read it.
    fn waiter(&self, claimant: Claimant) -> Seat {
        let program = self.stage.program;
        match claimant {
            Claimant::Actor(seat) => seat,
            Claimant::Queue(seat, link) => {
                program.singles.binary_search(&program.link(link).to).unwrap_or(seat)
            }
        }
    }

    fn failure(&self, claimant: Claimant, trap: &Set) -> Failure {
        let waiter = self.waiter(claimant);
        let mut views = trap.iter().map(|&at| self.graph.views.get(self.outcomes[at].from));
        let waits = views.find(|view| !self.stage.node(view[waiter]).awaited().is_empty());
        let view = waits.unwrap_or(self.graph.views.get(self.outcomes[trap[0]].from));
        let (node, mailroom) = (view[waiter].node, &self.graph.mailroom);
        match (claimant, self.pace) {
            (Claimant::Queue(seat, link), _) => {
                let head = mailroom.heads(link, mailroom.queue(view[seat].mail, link)).first();
                head.map_or(Failure::Unserved(node), |head| Failure::Unread(node, head.message))
            }
            (Claimant::Actor(_), Pace::Waits) => Failure::Unserved(node),
            (Claimant::Actor(_), Pace::RunsAhead) => Failure::Held(node),
        }
    }
}

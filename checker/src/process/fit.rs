//! The ways in which one node of a process can follow one state of a type.

use super::decisions::Decision;
use super::game::Position;
use super::ties::{Table, Ties};
use super::wait::{Way, sorted};
use super::{Deed, Node, Output, Point, Process, Setting, Wait};
use crate::{
    Act, Budget, Direction, Exhausted, Label, Machine, Name, Origin, Peer, Role, StateId, Summand, Whom,
};
use indexmap::IndexSet;

/// The ways to depart from a type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MistakeKind {
    /// The type does not allow this next.
    Forbidden(Deed),
    /// A receive has no case for these labels.
    Unhandled(Vec<Label>),
    /// The type goes on once these peers have ended, and the process would go on waiting.
    MissesEnd(Vec<Role>),
    /// The process goes on once these peers have ended, which can happen, and the type does not say how.
    SeesEnd(Vec<Role>),
    /// The process has to [keep its type's decisions](Setting::keeps_decisions), and never takes this one.
    Neglects(Summand),
    /// It has to keep them, and only a peer can end a wait at which the type may take this one.
    OnlyWaits(Summand),
}

/// A move that the process and the type make together.
#[derive(Clone)]
pub(super) struct Step {
    /// In the names of the process.
    pub act: Act,
    pub origin: Origin,
    pub to: Position,
}

impl Step {
    /// The message that it passes, if any.
    pub fn label(&self) -> Option<Label> {
        self.act.message().map(|it| it.2).or_else(|| self.act.post().map(|it| it.1))
    }
}

/// One way for a node to follow a type.
pub(super) struct Fit {
    /// The state that it acts in, after any events.
    pub state: StateId,
    pub steps: Vec<Step>,
    pub mistake: Option<MistakeKind>,
    /// What it decides in that state.
    pub decision: Option<Decision>,
}

impl Fit {
    fn new(state: StateId, steps: Vec<Step>, decision: Option<Decision>) -> Self {
        Self { state, steps, mistake: None, decision }
    }
}

pub(super) struct Rules<'a> {
    pub process: &'a Process,
    pub machine: &'a Machine,
    pub setting: Setting,
    pub table: Table,
}

impl Rules<'_> {
    /// The ways without a mistake, likeliest first. If there is none, the one that comes nearest.
    pub fn fits(
        &self,
        at @ Position { point, state, ties }: Position,
        deed: Deed,
        budget: &mut Budget,
    ) -> Result<Vec<Fit>, Exhausted> {
        let states = self.after_events(state, budget)?;
        let summands = |state| self.machine.state(state).summands();
        let mut fits = Vec::new();
        match self.process.node(point) {
            &Node::Send { output, next, origin } => {
                for &state in &states {
                    for way in self.outputs(state, output, ties) {
                        let Some(edge) = way.edge() else { continue };
                        let step = self.step(output.act(edge.sort), Way { next, origin }, way, ties);
                        // To answer the member at hand is not to choose among them all.
                        let is_narrower = matches!(way.act.peer(), Some(Peer { whom: Whom::Any(_), .. }))
                            && self.table.is_tied(ties, output.peer);
                        fits.push(Fit::new(state, vec![step], Decision::of(way).filter(|_| !is_narrower)));
                    }
                }
            }
            Node::Wait { wait, .. } => {
                fits.extend(states.iter().filter_map(|&state| self.wait(wait, state, ties)));
            }
            &Node::Pick { name, origin, .. } | &Node::Begin { name, origin, .. } => {
                fits = self.namings(at, name, origin, &states);
            }
            &Node::Head { name, origin, .. } => fits.extend(self.head(at, name, origin, &states)),
            Node::End(_) | Node::Fork { .. } => {
                let can_end = |&&state: &&StateId| {
                    self.machine.state(state).is_end()
                        || summands(state).last().is_some_and(|way| way.act == Act::End)
                };
                let ends = states.iter().filter(can_end).take(if self.setting.keeps_decisions {
                    usize::MAX
                } else {
                    1
                });
                fits.extend(ends.map(|&state| Fit::new(state, Vec::new(), Some(Decision::End))));
                if fits.is_empty() && deed == Deed::Spin && self.has_silent_loop(states, budget)? {
                    fits.push(Fit::new(state, Vec::new(), None));
                }
            }
        }
        budget.spend(fits.iter().map(|fit| 8 * fit.steps.len()).sum())?;
        fits.sort_by_key(|fit| (fit.mistake.is_some(), std::cmp::Reverse(fit.steps.len())));
        fits.truncate(fits.partition_point(|fit| fit.mistake.is_none()).max(1));
        if fits.is_empty() {
            fits.push(Fit {
                mistake: Some(MistakeKind::Forbidden(deed)),
                ..Fit::new(state, Vec::new(), None)
            });
        }
        Ok(fits)
    }

    /// The step in which the process does `act` and the type takes `way`.
    fn step(&self, act: Act, Way { next, origin }: Way, way: &Summand, ties: Ties) -> Step {
        let ties = self.table.after(ties, &act, Some(&way.act), self.machine.state(way.next));
        Step { act, origin, to: Position { point: next, state: way.next, ties } }
    }

    /// A node that names members, as a choice of the process's own that the type knows nothing of.
    fn unseen(&self, Position { point, state, ties }: Position, origin: Origin) -> Fit {
        let step = |(act, point): (Act, Point)| {
            let ties = self.table.after(ties, &act, None, self.machine.state(state));
            Step { act, origin, to: Position { point, state, ties } }
        };
        Fit::new(state, self.process.namings(point).into_iter().map(step).collect(), None)
    }

    /// The fits of a pick, or of the start of a `for`.
    fn namings(&self, at: Position, name: Name, origin: Origin, states: &[StateId]) -> Vec<Fit> {
        let mut fits = Vec::new();
        for (act, next) in self.process.namings(at.point) {
            for &state in states {
                for way in self.machine.state(state).summands() {
                    if let (Act::Pick { family, .. }, Act::Pick { .. })
                    | (Act::Begin { family, .. }, Act::Begin { .. }) = (&way.act, &act)
                        && *family == self.process.family(name)
                    {
                        let step = self.step(act.clone(), Way { next, origin }, way, at.ties);
                        // An inferred type has the names of its process, so this is the likeliest.
                        let place = if way.act == act { 0 } else { fits.len() };
                        fits.insert(place, Fit::new(state, vec![step], Decision::of(way)));
                    }
                }
            }
        }
        fits.push(self.unseen(at, origin));
        fits
    }

    /// The fit of the head of a `for`. One that began with a `for` of the type has to keep step with it.
    fn head(&self, at: Position, name: Name, origin: Origin, states: &[StateId]) -> Option<Fit> {
        let Some(written) = self.table.written_loop(at.ties, name) else {
            return Some(self.unseen(at, origin));
        };
        let ways = |state| self.machine.state(state).summands();
        let is_head = |&&state: &&StateId| matches!(ways(state), [Summand { act: Act::Next { name, .. }, .. }, _] if *name == written);
        let &state = states.iter().find(is_head)?;
        let pairs = self.process.namings(at.point).into_iter().zip(ways(state));
        let steps = pairs.map(|((act, next), way)| self.step(act, Way { next, origin }, way, at.ties));
        Some(Fit::new(state, steps.collect(), None))
    }

    /// A state's summands for an output.
    fn outputs(&self, state: StateId, output: Output, ties: Ties) -> Vec<&Summand> {
        let all = self.machine.state(state).summands();
        if output.peer.whom != Whom::Role {
            // A member that has a name is also one of the role's choosing.
            let anyone = Peer { whom: Whom::Any(None), ..output.peer };
            let suits = |written: Output| {
                (written.delivery, written.label) == (output.delivery, output.label)
                    && self
                        .table
                        .own(ties, written.peer)
                        .is_some_and(|own| own == output.peer || own == anyone)
            };
            return all.iter().filter(|way| Output::of(&way.act).is_some_and(suits)).collect();
        }
        // Those with one peer and delivery stand together, sorted by label.
        let label = move |way: &Summand| {
            let own = Output::of(&way.act)?;
            ((own.delivery, own.peer) == (output.delivery, output.peer)).then_some(own.label)
        };
        let rest = &all[all.iter().take_while(|way| label(way).is_none()).count()..];
        let first = rest.partition_point(|way| label(way).is_some_and(|label| label < output.label));
        rest[first..].iter().take_while(move |way| label(way) == Some(output.label)).collect()
    }

    /// Where a state's events lead, the last first.
    pub fn events(&self, state: StateId) -> impl Iterator<Item = StateId> {
        // They come last, so that a state with a thousand labels is not read through for them.
        let last = self.machine.state(state).summands().iter().rev();
        let silent = last.take_while(|way| matches!(way.act, Act::Event | Act::End));
        silent.filter(|way| way.act == Act::Event).map(|way| way.next)
    }

    /// A state, and those that its events lead to.
    pub fn after_events(&self, state: StateId, budget: &mut Budget) -> Result<Vec<StateId>, Exhausted> {
        let (mut states, mut seen, mut done) = (vec![state], IndexSet::new(), 0);
        while let Some(&from) = states.get(done) {
            let known = states.len();
            for next in self.events(from) {
                budget.spend(4)?;
                states.extend((next != state && seen.insert(next)).then_some(next));
            }
            states[known..].reverse();
            done += 1;
        }
        Ok(states)
    }

    /// Whether events can go on for ever among these states.
    fn has_silent_loop(&self, states: Vec<StateId>, budget: &mut Budget) -> Result<bool, Exhausted> {
        let mut left: IndexSet<StateId> = states.into_iter().collect();
        loop {
            budget.spend(left.len())?;
            let goes_on = |state: &StateId| self.events(*state).any(|next| left.contains(&next));
            let kept: IndexSet<StateId> = left.iter().copied().filter(goes_on).collect();
            if kept.len() == left.len() {
                return Ok(!kept.is_empty());
            }
            left = kept;
        }
    }

    /// `None` if the state waits on none of the same peers.
    pub fn wait(&self, wait: &Wait, id: StateId, ties: Ties) -> Option<Fit> {
        let state = self.machine.state(id);
        let ways = || state.summands().iter().filter(|way| way.act.is_wait());
        let own = |peer: Peer| self.table.own(ties, peer);
        let is_awaited = |peer: &Peer| {
            ways().any(|way| way.act.parts().any(|part| own(part) == Some(*peer)))
                || state.choice().is_some_and(|it| (it.peer, it.direction) == (peer.role, Direction::Receive))
        };
        let (awaited, others): (Vec<Peer>, Vec<Peer>) = wait.peers().into_iter().partition(is_awaited);
        awaited.first()?;

        let (mut steps, mut unhandled, mut missed, mut foreseen) = (Vec::new(), Vec::new(), None, Vec::new());
        for way in ways() {
            let known = steps.len();
            if let Act::Receive { label, sort, .. } = way.act {
                let case = way.act.peer().and_then(own).and_then(|peer| wait.case(peer, label));
                let act = |peer| Act::talk(peer, Direction::Receive, label, sort);
                steps.extend(case.map(|(peer, to)| self.step(act(peer), to, way, ties)));
                unhandled.extend((steps.len() == known).then_some((way.origin, label)));
            } else {
                let ended =
                    way.act.parts().map(own).collect::<Option<Vec<_>>>().map(sorted).unwrap_or_default();
                for (peers, to) in wait.closings.iter().filter(|(peers, _)| **peers == *ended) {
                    steps.push(self.step(Act::Closed(peers.iter().copied().collect()), *to, way, ties));
                }
                missed = missed.or((steps.len() == known).then(|| way.act.peers().to_vec()));
                foreseen.push(ended);
            }
        }
        // What follows an event is judged against the same state, whose decisions are all still open.
        steps.extend(wait.events.iter().map(|way| Step {
            act: Act::Event,
            origin: way.origin,
            to: Position { point: way.next, state: id, ties },
        }));

        // A live session never leaves a role waiting on nothing but a peer that has ended.
        let can_close = self.setting.may_starve || state.races();
        let unforeseen =
            wait.closings.iter().find(|(peers, _)| can_close && !foreseen.iter().any(|own| **own == **peers));
        let must_give_way = self.setting.keeps_decisions && wait.events.is_empty();
        let is_way_out = |way: &&Summand| !way.act.is_wait() && (way.act != Act::Event || way.next != id);
        let way_out = must_give_way.then(|| state.summands().iter().find(is_way_out)).flatten();
        unhandled.sort_by_key(|&(origin, _)| origin);
        unhandled.dedup_by_key(|&mut (_, label)| label);
        let mistake = match (others.first(), missed) {
            (Some(peer), _) => Some(MistakeKind::Forbidden(Deed::Receive(peer.role))),
            _ if !unhandled.is_empty() => {
                Some(MistakeKind::Unhandled(unhandled.iter().map(|it| it.1).collect()))
            }
            (_, Some(peers)) => Some(MistakeKind::MissesEnd(peers)),
            _ => unforeseen
                .map(|(peers, _)| MistakeKind::SeesEnd(peers.iter().map(|peer| peer.role).collect())),
        };
        let mistake = mistake.or_else(|| way_out.cloned().map(MistakeKind::OnlyWaits));
        Some(Fit { mistake, ..Fit::new(id, steps, None) })
    }
}

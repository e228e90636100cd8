//! The ways in which one node of a process can follow one state of a type.

use std::collections::HashSet;

use super::wait::Way;
use super::{Deed, Node, Output, Point, Process, Setting, Wait};
use crate::{Act, Budget, Direction, Exhausted, Label, Machine, Origin, Role, StateId, Summand};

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
}

/// A move that the process and the type make together.
#[derive(Clone)]
pub(super) struct Step {
    pub act: Act,
    pub origin: Origin,
    pub point: Point,
    pub state: StateId,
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
}

pub(super) struct Rules<'a> {
    pub process: &'a Process,
    pub machine: &'a Machine,
    pub setting: Setting,
}

impl Rules<'_> {
    /// The ways without a mistake, likeliest first. If there is none, the one that comes nearest.
    pub fn fits(
        &self,
        point: Point,
        deed: Deed,
        state: StateId,
        budget: &mut Budget,
    ) -> Result<Vec<Fit>, Exhausted> {
        let states = self.after_events(state, budget)?;
        let summands = |state| self.machine.state(state).summands();
        let mut fits = Vec::new();
        match self.process.node(point) {
            &Node::Send { output, next, origin } => {
                for &state in &states {
                    for way in self.outputs(state, output) {
                        let step = Step { act: way.act.clone(), origin, point: next, state: way.next };
                        fits.push(Fit { state, steps: vec![step], mistake: None });
                    }
                }
            }
            Node::Wait { wait, .. } => fits.extend(states.iter().filter_map(|&state| self.wait(wait, state))),
            Node::End(_) | Node::Fork { .. } => {
                let can_end = |&state: &StateId| {
                    self.machine.state(state).is_end()
                        || summands(state).last().is_some_and(|way| way.act == Act::End)
                };
                if states.iter().any(can_end) || deed == Deed::Spin && self.has_silent_loop(states, budget)? {
                    fits.push(Fit { state, steps: Vec::new(), mistake: None });
                }
            }
        }
        budget.spend(fits.iter().map(|fit| 8 * fit.steps.len()).sum())?;
        fits.sort_by_key(|fit| (fit.mistake.is_some(), std::cmp::Reverse(fit.steps.len())));
        fits.truncate(fits.partition_point(|fit| fit.mistake.is_none()).max(1));
        if fits.is_empty() {
            fits.push(Fit { state, steps: Vec::new(), mistake: Some(MistakeKind::Forbidden(deed)) });
        }
        Ok(fits)
    }

    /// A state's summands for an output. Those with one peer and delivery stand together, sorted by label.
    fn outputs(&self, state: StateId, output: Output) -> impl Iterator<Item = &Summand> {
        let all = self.machine.state(state).summands();
        let label = move |way: &Summand| {
            let own = Output::of(&way.act)?;
            ((own.delivery, own.peer) == (output.delivery, output.peer)).then_some(own.label)
        };
        let rest = &all[all.iter().take_while(|way| label(way).is_none()).count()..];
        let first = rest.partition_point(|way| label(way).is_some_and(|label| label < output.label));
        rest[first..].iter().take_while(move |way| label(way) == Some(output.label))
    }

    /// Where a state's events lead, the last first.
    pub fn events(&self, state: StateId) -> impl Iterator<Item = StateId> {
        // They come last, so that a state with a thousand labels is not read through for them.
        let last = self.machine.state(state).summands().iter().rev();
        let silent = last.take_while(|way| matches!(way.act, Act::Event | Act::End));
        silent.filter(|way| way.act == Act::Event).map(|way| way.next)
    }

    /// A state, and those that its events lead to.
    fn after_events(&self, state: StateId, budget: &mut Budget) -> Result<Vec<StateId>, Exhausted> {
        let (mut states, mut seen, mut done) = (vec![state], HashSet::new(), 0);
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
        let mut left: HashSet<StateId> = states.into_iter().collect();
        loop {
            budget.spend(left.len())?;
            let goes_on = |state: &StateId| self.events(*state).any(|next| left.contains(&next));
            let kept: HashSet<StateId> = left.iter().copied().filter(goes_on).collect();
            if kept.len() == left.len() {
                return Ok(!kept.is_empty());
            }
            left = kept;
        }
    }

    /// `None` if the state waits on none of the same peers.
    pub fn wait(&self, wait: &Wait, id: StateId) -> Option<Fit> {
        let state = self.machine.state(id);
        let ways = || state.summands().iter().filter(|way| way.act.is_wait());
        let is_awaited = |peer: &Role| {
            ways().any(|way| way.act.peers().contains(peer))
                || state.choice().is_some_and(|it| (it.peer, it.direction) == (*peer, Direction::Receive))
        };
        let (awaited, others): (Vec<Role>, Vec<Role>) = wait.peers().into_iter().partition(is_awaited);
        awaited.first()?;

        let (mut steps, mut unhandled, mut missed) = (Vec::new(), Vec::new(), None);
        for way in ways() {
            let step =
                |to: Way| Step { act: way.act.clone(), origin: to.origin, point: to.next, state: way.next };
            let known = steps.len();
            match &way.act {
                &Act::Receive { peer, label, .. } => {
                    steps.extend(wait.case(peer, label).map(step));
                    unhandled.extend((steps.len() == known).then_some((way.origin, label)));
                }
                closed => {
                    let closings =
                        wait.closings.iter().filter(|(peers, _)| **peers == *sorted(closed.peers()));
                    steps.extend(closings.map(|closing| step(closing.1)));
                    missed = missed.or((steps.len() == known).then(|| closed.peers().to_vec()));
                }
            }
        }
        // What follows an event is judged against the same state, whose decisions are all still open.
        let events = wait.events.iter();
        steps.extend(events.map(|way| Step {
            act: Act::Event,
            origin: way.origin,
            point: way.next,
            state: id,
        }));

        // A live session never leaves a role waiting on nothing but a peer that has ended.
        let can_close = self.setting.may_starve || state.races();
        let is_foreseen =
            |peers: &[Role]| ways().any(|way| matches!(&way.act, Act::Closed(own) if *sorted(own) == *peers));
        let unforeseen = wait.closings.iter().find(|(peers, _)| can_close && !is_foreseen(peers));
        unhandled.sort_by_key(|&(origin, _)| origin);
        unhandled.dedup_by_key(|&mut (_, label)| label);
        let mistake = match (others.first(), missed) {
            (Some(&peer), _) => Some(MistakeKind::Forbidden(Deed::Receive(peer))),
            _ if !unhandled.is_empty() => {
                Some(MistakeKind::Unhandled(unhandled.iter().map(|it| it.1).collect()))
            }
            (_, Some(peers)) => Some(MistakeKind::MissesEnd(peers)),
            _ => unforeseen.map(|(peers, _)| MistakeKind::SeesEnd(peers.to_vec())),
        };
        Some(Fit { state: id, steps, mistake })
    }
}

fn sorted(peers: &[Role]) -> Vec<Role> {
    let mut peers = peers.to_vec();
    peers.sort_unstable();
    peers.dedup();
    peers
}

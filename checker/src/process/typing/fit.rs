//! Finds the ways in which one step of a role's body can match the transitions of one state of its type. Each way is
//! called a *fit*.

use std::collections::HashSet;

use super::mistake::MistakeKind;
use super::name_bindings::{BindingTable, NameBindings};
use super::position::{Decision, Fit, Position, Step};
use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Output, Point, Setting};
use crate::process::wait::{Exit, Wait, sorted};
use crate::{Act, Budget, Direction, Exhausted, Machine, Name, Origin, Peer, StateId, Summand, Whom};

pub(crate) struct Rules<'a> {
    pub process: &'a Process,
    pub machine: &'a Machine,
    pub setting: Setting,
    pub table: BindingTable,
}

impl Rules<'_> {
    /// The ways in which the body's step at `point` can match the type in `state`, likeliest first. If every way has a
    /// mistake, this returns only the one that comes closest to matching.
    pub fn fits(
        &self,
        at @ Position { point, state, bindings }: Position,
        deed: Deed,
        budget: &mut Budget,
    ) -> Result<Vec<Fit>, Exhausted> {
        let states = self.after_events(state, budget)?;
        let summands = |state| self.machine.state(state).summands();
        let mut fits = Vec::new();
        match self.process.node(point) {
            &Node::Send { output, next, origin } => {
                for &state in &states {
                    for summand in self.outputs(state, output, bindings) {
                        let Some(edge) = summand.edge() else { continue };
                        let step = self.step(output.act(edge.sort), Exit { next, origin }, summand, bindings);
                        // Where the type sends to any member, the body may send to a member `w` that the type chose
                        // earlier. But the body then does not choose freely, so this does not count as taking that
                        // branch of the type.
                        let is_narrower = matches!(summand.act.peer(), Some(Peer { whom: Whom::Any(_), .. }))
                            && self.table.is_bound(bindings, output.peer);
                        fits.push(Fit::new(
                            state,
                            vec![step],
                            Decision::of(summand).filter(|_| !is_narrower),
                        ));
                    }
                }
            }
            Node::Wait { wait, .. } => {
                fits.extend(states.iter().filter_map(|&state| self.wait(wait, state, bindings)));
            }
            &Node::Pick { name, origin, .. } | &Node::Begin { name, origin, .. } => {
                fits = self.naming_steps(at, name, origin, &states);
            }
            &Node::Head { name, origin, .. } => fits.extend(self.head(at, name, origin, &states)),
            Node::End(_) | Node::Fork { .. } => {
                let can_end = |&&state: &&StateId| {
                    self.machine.state(state).is_end()
                        || summands(state).last().is_some_and(|summand| summand.act == Act::End)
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

    /// The joint step in which the body does `act` and its type takes the transition `summand`.
    fn step(&self, act: Act, Exit { next, origin }: Exit, summand: &Summand, bindings: NameBindings) -> Step {
        let bindings = self.table.after(bindings, &act, Some(&summand.act), self.machine.state(summand.next));
        Step { act, origin, to: Position { point: next, state: summand.next, bindings } }
    }

    /// Lets the body choose a family member, as in `let w = worker[i]` or `for w in worker`, while its type takes no
    /// transition and stays in the same state.
    fn untyped_naming(&self, Position { point, state, bindings }: Position, origin: Origin) -> Fit {
        let step = |(act, point): (Act, Point)| {
            let bindings = self.table.after(bindings, &act, None, self.machine.state(state));
            Step { act, origin, to: Position { point, state, bindings } }
        };
        Fit::new(state, self.process.naming_steps(point).into_iter().map(step).collect(), None)
    }

    /// The ways to match the type, in one of `states`, with a step of the body that indexes a family or starts a `for`
    /// over one.
    fn naming_steps(&self, at: Position, name: Name, origin: Origin, states: &[StateId]) -> Vec<Fit> {
        let mut fits = Vec::new();
        for (act, next) in self.process.naming_steps(at.point) {
            for &state in states {
                for summand in self.machine.state(state).summands() {
                    if let (Act::Pick { family, .. }, Act::Pick { .. })
                    | (Act::Begin { family, .. }, Act::Begin { .. }) = (&summand.act, &act)
                        && *family == self.process.family(name)
                    {
                        let step = self.step(act.clone(), Exit { next, origin }, summand, at.bindings);
                        // An inferred type numbers its variables, such as the `w` of `for w in worker`, as its body
                        // does. So a transition with the same variable is the likeliest match, and goes first.
                        let place = if summand.act == act { 0 } else { fits.len() };
                        fits.insert(place, Fit::new(state, vec![step], Decision::of(summand)));
                    }
                }
            }
        }
        fits.push(self.untyped_naming(at, origin));
        fits
    }

    /// Matches the top of a `for` loop in the body, where the loop takes its next member or exits, with the type. If
    /// the loop began together with a `for` in the type, the type must be at the top of that `for` too.
    fn head(&self, at: Position, name: Name, origin: Origin, states: &[StateId]) -> Option<Fit> {
        let Some(written) = self.table.written_loop(at.bindings, name) else {
            return Some(self.untyped_naming(at, origin));
        };
        let summands = |state| self.machine.state(state).summands();
        let is_head = |&&state: &&StateId| matches!(summands(state), [Summand { act: Act::Next { name, .. }, .. }, _] if *name == written);
        let &state = states.iter().find(is_head)?;
        let pairs = self.process.naming_steps(at.point).into_iter().zip(summands(state));
        let steps =
            pairs.map(|((act, next), summand)| self.step(act, Exit { next, origin }, summand, at.bindings));
        Some(Fit::new(state, steps.collect(), None))
    }

    /// The transitions of the type's `state` that allow the send or post `output`.
    fn outputs(&self, state: StateId, output: Output, bindings: NameBindings) -> Vec<&Summand> {
        let all = self.machine.state(state).summands();
        if output.peer.whom != Whom::Role {
            // The body's send to one particular member also matches a transition of the type that sends to any member.
            let anyone = Peer { whom: Whom::Any(None), ..output.peer };
            let suits = |written: Output| {
                (written.delivery, written.label) == (output.delivery, output.label)
                    && self
                        .table
                        .own(bindings, written.peer)
                        .is_some_and(|own| own == output.peer || own == anyone)
            };
            return all.iter().filter(|summand| Output::of(&summand.act).is_some_and(suits)).collect();
        }
        // A state's sends to one peer are adjacent and sorted by label, as are its posts, so a binary search finds the
        // label.
        let label = move |summand: &Summand| {
            let own = Output::of(&summand.act)?;
            ((own.delivery, own.peer) == (output.delivery, output.peer)).then_some(own.label)
        };
        let rest = &all[all.iter().take_while(|summand| label(summand).is_none()).count()..];
        let first = rest.partition_point(|summand| label(summand).is_some_and(|label| label < output.label));
        rest[first..].iter().take_while(move |summand| label(summand) == Some(output.label)).collect()
    }

    /// The states that the `event` transitions of the type's `state` lead to, in reverse order.
    pub fn events(&self, state: StateId) -> impl Iterator<Item = StateId> {
        // A state's `event` transitions are sorted last, so looking from the end avoids reading through all its
        // messages.
        let last = self.machine.state(state).summands().iter().rev();
        let silent = last.take_while(|summand| matches!(summand.act, Act::Event | Act::End));
        silent.filter(|summand| summand.act == Act::Event).map(|summand| summand.next)
    }

    /// `state`, and then every state of the type that can be reached from it by `event` transitions alone.
    pub fn after_events(&self, state: StateId, budget: &mut Budget) -> Result<Vec<StateId>, Exhausted> {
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

    /// Whether the `event` transitions among these states form a cycle, so that the type can loop for ever without
    /// talking.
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

    /// Matches a receive or `select!` of the body with the state `id` of its type. A mistake is returned inside the
    /// `Fit`. `None` means that the state waits on none of the peers that the body waits on.
    pub fn wait(&self, wait: &Wait, id: StateId, bindings: NameBindings) -> Option<Fit> {
        let state = self.machine.state(id);
        let summands = || state.summands().iter().filter(|summand| summand.act.is_wait());
        let own = |peer: Peer| self.table.own(bindings, peer);
        let is_awaited = |peer: &Peer| {
            summands().any(|summand| summand.act.parts().any(|part| own(part) == Some(*peer)))
                || state.choice().is_some_and(|it| (it.peer, it.direction) == (peer.role, Direction::Receive))
        };
        let (awaited, others): (Vec<Peer>, Vec<Peer>) = wait.peers().into_iter().partition(is_awaited);
        awaited.first()?;

        let (mut steps, mut unhandled, mut missed, mut foreseen) = (Vec::new(), Vec::new(), None, Vec::new());
        for summand in summands() {
            let known = steps.len();
            if let Act::Receive { label, sort, .. } = summand.act {
                let case = summand.act.peer().and_then(own).and_then(|peer| wait.case(peer, label));
                let act = |peer| Act::talk(peer, Direction::Receive, label, sort);
                steps.extend(case.map(|(peer, to)| self.step(act(peer), to, summand, bindings)));
                unhandled.extend((steps.len() == known).then_some((summand.origin, label)));
            } else {
                let ended =
                    summand.act.parts().map(own).collect::<Option<Vec<_>>>().map(sorted).unwrap_or_default();
                for (peers, to) in wait.closings.iter().filter(|(peers, _)| **peers == *ended) {
                    steps.push(self.step(
                        Act::Closed(peers.iter().copied().collect()),
                        *to,
                        summand,
                        bindings,
                    ));
                }
                missed = missed.or((steps.len() == known).then(|| summand.act.peers().to_vec()));
                foreseen.push(ended);
            }
        }
        // When the body takes a `select!` arm for an event, the type stays in the same state, and can still take any of
        // its transitions.
        steps.extend(wait.events.iter().map(|exit| Step {
            act: Act::Event,
            origin: exit.origin,
            to: Position { point: exit.next, state: id, bindings },
        }));

        // The body may have an arm for a peer's end that its type lacks, if that arm can never run. Outside a race, the
        // level `live` guarantees this, since it refuses a session in which a role waits only on a peer that has ended.
        let can_close = self.setting.may_starve || state.races();
        let unforeseen =
            wait.closings.iter().find(|(peers, _)| can_close && !foreseen.iter().any(|own| **own == **peers));
        let must_give_way = self.setting.keeps_decisions && wait.events.is_empty();
        let is_way_out =
            |summand: &&Summand| !summand.act.is_wait() && (summand.act != Act::Event || summand.next != id);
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

//! Finds the ways in which one step of a role's body can match the transitions of one state of its type. Each way is
//! called a *fit*.

use std::collections::HashSet;

use super::mistake::MistakeKind;
use super::name_bindings::{BindingTable, NameBindings};
use super::position::{Decision, Fit, Position, Step};
use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Output, Point, Setting};
use crate::process::wait::Exit;
use crate::{Act, Budget, Exhausted, Machine, Name, Origin, Peer, State, StateId, Summand, Whom};

pub(crate) struct Rules<'a> {
    pub process: &'a Process,
    pub machine: &'a Machine,
    pub setting: Setting,
    pub table: BindingTable,
}

/// A transition by which the role can leave `state`, whose id is `id`, whenever it chooses to.
pub(crate) fn way_out(state: &State, id: StateId) -> Option<&Summand> {
    state.summands().iter().find(|summand| match summand.act {
        Act::MayNever => false,
        Act::Event => summand.next != id,
        _ => !summand.act.is_wait(),
    })
}

impl Rules<'_> {
    /// The ways in which the body's step at `point` can match the type in `state`, likeliest first. If every way has a
    /// mistake, this returns only the one that comes closest to matching.
    pub fn fits(
        &self,
        at @ Position { point, bindings, .. }: Position,
        deed: Deed,
        budget: &mut Budget,
    ) -> Result<Vec<Fit>, Exhausted> {
        let states = self.states(at, budget)?;
        let state = states.first().copied().unwrap_or(at.state);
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
            &Node::Signal { signal, next, origin } => {
                for &state in &states {
                    for summand in summands(state).iter().filter(|summand| summand.act == signal.act()) {
                        let step = self.step(signal.act(), Exit { next, origin }, summand, bindings);
                        fits.push(Fit::new(state, vec![step], Decision::of(summand)));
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
    pub fn step(
        &self,
        act: Act,
        Exit { next, origin }: Exit,
        summand: &Summand,
        bindings: NameBindings,
    ) -> Step {
        let bindings = self.table.after(bindings, &act, Some(&summand.act), self.machine.state(summand.next));
        Step { act, origin, to: Position::new(next, summand.next, bindings) }
    }

    /// Lets the body choose a family member, as in `let w = worker[i]` or `for w in worker`, while its type takes no
    /// transition and stays in the same state.
    fn untyped_naming(&self, at @ Position { point, state, .. }: Position, origin: Origin) -> Fit {
        let step = |(act, point): (Act, Point)| {
            let bindings = self.table.after(at.bindings, &act, None, self.machine.state(state));
            Step { act, origin, to: Position { point, bindings, ..at } }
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

    /// The states that the type can be in after the body has taken a `may_never` arm in `id`.
    ///
    /// The type can stay where it is only if it has no decision to make there. Otherwise the arm could lead on to that
    /// decision, which peers count on, although the arm may never win.
    pub fn after_may_never(&self, id: StateId) -> Vec<StateId> {
        let state = self.machine.state(id);
        let arms = state.summands().iter().filter(|summand| summand.act == Act::MayNever);
        let stays = way_out(state, id).is_none().then_some(id);
        arms.map(|summand| summand.next).chain(stays).collect()
    }

    /// The states of the type in which the body's next step from `at` can happen.
    pub fn states(&self, at: Position, budget: &mut Budget) -> Result<Vec<StateId>, Exhausted> {
        let first = if at.is_after_may_never { self.after_may_never(at.state) } else { vec![at.state] };
        self.after_events(first, budget)
    }

    /// `states`, and then every state of the type that can be reached from them by `event` transitions alone.
    pub fn after_events(
        &self,
        mut states: Vec<StateId>,
        budget: &mut Budget,
    ) -> Result<Vec<StateId>, Exhausted> {
        let (given, mut seen, mut done) = (states.len(), HashSet::new(), 0);
        while let Some(&from) = states.get(done) {
            let known = states.len();
            for next in self.events(from) {
                budget.spend(4)?;
                states.extend((!states[..given].contains(&next) && seen.insert(next)).then_some(next));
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
}

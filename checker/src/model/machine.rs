//! A role's protocol as a state machine, and the analysis of which variables that name a family member, such as `w`,
//! each state still needs.

use super::act::Act;
use super::members::{MAX_NAMES, Name, Whom};
use super::names::{Origin, Token};
use super::state::{Choice, Edge, State, StateId};

/// A role's protocol as a state machine. Every state is reachable, and at most one is an [end](State::is_end).
#[derive(Clone, Debug)]
pub struct Machine {
    pub(crate) states: Vec<State>,
    /// The source text of each variable that names a family member, such as `"w"`, indexed by [`Name`]. Generated
    /// variables have no entry.
    pub(crate) spellings: Vec<String>,
}

impl Machine {
    /// Builds a state machine from its states. In each state, it fills in `live` and `loops`: the variables that name a
    /// family member, and the `for` loops, that are still needed there.
    pub(crate) fn new(mut states: Vec<State>) -> Self {
        mark_live(&mut states);
        Self { states, spellings: Vec::new() }
    }

    /// The source text of a variable that names a family member, such as `w`. A generated variable is spelled `m0`,
    /// `m1` and so on.
    pub fn spelling(&self, name: Name) -> String {
        self.spellings.get(name.index()).cloned().unwrap_or_else(|| format!("m{}", name.0))
    }

    /// The first state, if any, in which the role must remember more than [`MAX_NAMES`] things at once, counting each
    /// `for` loop and each variable that names a family member.
    pub(crate) fn state_with_too_many_names(&self) -> Option<&State> {
        self.states.iter().find(|state| state.live.len() + state.loops.len() > MAX_NAMES)
    }

    /// The state with this id.
    pub fn state(&self, id: StateId) -> &State {
        &self.states[id.index()]
    }

    /// Every state, in breadth-first order from the start.
    pub fn states(&self) -> impl ExactSizeIterator<Item = (StateId, &State)> {
        self.states.iter().enumerate().map(|(index, state)| (StateId::at(index), state))
    }

    /// Whether [every state](State::is_paper) talks to at most one peer, in one direction, and does nothing else.
    /// Giunti and Yoshida's paper covers only such state machines.
    pub fn is_paper(&self) -> bool {
        self.states.iter().all(State::is_paper)
    }

    /// Whether the role can defer a message.
    pub fn defers(&self) -> bool {
        self.states.iter().flat_map(State::summands).any(|summand| summand.act.is_defer())
    }

    /// Whether the role can set `token`.
    pub fn cancels(&self, token: Token) -> bool {
        self.states.iter().flat_map(State::summands).any(|summand| summand.act == Act::Cancel(token))
    }

    /// Whether the role can still set `token`, from the state `from` on.
    pub fn cancels_from(&self, from: StateId, token: Token) -> bool {
        let (mut pending, mut seen) = (vec![from], vec![false; self.states.len()]);
        while let Some(id) = pending.pop() {
            for summand in self.state(id).summands() {
                if summand.act == Act::Cancel(token) {
                    return true;
                }
                if !std::mem::replace(&mut seen[summand.next.index()], true) {
                    pending.push(summand.next);
                }
            }
        }
        false
    }

    /// For each state, whether every path from it comes to an abort.
    pub(crate) fn doomed_states(&self) -> Vec<bool> {
        let mut predecessors = vec![Vec::new(); self.states.len()];
        for (at, state) in self.states.iter().enumerate() {
            state.summands().iter().for_each(|summand| predecessors[summand.next.index()].push(at));
        }
        let mut ways_on: Vec<usize> = self.states.iter().map(|state| state.summands().len()).collect();
        let mut pending: Vec<usize> =
            (0..self.states.len()).filter(|&at| self.states[at].is_abort()).collect();
        let mut is_doomed = vec![false; self.states.len()];
        while let Some(at) = pending.pop() {
            is_doomed[at] = true;
            for &from in &predecessors[at] {
                ways_on[from] -= 1;
                pending.extend((ways_on[from] == 0).then_some(from));
            }
        }
        is_doomed
    }

    /// Where the role next [talks](Act::is_talk), from the state `from` on. `None` if it never does.
    pub(crate) fn next_talk(&self, from: StateId) -> Option<Origin> {
        let (mut found, mut visited) = (vec![from], 0);
        while let Some(&id) = found.get(visited) {
            let state = self.state(id);
            let talk = state.summands().iter().find(|summand| summand.act.is_talk());
            if let Some(origin) = talk.map(|talk| talk.origin).or(state.choice().map(|_| state.origin)) {
                return Some(origin);
            }
            for summand in state.summands() {
                found.extend((!found.contains(&summand.next)).then_some(summand.next));
            }
            visited += 1;
        }
        None
    }

    /// Every message of the states that [only send to one peer or only receive from one](State::is_paper), each with
    /// its state's [`Choice`] of messages.
    pub fn edges(&self) -> impl Iterator<Item = (&Choice, &Edge)> {
        let choices = self.states.iter().filter_map(State::choice);
        choices.flat_map(|choice| choice.edges.iter().map(move |edge| (choice, edge)))
    }
}

/// Something that a role remembers about a family: a variable that holds a member, or the progress of a `for` loop.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LiveVariable {
    Member(Name),
    Loop(Name),
}

impl LiveVariable {
    fn is_set_by(self, act: &Act) -> bool {
        match self {
            Self::Member(name) => act.binds() == Some(name),
            Self::Loop(name) => matches!(act, Act::Begin { name: begun, .. } if *begun == name),
        }
    }
}

/// Fills in each state's `live` and `loops`: the variables that name a family member, and the `for` loops, that some
/// path from the state reads before setting them again.
fn mark_live(states: &mut [State]) {
    let mut reads = Vec::new();
    for (at, state) in states.iter().enumerate() {
        for summand in state.summands() {
            if let Act::Next { family, name } | Act::Done { family, name } = summand.act {
                reads.push((LiveVariable::Loop(name), family, at));
            }
            for peer in summand.act.parts() {
                if let Whom::Member(name) = peer.whom {
                    reads.push((LiveVariable::Member(name), peer.role, at));
                }
            }
        }
    }
    if reads.is_empty() {
        return;
    }
    let mut predecessors = vec![Vec::new(); states.len()];
    for (at, state) in states.iter_mut().enumerate() {
        (state.live, state.loops) = Default::default();
        state
            .summands()
            .iter()
            .enumerate()
            .for_each(|(index, summand)| predecessors[summand.next.index()].push((at, index)));
    }
    reads.sort();
    for (variable, family, at) in reads {
        let mut stack = vec![at];
        while let Some(at) = stack.pop() {
            let (list, name) = match variable {
                LiveVariable::Member(name) => (&mut states[at].live, name),
                LiveVariable::Loop(name) => (&mut states[at].loops, name),
            };
            // Let a state's list grow to only one more than `MAX_NAMES`. That is enough for the role to be refused, and
            // bounds the work.
            if list.last() != Some(&(name, family)) && list.len() <= MAX_NAMES {
                list.push((name, family));
                let preserves = |&&(from, index): &&(usize, usize)| {
                    !variable.is_set_by(&states[from].summands()[index].act)
                };
                stack.extend(predecessors[at].iter().filter(preserves).map(|&(from, _)| from));
            }
        }
    }
}

//! A role's protocol as a state machine, and the analysis of which member names are live in each state.

use super::act::Act;
use super::members::{MAX_NAMES, Name, Whom};
use super::state::{Choice, Edge, State, StateId};

/// A role's protocol as a state machine. Every state is reachable, and at most one is an [end](State::is_end).
#[derive(Clone, Debug)]
pub struct Machine {
    pub(crate) states: Vec<State>,
    /// The written spelling of each [`Name`], by index. Names that were never written are missing.
    pub(crate) spellings: Vec<String>,
}

impl Machine {
    /// Builds a machine from its states, and computes which names and loops are live in each.
    pub(crate) fn new(mut states: Vec<State>) -> Self {
        mark_live(&mut states);
        Self { states, spellings: Vec::new() }
    }

    /// The spelling of a member name. A name that was never written is spelled `m0`, `m1` and so on.
    pub fn spelling(&self, name: Name) -> String {
        self.spellings.get(name.index()).cloned().unwrap_or_else(|| format!("m{}", name.0))
    }

    /// The first state in which more than [`MAX_NAMES`] member names and `for` loops are live.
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

    /// Whether the paper's types can express [every state](State::is_paper) of the machine.
    pub fn is_paper(&self) -> bool {
        self.states.iter().all(State::is_paper)
    }

    /// Every message of the states that [are the paper's](State::is_paper), each with the choice that holds it.
    pub fn edges(&self) -> impl Iterator<Item = (&Choice, &Edge)> {
        let choices = self.states.iter().filter_map(State::choice);
        choices.flat_map(|choice| choice.edges.iter().map(move |edge| (choice, edge)))
    }
}

/// A variable of a machine: a name that holds a member, or the progress of a `for`.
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

/// Liveness analysis: records in each state the member names and `for` loops that some path from it reads before
/// setting.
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
            // Stop one past the limit: that is enough for the machine to be refused, and bounds the work.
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

//! Allocates a bit to each variable of a role, as a compiler allocates registers.
//!
//! Two variables that are never live at the same node can share a bit.

use std::collections::HashSet;

use super::resolved::{Mask, Selector, ViewProgram};
use crate::lowered::{Addressee, LocalNode, NodeKind, Program, Variable};
use crate::{Machine, Name, Role, StateId, Whom};

/// The bits of a [`Mask`] that have not been given to a variable or a family.
pub(crate) struct FreeBits(Mask);

impl FreeBits {
    pub fn new() -> Self {
        Self(Mask::MAX)
    }

    pub fn take(&mut self) -> Option<Mask> {
        let bit = lowest_bit(self.0)?;
        self.0 &= !bit;
        Some(bit)
    }
}

fn lowest_bit(mask: Mask) -> Option<Mask> {
    (mask != 0).then(|| 1 << mask.trailing_zeros())
}

/// The variables of one role: where each is live, and which bit it has.
pub(crate) struct RoleVariables {
    /// The variables that are live at each node of the role.
    live: Vec<Vec<Variable>>,
    /// The member names that the role may still send to or wait on, from each of its nodes.
    watched: Vec<Vec<Variable>>,
    /// The bit of each variable, sorted by variable.
    bits: Vec<(Variable, Mask)>,
    /// The union of the role's bits.
    all: Mask,
}

impl RoleVariables {
    /// Takes the bits that `role` needs from `free`. `None` if there are not enough.
    pub fn new(lowered: &Program<'_>, role: Role, free: &mut FreeBits) -> Option<Self> {
        let machine = lowered.system.machine(role);
        let watched_in_states = watched_names(machine);
        let mut variables = Self { live: Vec::new(), watched: Vec::new(), bits: Vec::new(), all: 0 };
        for node in lowered.nodes_of(role.index()) {
            // A `Send` node may be only part of a state. It needs its recipient, and what the states after it need.
            let (states, recipient): (Vec<StateId>, _) = match node.kind {
                NodeKind::End => (Vec::new(), None),
                NodeKind::Send => (
                    node.messages.clone().map(|send| lowered.summand(send).next).collect(),
                    match lowered.transition(node.messages.start).addressee {
                        Addressee::Member(name) => Some(name),
                        Addressee::Any => None,
                    },
                ),
                NodeKind::Abort | NodeKind::Receive | NodeKind::Mixed => (vec![node.state], None),
            };
            let (mut live, mut watched) = (Vec::from_iter(recipient), Vec::from_iter(recipient));
            for state in states {
                for &(name, _) in machine.state(state).live() {
                    live.push(Variable::Member(name));
                    watched
                        .extend(watched_in_states.contains(&(state, name)).then_some(Variable::Member(name)));
                }
                live.extend(machine.state(state).loops().iter().map(|&(name, _)| Variable::Loop(name)));
            }
            variables.live.push(live);
            variables.watched.push(watched);
        }
        variables.allocate(free)?;
        Some(variables)
    }

    /// Gives each variable the lowest of the role's bits that is unused wherever it is live, or else a new bit.
    fn allocate(&mut self, free: &mut FreeBits) -> Option<()> {
        let mut occurrences: Vec<(Variable, usize)> = Vec::new();
        for (node, live) in self.live.iter().enumerate() {
            occurrences.extend(live.iter().map(|&variable| (variable, node)));
        }
        occurrences.sort();
        let mut used = vec![0; self.live.len()];
        for range in occurrences.chunk_by(|a, b| a.0 == b.0) {
            let taken = range.iter().fold(0, |taken, &(_, node)| taken | used[node]);
            let bit = lowest_bit(self.all & !taken).or_else(|| free.take())?;
            range.iter().for_each(|&(_, node)| used[node] |= bit);
            self.bits.push((range[0].0, bit));
            self.all |= bit;
        }
        Some(())
    }

    /// The variable's bit, or 0 if it is never live.
    pub fn bit(&self, variable: Variable) -> Mask {
        self.bits.binary_search_by_key(&variable, |entry| entry.0).map_or(0, |at| self.bits[at].1)
    }

    fn mask(&self, variables: &[Variable]) -> Mask {
        variables.iter().fold(0, |mask, &variable| mask | self.bit(variable))
    }

    pub fn is_live(&self, variable: Variable, node: LocalNode) -> bool {
        self.live[node as usize].contains(&variable)
    }

    /// Every bit but those of the role's variables that are dead at `node`.
    pub fn kept_at(&self, node: LocalNode) -> Mask {
        !self.all | self.mask(&self.live[node as usize])
    }

    /// The bits of the names that the role may still send to or wait on from `node`.
    pub fn watched_at(&self, node: LocalNode) -> Mask {
        self.mask(&self.watched[node as usize])
    }
}

/// Each (state, name) such that some path from the state sends to or waits on the member that the name holds.
///
/// Any other live name is only posted to. Its member cannot affect the role, so a view need not hold that member.
fn watched_names(machine: &Machine) -> HashSet<(StateId, Name)> {
    let (mut predecessors, mut pending) = (vec![Vec::new(); machine.states().len()], Vec::new());
    for (id, state) in machine.states() {
        for summand in state.summands() {
            predecessors[summand.next.index()].push((id, summand.act.binds()));
            for peer in summand.act.parts().filter(|_| summand.act.post().is_none()) {
                if let Whom::Member(name) = peer.whom {
                    pending.push((id, name));
                }
            }
        }
    }
    let mut watched = HashSet::new();
    while let Some((id, name)) = pending.pop() {
        if watched.insert((id, name)) {
            let preserving = predecessors[id.index()].iter().filter(|(_, binds)| *binds != Some(name));
            pending.extend(preserving.map(|&(from, _)| (from, name)));
        }
    }
    watched
}

/// Keeps a name alive for one more node, if it dies just before a receive from any member. In `w!job . worker?done`
/// it is `w` that will answer, so the proof needs `w` in the view. Returns whether any name was extended.
pub(crate) fn extend_live_ranges(program: &mut ViewProgram<'_>) -> bool {
    // For each node, the bits that some predecessor watches, and those that some predecessor keeps without watching.
    let mut incoming: Vec<(Mask, Mask)> = vec![(0, 0); program.nodes.len()];
    for node in &program.nodes {
        for transition in node.transitions() {
            let (watched, unwatched) = &mut incoming[transition.jump.next as usize];
            *watched |= node.watches;
            *unwatched |= node.keeps & !node.watches;
        }
    }
    let mut has_extended = false;
    for (node, (watched, unwatched)) in program.nodes.iter_mut().zip(incoming) {
        if node.receives().iter().any(|receive| matches!(receive.peer.selector, Selector::Any(_))) {
            let names = watched & !unwatched & !node.keeps;
            node.keeps |= names;
            node.watches |= names;
            has_extended |= names != 0;
        }
    }
    has_extended
}

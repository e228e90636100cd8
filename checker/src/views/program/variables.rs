//! Assigns a bit of a mask to each variable in which a role names a member (such as `w`), and to each of its `for`
//! loops over a family, as a compiler assigns registers.
//!
//! Two variables can share a bit if the role never needs both in the same state.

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

/// One role's variables that name a member (such as `w`) and its `for` loops over a family: the states in which each is
/// still needed, and the mask bit that stands for each.
pub(crate) struct RoleVariables {
    /// For each state of the role, the variables whose current value may still be read.
    live: Vec<Vec<Variable>>,
    /// For each state of the role, the variables that name a member (such as `w`) which the role may still send to or
    /// wait on. Posts do not count.
    watched: Vec<Vec<Variable>>,
    /// The mask bit that stands for each variable, sorted by variable.
    bits: Vec<(Variable, Mask)>,
    /// The mask of all bits that were given to this role's variables.
    all: Mask,
}

impl RoleVariables {
    /// Finds where each variable of `role` is needed, and assigns it a bit from `free`. Returns `None` if the bits run
    /// out.
    pub fn new(lowered: &Program<'_>, role: Role, free: &mut FreeBits) -> Option<Self> {
        let machine = lowered.system.machine(role);
        let watched_in_states = watched_names(machine);
        let mut variables = Self { live: Vec::new(), watched: Vec::new(), bits: Vec::new(), all: 0 };
        for node in lowered.nodes_of(role.index()) {
            // A `Send` node may have only some of the transitions of `node.state`, so it may not need all of that
            // state's variables. It needs the one that names its receiver, and those needed after the send.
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

    /// Gives each variable a bit. Two of the role's variables share a bit if no state needs both, and new bits come
    /// from `free`. Returns `None` if the bits run out.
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

    /// The mask bit that stands for `variable`, or 0 if the variable is never read.
    pub fn bit(&self, variable: Variable) -> Mask {
        self.bits.binary_search_by_key(&variable, |entry| entry.0).map_or(0, |at| self.bits[at].1)
    }

    fn mask(&self, variables: &[Variable]) -> Mask {
        variables.iter().fold(0, |mask, &variable| mask | self.bit(variable))
    }

    pub fn is_live(&self, variable: Variable, node: LocalNode) -> bool {
        self.live[node as usize].contains(&variable)
    }

    /// A mask with every bit set, except those of the role's variables that are no longer needed in the state `node`.
    pub fn kept_at(&self, node: LocalNode) -> Mask {
        !self.all | self.mask(&self.live[node as usize])
    }

    /// The variables, one bit each, that name a member (such as `w`) which the role may still send to or wait on from
    /// the state `node`.
    pub fn watched_at(&self, node: LocalNode) -> Mask {
        self.mask(&self.watched[node as usize])
    }
}

/// Finds each pair (state, variable such as `w`) where, from that state, the role may send to or wait on the member
/// that the variable names.
///
/// Posts do not count. A member that is only posted to cannot block the role, so that member need not be tracked.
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

/// Keeps a variable that names a member in use for one more state, if its last use comes just before a receive from any
/// member. When a role sends a job to `w` and then receives from any worker, it is `w` that answers, so `w` must still
/// be tracked. Returns whether any variable was extended.
pub(crate) fn extend_live_ranges(program: &mut ViewProgram<'_>) -> bool {
    // For each state, two masks of variables such as `w`: those whose member the role may send to or wait on from some
    // preceding state, and those that some preceding state keeps for any other reason.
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

//! The variables in which a single role remembers members of a family, as bits. In a pair with one member, a bit says
//! that its variable holds that member, or that its `for` has yet to visit that member.

use super::NoProof;
use crate::lowered::{Addressee, LocalNode, NodeKind, Op, Program, Transition, TransitionId, Variable};
use crate::{Peer, Role};

/// A set of one role's variables, with one bit for each.
pub(super) type VariableSet = u32;

/// The variables of one role.
pub(super) struct Variables {
    all: Vec<Variable>,
    /// For each state of the role, the variables that may still be read.
    live: Vec<VariableSet>,
}

impl Variables {
    /// Fails if the role has more variables than a [`VariableSet`] has bits.
    pub fn new(program: &Program<'_>, role: Role) -> Result<Self, NoProof> {
        let nodes = program.nodes_of(role.index());
        let transitions = nodes.iter().flat_map(|node| program.transitions_of(node));
        let set_by =
            |it: &Transition| if let Op::Begin(name) = it.op { Some(Variable::Loop(name)) } else { it.binds };
        let mut all: Vec<Variable> = transitions.filter_map(set_by).collect();
        all.sort();
        all.dedup();
        if all.len() > VariableSet::BITS as usize {
            return Err(NoProof);
        }
        let mut variables = Self { all, live: Vec::new() };
        for node in nodes {
            let state = program.system.machine(role).state(node.state);
            let members = state.live().iter().map(|&(name, _)| Variable::Member(name));
            let loops = state.loops().iter().map(|&(name, _)| Variable::Loop(name));
            variables.live.push(match node.kind {
                NodeKind::End => 0,
                // The step that led to a send may have picked its receiver, which `state` does not know yet.
                NodeKind::Send => VariableSet::MAX,
                _ => members.chain(loops).fold(0, |live, variable| live | variables.bit(Some(variable))),
            });
        }
        Ok(variables)
    }

    pub fn bit(&self, variable: Option<Variable>) -> VariableSet {
        variable.and_then(|variable| self.all.binary_search(&variable).ok()).map_or(0, |index| 1 << index)
    }

    pub fn live_at(&self, node: LocalNode) -> VariableSet {
        self.live[node as usize]
    }
}

/// The peers whose messages or ends the transition `id` waits for, or the peer that it sends to.
pub(super) fn addressees(program: &Program<'_>, id: TransitionId) -> Vec<(Role, Addressee)> {
    let transition = program.transition(id);
    match transition.op {
        Op::Closed => {
            program.summand(id).act.parts().map(|Peer { role, whom }| (role, whom.into())).collect()
        }
        _ => transition.link().map(|_| (transition.peer, transition.addressee)).into_iter().collect(),
    }
}

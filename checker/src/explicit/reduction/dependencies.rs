//! The dependencies between roles that come from latches and send arms. The reduced search must try the steps of such
//! roles in both orders.

use crate::lowered::{Latch, LocalNode, Program};

/// A role whose steps can enable or disable those of another, or the other way round.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Dependency {
    pub on: usize,
    /// The dependency ends once this latch is set.
    pub until: Option<Latch>,
    /// Whether the dependent role waits for `on`. If not, it can only take a step away from `on`.
    pub is_wait: bool,
}

/// The [`Dependency`]s of each state of each role. It is empty if the session has no latch and no send arm.
pub(crate) struct Dependencies(Box<[Box<[Dependency]>]>);

impl Dependencies {
    pub fn new(program: &Program<'_>) -> Self {
        if !program.has_latches_or_arms() {
            return Self(Box::default());
        }
        let nodes = |role| (0..program.nodes_of(role).len()).map(move |local| (role, local as LocalNode));
        Self(
            (0..program.role_count()).flat_map(nodes).map(|(role, local)| of(program, role, local)).collect(),
        )
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The dependencies of the state with this index in [`Program::nodes`].
    #[inline(always)]
    pub fn of(&self, node: usize) -> &[Dependency] {
        &self.0[node]
    }
}

fn of(program: &Program<'_>, role: usize, local: LocalNode) -> Box<[Dependency]> {
    let (node, mut found) = (program.node(role, local), Vec::new());
    let mut add = |roles: &[usize], until, is_wait| {
        found.extend(roles.iter().filter(|&&on| on != role).map(|&on| Dependency { on, until, is_wait }));
    };
    for transition in node.decisions.clone().map(|id| program.transition(id)) {
        if transition.is_send_arm() {
            add(&[transition.peer.index()], None, true);
        }
        for latch in transition.latches.needs.into_iter().chain(transition.latches.unless) {
            add(&program.latches.users(latch).setters, Some(latch), true);
        }
        if let Some(latch) = transition.latches.sets {
            add(&program.latches.users(latch).testers, Some(latch), false);
        }
    }
    // A new member's first send arm fails once its receiver has ended, and can succeed before.
    if program.can_end_next(role, node) {
        add(&program.roles[role].room_seekers, None, false);
    }
    found.sort();
    found.dedup();
    found.into()
}

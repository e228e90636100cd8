//! Expands a session with families, at given sizes, into one in which each member is a role.
//!
//! The original roles keep their numbers, and the members come after them. A family's own number stands for an absent
//! member: one that has left, or the peer of a role that talks to an empty family. Last comes a role for each token
//! that a call on a handle can cancel.

use super::unfold::{MemberRange, Source, unfold};
use crate::model::{CancelStep, StateTag};
use crate::{
    Action, Budget, Capacities, Exhausted, Machine, Options, Role, Size, State, StateId, Summand, System,
};

/// The units of work charged to the budget for making one member a role, mostly to limit memory.
const ROLE_WORK: usize = 256;

/// The size of each family, in the order declared. For `[..]`, it is how many members may ever join.
pub(crate) type Sizes = Vec<(Role, u32)>;

/// A session with families at given sizes, expanded so that each member is a role.
pub(crate) struct Instance {
    pub system: System,
    pub sizes: Sizes,
    /// For each role of the expanded session, the role or family that it came from, and its index if it is a member.
    pub declared: Vec<(Role, Option<u32>)>,
    /// For each role and state of the expanded session, the state that it was copied from in the session with families.
    pub sources: Vec<Vec<Source>>,
}

impl Instance {
    pub fn new(session: &System, sizes: &Sizes, budget: &mut Budget) -> Result<Self, Exhausted> {
        let mut names = session.names.clone();
        let mut declared: Vec<_> = names.roles().map(|role| (role, None)).collect();
        let mut ranges = vec![MemberRange::default(); declared.len()];
        for &(family, len) in sizes {
            budget.spend((len as usize).saturating_mul(ROLE_WORK))?;
            ranges[family.index()] = MemberRange { first: declared.len() as u32, len };
            for index in 0..len {
                names.add_distinct_role(format!("{}[{index}]", session.names.role(family)));
                declared.push((family, Some(index)));
            }
        }
        let (mut machines, mut sources, mut leavers) = (Vec::new(), Vec::new(), Vec::new());
        for &(declared_role, index) in &declared {
            let is_absent = index.is_none() && session.size(declared_role).is_some();
            let (machine, source) = if is_absent {
                absent(session, declared_role, ranges[declared_role.index()])
            } else {
                unfold(session, (declared_role, index), &ranges, budget)?
            };
            machines.push(machine);
            sources.push(source);
            leavers.push(is_absent || session.may_leave(declared_role));
        }
        for &(family, _) in sizes {
            for cancel in session.handle_cancels(family) {
                names.add_distinct_role(format!("{}::Handle", session.names.role(family)));
                let (machine, source) = handle_call(session, family, &cancel.steps);
                declared.push((family, None));
                machines.push(machine);
                sources.push(source);
                leavers.push(false);
            }
        }
        let (agreement, plain) = (session.agreement.clone(), vec![None; declared.len()]);
        let system =
            System { names, agreement, machines, leavers, sizes: plain, not_by_calls: Default::default() };
        Ok(Self { system, sizes: sizes.clone(), declared, sources })
    }

    /// The run-time capacities of this expanded session's links, which are those of the original `session`.
    pub fn capacities(&self, session: &System, options: &Options) -> Capacities {
        options.capacities(session).for_members(self.declared.iter().map(|&(role, _)| role).collect())
    }
}

/// Builds the one-state machine of the placeholder role that stands for an absent member of `family`. The state is an
/// end or, for a `[..]` family with members, an abort, which here means that the member has left.
fn absent(session: &System, family: Role, range: MemberRange) -> (Machine, Vec<Source>) {
    let has_left = session.size(family) == Some(Size::Open) && range.len > 0;
    let origin = session.machine(family).state(StateId::START).origin;
    let state = State::new(if has_left { Action::Abort } else { Action::End }, origin);
    (Machine::new(vec![state]), vec![Source { state: StateId::START, positions: Vec::new() }])
}

/// Builds the machine of a role that stands for a call on a handle of `family`, and only makes the cancels `steps`.
fn handle_call(session: &System, family: Role, steps: &[CancelStep]) -> (Machine, Vec<Source>) {
    let machine = session.machine(family);
    let (mut states, mut sources, mut last) = (Vec::new(), Vec::new(), StateId::START);
    for &CancelStep { state, position, .. } in steps {
        let cancel = &machine.state(state).summands()[position];
        let mut copy = State::sum(
            vec![Summand { next: StateId::at(states.len() + 1), ..cancel.clone() }],
            cancel.origin,
        );
        copy.tag = StateTag::HandleCall(family);
        states.push(copy);
        sources.push(Source { state, positions: vec![position] });
        last = cancel.next;
    }
    states.push(State::new(Action::End, machine.state(last).origin));
    sources.push(Source { state: last, positions: Vec::new() });
    (Machine::new(states), sources)
}

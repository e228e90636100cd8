//! Expands one role's state machine for given family sizes. A state gets a copy for each member that a variable such as
//! `w` can name there, and for each point that a `for w in worker` can have reached.

use indexmap::IndexSet;

use crate::model::StateTag;
use crate::{Act, Budget, Exhausted, Machine, Name, Peer, Role, Size, State, StateId, Summand, System, Whom};

/// The units of work charged to the budget for creating one transition.
const SUMMAND_WORK: usize = 16;

/// Where a state came from, in a state machine that was expanded for given family sizes.
pub(crate) struct Source {
    pub state: StateId,
    /// For each transition of the expanded state, the index of the transition of the unexpanded `state` that it came
    /// from.
    pub positions: Vec<usize>,
}

/// A set of members of a `[..]` family, with one bit for each index.
type Subset = u64;

/// The members that a `for` has not visited yet. It visits them in index order, as at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Unvisited {
    From(u32),
    Among(Subset),
}

/// How far a role has got with joining a `[..]` family, or with looking up who is in one. Each stage needs a state of
/// its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Phase {
    /// The role is a member of a `[..]` family, and has not joined yet.
    Unjoined,
    /// The role is a member of a `[..]` family that has joined, but has not passed a message.
    Joined,
    Plain,
    /// The role has chosen its transition with this index, such as a send to any member, and now looks up which members
    /// of this `[..]` family are present.
    Listing(usize, Role),
    /// The role has found this subset of the family present, and now chooses the member to use in its transition with
    /// this index.
    Choosing(usize, Role, Subset),
}

/// A state of a role's state machine, together with the values of its variables that refer to family members.
#[derive(Clone, PartialEq, Eq, Hash)]
struct UnfoldedState {
    state: StateId,
    phase: Phase,
    /// The member that each variable such as the `w` of `for w in worker` names, sorted by variable. Variables that are
    /// never used again are left out.
    names: Vec<(Name, Role)>,
    /// The members that each running `for` has not visited, sorted by its loop variable.
    loops: Vec<(Name, Unvisited)>,
}

impl UnfoldedState {
    /// A copy of this state in which the variable `name`, if there is one, holds `member`.
    fn naming(&self, name: Option<Name>, member: Role) -> Self {
        let mut current = self.clone();
        name.into_iter().for_each(|name| set(&mut current.names, name, member));
        current
    }

    /// A copy of this state in which the `for` with the variable `name` still has `unvisited` to visit.
    fn looping(&self, name: Name, unvisited: Unvisited) -> Self {
        let mut current = self.clone();
        set(&mut current.loops, name, unvisited);
        current
    }
}

fn set<T>(list: &mut Vec<(Name, T)>, name: Name, value: T) {
    match list.binary_search_by_key(&name, |entry| entry.0) {
        Ok(at) => list[at].1 = value,
        Err(at) => list.insert(at, (name, value)),
    }
}

fn get<T: Copy>(list: &[(Name, T)], name: Name) -> Option<T> {
    list.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

/// Expands the state machine of one role or member for given family sizes, so that each transition names one exact
/// peer.
struct Unfolder<'a> {
    session: &'a System,
    machine: &'a Machine,
    ranges: &'a [MemberRange],
    /// The role or family whose state machine this is.
    role: Role,
    /// If the role is a member, the member with the previous index.
    previous: Option<Role>,
    budget: &'a mut Budget,
    /// The states found so far, in the order of their ids.
    found: IndexSet<UnfoldedState>,
    /// The transitions of the expanded state being built, each with the index of the unexpanded transition that it came
    /// from.
    summands: Vec<(Summand, usize)>,
}

/// Expands the state machine of a single role, or of the member of a family with this index, so that each transition
/// names one exact peer. `ranges` gives the members of each family, indexed by role.
pub(crate) fn unfold(
    session: &System,
    (role, index): (Role, Option<u32>),
    ranges: &[MemberRange],
    budget: &mut Budget,
) -> Result<(Machine, Vec<Source>), Exhausted> {
    let (machine, found) = (session.machine(role), IndexSet::new());
    let previous =
        index.and_then(|index| index.checked_sub(1)).map(|index| ranges[role.index()].member(index));
    let mut unfolder =
        Unfolder { session, machine, ranges, role, previous, budget, found, summands: Vec::new() };
    let phase = if unfolder.is_open(role) { Phase::Unjoined } else { Phase::Plain };
    unfolder.id(UnfoldedState { state: StateId::START, phase, names: Vec::new(), loops: Vec::new() });
    let (mut states, mut sources) = (Vec::new(), Vec::new());
    while let Some(current) = unfolder.found.get_index(states.len()).cloned() {
        states.push(unfolder.state(&current)?);
        sources.push(Source {
            state: current.state,
            positions: unfolder.summands.drain(..).map(|entry| entry.1).collect(),
        });
    }
    Ok((Machine::new(states), sources))
}

impl Unfolder<'_> {
    fn is_open(&self, role: Role) -> bool {
        self.session.size(role) == Some(Size::Open)
    }

    fn id(&mut self, state: UnfoldedState) -> StateId {
        StateId::at(self.found.insert_full(state).0)
    }

    fn state(&mut self, current: &UnfoldedState) -> Result<State, Exhausted> {
        let source = self.machine.state(current.state);
        let tag = match current.phase {
            Phase::Unjoined => {
                let (next, origin) =
                    (self.id(UnfoldedState { phase: Phase::Joined, ..current.clone() }), source.origin);
                self.summands.push((Summand { act: Act::Event, next, origin, then: origin }, 0));
                StateTag::Unjoined { family: self.role, previous: self.previous }
            }
            Phase::Joined | Phase::Plain => {
                (0..source.summands().len()).try_for_each(|position| self.summand(current, position))?;
                if current.phase == Phase::Joined { StateTag::Joined } else { self.plain_tag(source) }
            }
            Phase::Listing(position, family) => {
                self.list_members(current, position, family)?;
                StateTag::Listing(self.ranges[family.index()].members().collect())
            }
            Phase::Choosing(position, family, found) => {
                let members = (0..).zip(self.ranges[family.index()].members());
                let found = members.filter(|(index, _)| found >> index & 1 == 1).map(|(_, member)| member);
                found.chain([family]).try_for_each(|member| self.add_with_peer(current, position, member))?;
                StateTag::Plain
            }
        };
        self.summands.sort_by_key(|(summand, _)| summand.act.rank());
        let mut state = if self.summands.is_empty() {
            State::new(source.action.clone(), source.origin)
        } else {
            State::sum(self.summands.iter().map(|entry| entry.0.clone()).collect(), source.origin)
        };
        state.tag = tag;
        Ok(state)
    }

    /// The tag of a copy of `source` that is neither a stage of joining nor of looking up members.
    fn plain_tag(&self, source: &State) -> StateTag {
        let closings = source.summands().iter().filter(|summand| matches!(summand.act, Act::Closed(_)));
        let mut families =
            closings.flat_map(|summand| summand.act.parts()).filter(|it| matches!(it.whom, Whom::Any(_)));
        let cancelling = families.find(|it| self.session.handle_cancels(it.role).next().is_some());
        cancelling.map_or(StateTag::Plain, |Peer { role: family, .. }| StateTag::SeesEnd {
            family,
            member: self.ranges[family.index()].members().next().unwrap_or(family),
        })
    }

    /// Expands the transition at index `position` of `current.state`, and adds the results to `summands`. For example,
    /// a receive from any member becomes one receive for each member.
    fn summand(&mut self, current: &UnfoldedState, position: usize) -> Result<(), Exhausted> {
        let act = &self.machine.state(current.state).summands()[position].act;
        match (act, act.peer()) {
            (Act::Receive { .. }, Some(peer)) => self
                .candidates(current, peer)
                .into_iter()
                .try_for_each(|member| self.add_with_peer(current, position, member)),
            (&Act::Pick { family, .. }, _) | (_, Some(Peer { role: family, whom: Whom::Any(_) })) => {
                if self.is_open(family) {
                    return self.add_partial_step(current, position, Phase::Listing(position, family));
                }
                self.ranges[family.index()]
                    .members()
                    .try_for_each(|member| self.add_with_peer(current, position, member))
            }
            (_, Some(peer)) => self
                .candidates(current, peer)
                .into_iter()
                .try_for_each(|to| self.add_with_peer(current, position, to)),
            (Act::Closed(peers), _) => {
                let mut ended = Vec::new();
                for peer in peers.parts() {
                    let members = self.candidates(current, peer);
                    self.budget.spend(members.len())?;
                    ended.extend(members);
                }
                self.add_summand(current.clone(), position, Act::Closed(ended.into_iter().collect()))
            }
            (&Act::Begin { family, .. }, _) if self.is_open(family) => {
                self.add_partial_step(current, position, Phase::Listing(position, family))
            }
            (&Act::Begin { name, .. }, _) => {
                self.add_summand(current.looping(name, Unvisited::From(0)), position, Act::Event)
            }
            (&Act::Next { family, name }, _) => match self.next_member(current, family, name) {
                Some((member, unvisited)) => self.add_summand(
                    current.looping(name, unvisited).naming(Some(name), member),
                    position,
                    Act::Event,
                ),
                None => Ok(()),
            },
            (&Act::Done { family, name }, _) => match self.next_member(current, family, name) {
                Some(_) => Ok(()),
                None => self.add_summand(current.clone(), position, Act::Event),
            },
            _ => self.add_summand(current.clone(), position, act.clone()),
        }
    }

    /// The roles that a peer expression can mean in `current`: one member for a variable such as `w`, or every member
    /// for "any member". If no member fits, the list holds the family's own role number, which stands for an absent
    /// member.
    fn candidates(&self, current: &UnfoldedState, Peer { role, whom }: Peer) -> Vec<Role> {
        let range = self.ranges[role.index()];
        match whom {
            Whom::Member(name) => vec![get(&current.names, name).unwrap_or(role)],
            Whom::Any(_) if range.len > 0 => range.members().collect(),
            Whom::Any(_) | Whom::Role => vec![role],
        }
    }

    /// The member that a `for` visits next, and the members left after it. `None` if the loop is done.
    fn next_member(&self, current: &UnfoldedState, family: Role, name: Name) -> Option<(Role, Unvisited)> {
        let range = self.ranges[family.index()];
        match get(&current.loops, name)? {
            Unvisited::From(index) => {
                (index < range.len).then(|| (range.member(index), Unvisited::From(index + 1)))
            }
            Unvisited::Among(0) => None,
            Unvisited::Among(unvisited) => Some((
                range.member(unvisited.trailing_zeros()),
                Unvisited::Among(unvisited & (unvisited - 1)),
            )),
        }
    }

    /// Adds a transition for each subset of `family` that the role could find present. Bit `i` of a transition's index
    /// says whether member `i` is in its subset.
    fn list_members(
        &mut self,
        current: &UnfoldedState,
        position: usize,
        family: Role,
    ) -> Result<(), Exhausted> {
        // If the family is too large for a `Subset`, the count is `MAX`, which exhausts any budget.
        let subsets = Subset::checked_shl(1, self.ranges[family.index()].len).unwrap_or(Subset::MAX);
        self.budget.spend(subsets.min(Budget::MAX) as usize)?;
        (0..subsets).try_for_each(|found| match self.machine.state(current.state).summands()[position].act {
            Act::Begin { name, .. } => {
                self.add_summand(current.looping(name, Unvisited::Among(found)), position, Act::Event)
            }
            _ => self.add_partial_step(current, position, Phase::Choosing(position, family, found)),
        })
    }

    /// Adds a copy of the transition at index `position` of `current.state`, which talks to or picks a peer, with
    /// `role` as that peer.
    fn add_with_peer(
        &mut self,
        current: &UnfoldedState,
        position: usize,
        role: Role,
    ) -> Result<(), Exhausted> {
        let source = &self.machine.state(current.state).summands()[position].act;
        let mut act = source.clone();
        match &mut act {
            Act::Send { peer, whom, .. }
            | Act::Post { peer, whom, .. }
            | Act::Defer { peer, whom, .. }
            | Act::SendArm { peer, whom, .. }
            | Act::Receive { peer, whom, .. } => {
                (*peer, *whom) = (role, Whom::Role);
            }
            pick => *pick = Act::Event,
        }
        self.add_summand(current.naming(source.binds(), role), position, act)
    }

    /// Adds a transition that does `act`, and has the same target as the transition at index `position` of
    /// `current.state`. The expanded target forgets the variables and loops that are never used again.
    fn add_summand(
        &mut self,
        mut current: UnfoldedState,
        position: usize,
        act: Act,
    ) -> Result<(), Exhausted> {
        let Summand { next, origin, then, .. } = self.machine.state(current.state).summands()[position];
        let target = self.machine.state(next);
        let is_new = current.phase == Phase::Joined && act.peer().is_none() && !target.summands().is_empty();
        (current.state, current.phase) = (next, if is_new { Phase::Joined } else { Phase::Plain });
        current.names.retain(|entry| get(target.live(), entry.0).is_some());
        current.loops.retain(|entry| get(target.loops(), entry.0).is_some());
        self.budget.spend(SUMMAND_WORK + current.names.len() + current.loops.len())?;
        let next = self.id(current);
        self.summands.push((Summand { act, next, origin, then }, position));
        Ok(())
    }

    /// Adds one of the steps that prepare the transition at index `position` of `current.state`: starting to look up a
    /// `[..]` family's members, or finding some present. The step passes no message, and only sets `current.phase` to
    /// `phase`.
    fn add_partial_step(
        &mut self,
        current: &UnfoldedState,
        position: usize,
        phase: Phase,
    ) -> Result<(), Exhausted> {
        self.budget.spend(SUMMAND_WORK + current.names.len() + current.loops.len())?;
        let origin = self.machine.state(current.state).summands()[position].origin;
        let next = self.id(UnfoldedState { phase, ..current.clone() });
        self.summands.push((Summand { act: Act::Event, next, origin, then: origin }, position));
        Ok(())
    }
}

/// The consecutive role numbers that the members of one family get when each is made a role.
#[derive(Clone, Copy, Default)]
pub(crate) struct MemberRange {
    pub first: u32,
    pub len: u32,
}

impl MemberRange {
    pub fn member(self, index: u32) -> Role {
        Role(self.first + index)
    }

    pub fn members(self) -> impl Iterator<Item = Role> {
        (0..self.len).map(move |index| self.member(index))
    }
}

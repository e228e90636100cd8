//! One role's machine at given sizes. Each state also holds who has which name, and how far each `for` has got.

use super::instance::Roster;
use crate::machine::{Act, Machine, Name, Peer, Size, Stage, State, StateId, Summand, System, Whom};
use crate::names::Role;
use crate::{Budget, Exhausted};
use indexmap::IndexMap;

/// The work of making one summand, in the units of a search.
const SUMMAND_WORK: usize = 16;

/// What a state of an instance stands for.
pub(super) struct Source {
    pub state: StateId,
    /// By summand: its place among those of `state`.
    pub ways: Vec<usize>,
}

/// Some members of a family of `[..]`, as one bit for each index.
type Subset = u64;

/// The members that a `for` has yet to visit. It goes by index, as at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Rest {
    From(u32),
    Among(Subset),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Phase {
    /// A member of `[..]` that has yet to join.
    Outside,
    /// One that has joined, and passed no message.
    Newcomer,
    Usual,
    /// The role has decided on this summand, and looks at who is in this family of `[..]`.
    Looking(usize, Role),
    /// It has found these, and chooses one for the summand.
    Choosing(usize, Role, Subset),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Point {
    state: StateId,
    phase: Phase,
    /// Each sorted by name.
    names: Vec<(Name, Role)>,
    loops: Vec<(Name, Rest)>,
}

impl Point {
    fn naming(&self, name: Option<Name>, member: Role) -> Self {
        let mut point = self.clone();
        name.into_iter().for_each(|name| set(&mut point.names, name, member));
        point
    }

    fn looping(&self, name: Name, rest: Rest) -> Self {
        let mut point = self.clone();
        set(&mut point.loops, name, rest);
        point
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

struct Unfolder<'a> {
    session: &'a System,
    machine: &'a Machine,
    rosters: &'a [Roster],
    /// The member whose index is one less.
    before: Option<Role>,
    budget: &'a mut Budget,
    points: Vec<Point>,
    ids: IndexMap<Point, StateId>,
    /// The summands of the state at hand, each with its place in the source.
    ways: Vec<(Summand, usize)>,
}

/// The machine of a single role, or of one member of a family. `rosters` is by role.
pub(super) fn unfold(
    session: &System,
    (role, index): (Role, Option<u32>),
    rosters: &[Roster],
    budget: &mut Budget,
) -> Result<(Machine, Vec<Source>), Exhausted> {
    let (machine, points, ids) = (session.machine(role), Vec::new(), IndexMap::new());
    let before =
        index.and_then(|index| index.checked_sub(1)).map(|index| rosters[role.index()].member(index));
    let mut unfolder = Unfolder { session, machine, rosters, before, budget, points, ids, ways: Vec::new() };
    let phase = if unfolder.is_open(role) { Phase::Outside } else { Phase::Usual };
    unfolder.id(Point { state: StateId::START, phase, names: Vec::new(), loops: Vec::new() });
    let (mut states, mut sources) = (Vec::new(), Vec::new());
    while let Some(point) = unfolder.points.get(states.len()).cloned() {
        states.push(unfolder.state(&point)?);
        sources.push(Source { state: point.state, ways: unfolder.ways.drain(..).map(|way| way.1).collect() });
    }
    Ok((Machine::new(states), sources))
}

impl Unfolder<'_> {
    fn is_open(&self, role: Role) -> bool {
        self.session.size(role) == Some(Size::Open)
    }

    fn id(&mut self, point: Point) -> StateId {
        *self.ids.entry(point).or_insert_with_key(|point| {
            self.points.push(point.clone());
            StateId::at(self.points.len() - 1)
        })
    }

    fn state(&mut self, point: &Point) -> Result<State, Exhausted> {
        let source = self.machine.state(point.state);
        let stage = match point.phase {
            Phase::Outside => {
                let (next, origin) =
                    (self.id(Point { phase: Phase::Newcomer, ..point.clone() }), source.origin);
                self.ways.push((Summand { act: Act::Event, next, origin, then: origin }, 0));
                Stage::Outside(self.before)
            }
            Phase::Newcomer | Phase::Usual => {
                (0..source.summands().len()).try_for_each(|way| self.summand(point, way))?;
                if point.phase == Phase::Newcomer { Stage::Newcomer } else { Stage::Usual }
            }
            Phase::Looking(way, family) => {
                self.look(point, way, family)?;
                Stage::Looking(self.rosters[family.index()].members().collect())
            }
            Phase::Choosing(way, family, found) => {
                let members = (0..).zip(self.rosters[family.index()].members());
                let found = members.filter(|(index, _)| found >> index & 1 == 1).map(|(_, member)| member);
                found.chain([family]).try_for_each(|member| self.with(point, way, member))?;
                Stage::Usual
            }
        };
        self.ways.sort_by_key(|(summand, _)| summand.act.rank());
        let mut state = if self.ways.is_empty() {
            State::new(source.action.clone(), source.origin)
        } else {
            State::sum(self.ways.iter().map(|way| way.0.clone()).collect(), source.origin)
        };
        state.stage = stage;
        Ok(state)
    }

    /// Adds what one summand of the source comes to.
    fn summand(&mut self, point: &Point, way: usize) -> Result<(), Exhausted> {
        let act = &self.machine.state(point.state).summands()[way].act;
        match (act, act.peer()) {
            (Act::Receive { .. }, Some(peer)) => {
                self.meant(point, peer).into_iter().try_for_each(|member| self.with(point, way, member))
            }
            (&Act::Pick { family, .. }, _) | (_, Some(Peer { role: family, whom: Whom::Any(_) })) => {
                if self.is_open(family) {
                    return self.stay(point, way, Phase::Looking(way, family));
                }
                self.rosters[family.index()].members().try_for_each(|member| self.with(point, way, member))
            }
            (_, Some(peer)) => {
                self.meant(point, peer).into_iter().try_for_each(|to| self.with(point, way, to))
            }
            (Act::Closed(peers), _) => {
                let mut ended = Vec::new();
                for peer in peers.parts() {
                    let members = self.meant(point, peer);
                    self.budget.spend(members.len())?;
                    ended.extend(members);
                }
                self.go(point.clone(), way, Act::Closed(ended.into_iter().collect()))
            }
            (&Act::Begin { family, .. }, _) if self.is_open(family) => {
                self.stay(point, way, Phase::Looking(way, family))
            }
            (&Act::Begin { name, .. }, _) => self.go(point.looping(name, Rest::From(0)), way, Act::Event),
            (&Act::Next { family, name }, _) => match self.visit(point, family, name) {
                Some((member, rest)) => {
                    self.go(point.looping(name, rest).naming(Some(name), member), way, Act::Event)
                }
                None => Ok(()),
            },
            (&Act::Done { family, name }, _) => match self.visit(point, family, name) {
                Some(_) => Ok(()),
                None => self.go(point.clone(), way, Act::Event),
            },
            _ => self.go(point.clone(), way, act.clone()),
        }
    }

    /// The roles of the instance that a peer can be. There is at least one.
    fn meant(&self, point: &Point, Peer { role, whom }: Peer) -> Vec<Role> {
        let roster = self.rosters[role.index()];
        match whom {
            Whom::Member(name) => vec![get(&point.names, name).unwrap_or(role)],
            Whom::Any(_) if roster.len > 0 => roster.members().collect(),
            Whom::Any(_) | Whom::Role => vec![role],
        }
    }

    /// The member that a `for` visits next, and those that are then left.
    fn visit(&self, point: &Point, family: Role, name: Name) -> Option<(Role, Rest)> {
        let roster = self.rosters[family.index()];
        match get(&point.loops, name)? {
            Rest::From(index) => (index < roster.len).then(|| (roster.member(index), Rest::From(index + 1))),
            Rest::Among(0) => None,
            Rest::Among(rest) => Some((roster.member(rest.trailing_zeros()), Rest::Among(rest & (rest - 1)))),
        }
    }

    /// One event for each set of members that the role can find, as [`Stage::Looking`] has them.
    fn look(&mut self, point: &Point, way: usize, family: Role) -> Result<(), Exhausted> {
        // No budget pays for the subsets of a family that has more members than a subset has bits.
        let subsets = Subset::checked_shl(1, self.rosters[family.index()].len).unwrap_or(Subset::MAX);
        self.budget.spend(subsets.min(Budget::MAX) as usize)?;
        (0..subsets).try_for_each(|found| match self.machine.state(point.state).summands()[way].act {
            Act::Begin { name, .. } => self.go(point.looping(name, Rest::Among(found)), way, Act::Event),
            _ => self.stay(point, way, Phase::Choosing(way, family, found)),
        })
    }

    /// Adds a message or a pick, with this role in place of its peer or family.
    fn with(&mut self, point: &Point, way: usize, role: Role) -> Result<(), Exhausted> {
        let source = &self.machine.state(point.state).summands()[way].act;
        let mut act = source.clone();
        match &mut act {
            Act::Send { peer, whom, .. } | Act::Post { peer, whom, .. } | Act::Receive { peer, whom, .. } => {
                (*peer, *whom) = (role, Whom::Role);
            }
            pick => *pick = Act::Event,
        }
        self.go(point.naming(source.binds(), role), way, act)
    }

    /// Adds a summand that leads where the source's does, and forgets what is not needed there.
    fn go(&mut self, mut point: Point, way: usize, act: Act) -> Result<(), Exhausted> {
        let Summand { next, origin, then, .. } = self.machine.state(point.state).summands()[way];
        let target = self.machine.state(next);
        let is_new = point.phase == Phase::Newcomer && act.peer().is_none() && !target.summands().is_empty();
        (point.state, point.phase) = (next, if is_new { Phase::Newcomer } else { Phase::Usual });
        point.names.retain(|entry| get(target.live(), entry.0).is_some());
        point.loops.retain(|entry| get(target.loops(), entry.0).is_some());
        self.budget.spend(SUMMAND_WORK + point.names.len() + point.loops.len())?;
        let next = self.id(point);
        self.ways.push((Summand { act, next, origin, then }, way));
        Ok(())
    }

    /// Adds an event that leads part of the way through a summand.
    fn stay(&mut self, point: &Point, way: usize, phase: Phase) -> Result<(), Exhausted> {
        self.budget.spend(SUMMAND_WORK + point.names.len() + point.loops.len())?;
        let origin = self.machine.state(point.state).summands()[way].origin;
        let next = self.id(Point { phase, ..point.clone() });
        self.ways.push((Summand { act: Act::Event, next, origin, then: origin }, way));
        Ok(())
    }
}

//! Finds, within one session, which roles a call on a family can come to wait for.
//!
//! A call waits for the single roles that its family talks to. Each of those may be waiting for a peer, and so on. The
//! exception is a role that is *listening*: whatever else it waits for, it also takes any new call at once.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use isosession_checker::{Act, Origin, Role, Size, State, StateId, Summand, System, Whom};

/// What a role waits for a peer to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// The role sends, and waits for the peer to take the message.
    Take,
    /// The role waits for the peer's message.
    Give,
    End,
}

/// One place at which `role` can wait for `peer`.
#[derive(Clone, Copy)]
pub struct Wait {
    pub role: Role,
    pub peer: Role,
    pub need: Need,
    pub origin: Origin,
    state: StateId,
    is_listening: bool,
}

/// The waits of a session's roles for each other.
pub struct WaitGraph<'a> {
    system: &'a System,
    /// The waits of each role, indexed by role.
    waits: Vec<Vec<Wait>>,
}

/// A role that somebody waits for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Awaited {
    role: Role,
    by: Role,
    /// `None` for a call whose family only posts to the role.
    need: Option<Need>,
}

impl<'a> WaitGraph<'a> {
    /// `only_looks` says whether a role receives in a state only by `try_recv`.
    pub fn new(system: &'a System, only_looks: impl Fn(Role, StateId) -> bool) -> Self {
        let waits = system.names.roles().map(|role| waits_of(system, role, &only_looks)).collect();
        Self { system, waits }
    }

    /// Each role that a call on `family` can come to wait for, with a shortest chain of waits that leads there from a
    /// role that the family talks to.
    pub fn routes(&self, family: Role) -> BTreeMap<Role, Vec<Wait>> {
        let (mut routes, waits) = (BTreeMap::<Role, Vec<Wait>>::new(), &self.waits[family.index()]);
        for first in peers(self.system, family) {
            let needs = waits.iter().filter(|wait| wait.peer == first).map(|wait| Some(wait.need));
            let mut seen: BTreeSet<Awaited> =
                needs.chain([None]).map(|need| Awaited { role: first, by: family, need }).collect();
            let mut queue: VecDeque<_> = seen.iter().map(|&awaited| (awaited, Vec::new())).collect();
            while let Some((awaited, route)) = queue.pop_front() {
                // A role is in one wait at a time, so a chain that turns back to a role is no chain of real waits.
                // The caller is another member than any that the first role waits for.
                let turns_back = |peer| peer == first || peer == awaited.by && !route.is_empty();
                for wait in &self.waits[awaited.role.index()] {
                    let next = Awaited { role: wait.peer, by: wait.role, need: Some(wait.need) };
                    if !turns_back(wait.peer) && !seen.contains(&next) && self.holds_up(wait, awaited) {
                        seen.insert(next);
                        queue.push_back((next, [&route[..], &[*wait]].concat()));
                    }
                }
                if routes.get(&awaited.role).is_none_or(|known| known.len() > route.len()) {
                    routes.insert(awaited.role, route);
                }
            }
        }
        routes
    }

    /// Whether a role's `wait` can hold up whoever waits for that role. Listening helps only a waiter whose message the
    /// role takes there, and to whom it owes nothing.
    fn holds_up(&self, wait: &Wait, Awaited { role, by, need }: Awaited) -> bool {
        let machine = self.system.machine(role);
        match need {
            _ if !wait.is_listening => true,
            None => false,
            Some(Need::End) => true,
            Some(Need::Take) => !machine.state(wait.state).summands().iter().any(|it| receives_from(it, by)),
            Some(Need::Give) if self.system.size(by).is_some() => picks_a_member(self.system, role, by),
            Some(Need::Give) => {
                let unasked = reachable(self.system, role, wait.state, |_, step| !receives_from(step, by));
                let mut steps = unasked.into_iter().flat_map(|state| machine.state(state).summands());
                steps.any(|step| !step.act.is_wait() && step.act.peers() == [by])
            }
        }
    }
}

fn waits_of(system: &System, role: Role, only_looks: &impl Fn(Role, StateId) -> bool) -> Vec<Wait> {
    let (machine, requests) = (system.machine(role), requests(system, role));
    let can_listen = !requests.is_empty() && !system.machine(role).defers();
    let is_listening = |state: &State| {
        let takes =
            |request: &Request| state.summands().iter().any(|step| Request::of(&step.act) == Some(*request));
        can_listen
            && state.live().is_empty()
            && state.loops().is_empty()
            && requests.values().all(|labels| !labels.is_empty() && labels.iter().all(takes))
    };
    // A `try_recv` is a wait only if the role can repeat it, having found nothing, without listening in between.
    let is_repeated = |id: StateId| {
        let goes_on =
            |from, step: &Summand| !is_listening(machine.state(from)) && (from != id || !step.act.is_wait());
        let later = reachable(system, role, id, goes_on).into_iter();
        later
            .into_iter()
            .any(|from| machine.state(from).summands().iter().any(|it| it.next == id && goes_on(from, it)))
    };
    let mut waits = Vec::new();
    for (id, state) in machine.states() {
        let (is_listening, receives) = (is_listening(state), !only_looks(role, id) || is_repeated(id));
        for Summand { act, origin, .. } in state.summands() {
            let need = match act {
                Act::Send { .. } => Need::Take,
                Act::Receive { .. } if receives => Need::Give,
                Act::Closed(_) if receives => Need::End,
                _ => continue,
            };
            let wait = |&peer| Wait { role, peer, need, origin: *origin, state: id, is_listening };
            waits.extend(act.peers().iter().filter(|&&peer| peer != role).map(wait));
        }
    }
    waits
}

/// A message that a role takes from whichever member of a family sends it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Request(Role, isosession_checker::Label);

impl Request {
    fn of(act: &Act) -> Option<Self> {
        match *act {
            Act::Receive { peer, whom: Whom::Any(_), label, .. } => Some(Self(peer, label)),
            _ => None,
        }
    }
}

/// Each family of `[..]` that talks to `role`, with the requests that the role takes from it anywhere.
fn requests(system: &System, role: Role) -> BTreeMap<Role, BTreeSet<Request>> {
    let families = system.names.roles().filter(|&family| system.size(family) == Some(Size::Open));
    let served = families.filter(|&family| peers(system, family).contains(&role));
    let taken = |family| acts(system, role).filter_map(Request::of).filter(|it| it.0 == family).collect();
    served.map(|family| (family, taken(family))).collect()
}

fn acts(system: &System, role: Role) -> impl Iterator<Item = &Act> {
    system.machine(role).states().flat_map(|(_, state)| state.summands()).map(|step| &step.act)
}

fn peers(system: &System, role: Role) -> BTreeSet<Role> {
    acts(system, role).flat_map(Act::peers).copied().collect()
}

/// Whether `role` can reach a member of `family` by index or with `for`, and so answer a member that it does not hold.
fn picks_a_member(system: &System, role: Role, family: Role) -> bool {
    acts(system, role).any(
        |act| matches!(*act, Act::Pick { family: of, .. } | Act::Next { family: of, .. } if of == family),
    )
}

fn receives_from(step: &Summand, sender: Role) -> bool {
    matches!(step.act, Act::Receive { peer, .. } if peer == sender)
}

/// The states of `role` that it can reach from `start`, by the transitions that `is_allowed` accepts.
fn reachable(
    system: &System,
    role: Role,
    start: StateId,
    is_allowed: impl Fn(StateId, &Summand) -> bool,
) -> BTreeSet<StateId> {
    let (mut seen, mut open) = (BTreeSet::from([start]), vec![start]);
    while let Some(from) = open.pop() {
        let steps = system.machine(role).state(from).summands().iter().filter(|step| is_allowed(from, step));
        open.extend(steps.map(|step| step.next).filter(|&next| seen.insert(next)));
    }
    seen
}

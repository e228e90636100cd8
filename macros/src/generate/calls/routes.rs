//! Finds, within one session, which roles a call on a family can come to wait for.
//!
//! A call waits for the single roles that its family talks to. Each of those may be waiting for a peer, and so on. A
//! wait for a token is a wait for each role that can cancel it. The exception is a role that is *listening*: whatever
//! else it waits for, it also takes any new call at once.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use isosession_checker::{Act, Label, Origin, Peer, Role, Size, StateId, Summand, System, Token, Whom};

use crate::advice::Message;
use crate::generate::plan::transitions::tested_token;

/// What a role waits for a peer to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// The role sends, and waits for the peer to take the message.
    Take,
    /// The role waits for the peer's message.
    Give,
    End,
    Cancel(Token),
}

/// One place at which `role` can wait for `peer`.
#[derive(Clone, Copy)]
pub struct Wait {
    pub role: Role,
    pub peer: Role,
    pub need: Need,
    pub origin: Origin,
    state: StateId,
    next: StateId,
    is_listening: bool,
}

/// Where bodies use `try_recv` and `try_send`, which their types do not show.
pub struct Polling {
    /// The states in which a role receives only by `try_recv`.
    pub only_looks: BTreeSet<(Role, StateId)>,
    /// The states in which a role repeats a `try_send` until it succeeds, each with the receiver.
    pub retries: BTreeSet<(Role, StateId, Role)>,
}

/// The waits of a session's roles for each other.
pub struct WaitGraph<'a> {
    system: &'a System,
    /// The waits of each role, indexed by role.
    waits: Vec<Vec<Wait>>,
    /// The families that each role serves, indexed by role.
    served: Vec<BTreeMap<Role, Served>>,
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
    pub fn new(system: &'a System, polling: &Polling) -> Self {
        let served: Vec<_> = system.names.roles().map(|role| served_by(system, role)).collect();
        let waits = system.names.roles().map(|role| waits_of(system, role, &served[role.index()], polling));
        Self { system, waits: waits.collect(), served }
    }

    /// Each role that a call on `family` can come to wait for, with a shortest chain of waits that leads there from a
    /// role that the family talks to or waits for.
    pub fn routes(&self, family: Role) -> BTreeMap<Role, Vec<Wait>> {
        let (mut routes, waits) = (BTreeMap::<Role, Vec<Wait>>::new(), &self.waits[family.index()]);
        let peers = peers(self.system, family);
        for first in &peers | &waits.iter().map(|wait| wait.peer).collect() {
            let needs = waits.iter().filter(|wait| wait.peer == first).map(|wait| Some(wait.need));
            let needs = needs.chain(peers.contains(&first).then_some(None));
            let mut seen: BTreeSet<Awaited> =
                needs.map(|need| Awaited { role: first, by: family, need }).collect();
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

    /// Whether `role` has seen that `family` has no members and no handles left, whenever it is in `state`.
    fn is_over(&self, role: Role, family: Role, state: StateId) -> bool {
        self.served[role.index()].get(&family).is_some_and(|served| !served.open_in.contains(&state))
    }

    /// Whether a role's `wait` can hold up whoever waits for that role. Listening helps only a waiter whose message the
    /// role takes there, and to whom it owes nothing.
    fn holds_up(&self, wait: &Wait, Awaited { role, by, need }: Awaited) -> bool {
        let machine = self.system.machine(role);
        match need {
            Some(Need::Cancel(token)) => delays_cancel(self.system, wait, token),
            _ if self.is_over(role, by, wait.state) => false,
            _ if !wait.is_listening => true,
            None => false,
            Some(Need::End) => true,
            // A waiter that needs an answer may have posted its request, which is then stuck like a send.
            Some(_) if !machine.state(wait.state).summands().iter().any(|it| receives_from(it, by)) => true,
            Some(Need::Take) => false,
            Some(Need::Give) if self.system.size(by).is_some() => picks_a_member(self.system, role, by),
            Some(Need::Give) => {
                let unasked = reachable(self.system, role, wait.state, |_, step| !receives_from(step, by));
                let mut steps = unasked.into_iter().flat_map(|state| machine.state(state).summands());
                steps.any(|step| passes_to(&step.act, by))
            }
        }
    }
}

fn waits_of(system: &System, role: Role, served: &BTreeMap<Role, Served>, polling: &Polling) -> Vec<Wait> {
    let machine = system.machine(role);
    let can_listen = !served.is_empty() && !machine.defers();
    let is_listening = |id: StateId| {
        let state = machine.state(id);
        let takes_all = |(&family, served): (&Role, &Served)| {
            let taken: BTreeSet<Label> =
                state.summands().iter().filter_map(|it| request(&it.act, family)).collect();
            !served.open_in.contains(&id) || !taken.is_empty() && taken == served.requests
        };
        can_listen && state.live().is_empty() && state.loops().is_empty() && served.iter().all(takes_all)
    };
    // A `try_recv` or an `is_cancelled` is a wait only if the role can repeat it, having found nothing, without
    // listening in between.
    let is_repeated = |id: StateId| {
        let finds_nothing = |act: &Act| !act.is_wait() || matches!(act, Act::NotCancelled(_));
        let goes_on = |from, step: &Summand| !is_listening(from) && (from != id || finds_nothing(&step.act));
        let later = reachable(system, role, id, goes_on).into_iter();
        later
            .into_iter()
            .any(|from| machine.state(from).summands().iter().any(|it| it.next == id && goes_on(from, it)))
    };
    let mut waits = Vec::new();
    for (id, state) in machine.states() {
        let (is_listening, receives) =
            (is_listening(id), !polling.only_looks.contains(&(role, id)) || is_repeated(id));
        for &Summand { ref act, origin, next, .. } in state.summands() {
            let need = match act {
                Act::Send { .. } | Act::SendArm { .. } => Need::Take,
                Act::Post { peer, .. } if polling.retries.contains(&(role, id, *peer)) => Need::Take,
                Act::Receive { .. } if receives => Need::Give,
                Act::Closed(_) if receives => Need::End,
                &Act::Cancelled(token) if tested_token(state).is_none() || is_repeated(id) => {
                    Need::Cancel(token)
                }
                _ => continue,
            };
            let peers = match need {
                Need::Cancel(token) => system.cancellers(token).collect(),
                _ => act.peers().to_vec(),
            };
            // Through a token, a member can wait for another of its own family.
            let is_another = |&peer: &Role| peer != role || system.size(role).is_some();
            let wait = |peer| Wait { role, peer, need, origin, state: id, next, is_listening };
            waits.extend(peers.into_iter().filter(is_another).map(wait));
        }
    }
    waits
}

/// Whether `wait` can hold up a cancel of `token` by the same role, while that token is not set.
fn delays_cancel(system: &System, wait: &Wait, token: Token) -> bool {
    let is_set = |act: &Act| matches!(*act, Act::Cancel(own) | Act::Cancelled(own) if own == token);
    let while_unset = reachable(system, wait.role, StateId::START, |_, step| !is_set(&step.act));
    // A role that will not cancel may still release the waiter by an abort, unless its failure is only its leaving.
    let can_release =
        !system.may_leave(wait.role) || system.machine(wait.role).cancels_from(wait.next, token);
    can_release && while_unset.contains(&wait.state)
}

/// A family of `[..]` that sends to some role.
struct Served {
    /// The labels that the role takes, anywhere, from whichever member sends them.
    requests: BTreeSet<Label>,
    /// The states of the role in which a member may be waiting for it, because it has not seen the family's end.
    open_in: BTreeSet<StateId>,
}

fn served_by(system: &System, role: Role) -> BTreeMap<Role, Served> {
    let families = system.names.roles().filter(|&family| system.size(family) == Some(Size::Open));
    let served = |family: Role| {
        // A deferred member has ended for the role, but still waits for it.
        let defers = system.machine(role).defers();
        let is_every_member = |peer: Peer| peer.role == family && matches!(peer.whom, Whom::Any(_));
        let sees_end = |act: &Act| matches!(act, Act::Closed(_)) && act.parts().any(is_every_member);
        let open_in = reachable(system, role, StateId::START, |_, step| defers || !sees_end(&step.act));
        Served { requests: acts(system, role).filter_map(|act| request(act, family)).collect(), open_in }
    };
    let sends_to_role = |&family: &Role| acts(system, family).any(|act| passes_to(act, role));
    families.filter(sends_to_role).map(|family| (family, served(family))).collect()
}

/// The label of a receive from whichever member of `family` sends first.
fn request(act: &Act, family: Role) -> Option<Label> {
    match *act {
        Act::Receive { peer, whom: Whom::Any(_), label, .. } if peer == family => Some(label),
        _ => None,
    }
}

/// Whether the act sends, queues or defers a message to `receiver`.
fn passes_to(act: &Act, receiver: Role) -> bool {
    Message::of(act).is_some_and(|message| message.is_to(receiver))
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

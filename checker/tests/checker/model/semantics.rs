//! The operational semantics: which steps a global state allows, and which messages a receiver refuses.

use std::collections::BTreeSet;

use isosession_checker::{
    Act, Capacities, Label, Peer, Role, Size, Sort, State, StateId, Summand, System, Whom, capacities,
};

use super::state::{Actor, Global, Link, Queued, Status, Step, StepKind};
use crate::support::acts;

/// A session with a definite number of members in each family, and a definite capacity for each link.
pub struct Model<'a> {
    pub system: &'a System,
    /// The role or family of each actor.
    roles: Vec<Role>,
    capacity: Capacity,
    /// Whether an actor ends in a step of its own, some time after its last act, and not together with that act.
    ends_late: bool,
}

/// How many messages a send may queue on a link. With 0, the send is a rendezvous. Posts are always queued.
enum Capacity {
    /// The bound of a check. A send arm can then win at any time, but can count on room only if its receiver waits.
    Uniform(u32),
    /// The queues that a session runs with. A send arm always has `capacity`, and so has a send if `links` is `None`.
    RunTime { links: Option<Capacities>, capacity: u32 },
}

/// What can happen in one global state.
#[derive(Default)]
pub struct Successors<'a> {
    pub steps: Vec<(Step<'a>, Global)>,
    /// The actors that are waiting on a peer, and have no summand for a message that the peer has for them. Also
    /// the deferred members that try to send.
    pub refusers: Vec<Actor>,
}

impl<'a> Successors<'a> {
    fn push(&mut self, actor: Actor, kind: StepKind, summand: Option<&'a Summand>, next: Global) {
        self.steps.push((Step { actor, kind, summand, is_dependable: true }, next));
    }

    /// Adds a step that can happen, but that no actor may count on.
    fn push_chance(&mut self, actor: Actor, kind: StepKind, summand: Option<&'a Summand>, next: Global) {
        self.steps.push((Step { actor, kind, summand, is_dependable: false }, next));
    }
}

impl<'a> Model<'a> {
    /// The model of a session without families, in which each link holds `bound` messages.
    pub fn new(system: &'a System, bound: u32) -> Self {
        Self::with_sizes(system, bound, |_| unreachable!("the session has a family"))
    }

    /// The model in which `size` gives the number of members of each `[n]` family, and the number that may ever join
    /// each open family.
    pub fn with_sizes(system: &'a System, bound: u32, size: impl Fn(Role) -> u32) -> Self {
        let actors = |role| match system.size(role) {
            None => 1,
            Some(Size::Exactly(members)) => members,
            // The extra actor has ended from the start. It stands for the members that came and went earlier.
            Some(Size::Open) => 1 + size(role),
            Some(_) => size(role).max(1),
        };
        let roles = system.names.roles().flat_map(|role| vec![role; actors(role) as usize]).collect();
        Self { system, roles, capacity: Capacity::Uniform(bound), ends_late: false }
    }

    /// The model of a session without families, with the queues that the runtime would give it for this `bound` and
    /// `capacity`.
    pub fn at_run_time(system: &'a System, bound: u32, capacity: u32) -> Self {
        Self::new(system, bound).with_queues(bound, capacity)
    }

    /// This model, with the queues that the rule on races gives it for this `bound` and `capacity`.
    pub fn with_queues(self, bound: u32, capacity: u32) -> Self {
        let links = Some(capacities(self.system, bound, capacity));
        Self { capacity: Capacity::RunTime { links, capacity }, ..self }
    }

    /// This model, with the same `capacity` on every link, as a session whose queues were proved runs.
    pub fn with_uniform_queues(self, capacity: u32) -> Self {
        Self { capacity: Capacity::RunTime { links: None, capacity }, ..self }
    }

    /// This model, in which others can act between an actor's last act and its end, as they can at run time.
    pub fn with_late_ends(self) -> Self {
        Self { ends_late: true, ..self }
    }

    /// Whether this is the session as it runs, in which an abort releases every actor, whomever it waits for.
    pub fn is_at_run_time(&self) -> bool {
        matches!(self.capacity, Capacity::RunTime { .. })
    }

    pub fn actors(&self) -> impl Iterator<Item = Actor> + Clone + use<> {
        (0..self.roles.len()).map(Actor)
    }

    pub fn capacity(&self, link: Link) -> usize {
        match &self.capacity {
            Capacity::Uniform(capacity) | Capacity::RunTime { links: None, capacity } => *capacity as usize,
            Capacity::RunTime { links: Some(links), .. } => {
                links.of(self.role(link.from), self.role(link.to)) as usize
            }
        }
    }

    /// Whether the paper's definitions apply: the session has only the paper's types, and no queues.
    pub fn is_paper(&self) -> bool {
        self.system.is_paper() && matches!(self.capacity, Capacity::Uniform(0))
    }

    pub fn role(&self, actor: Actor) -> Role {
        self.roles[actor.0]
    }

    fn is_open(&self, role: Role) -> bool {
        self.system.size(role) == Some(Size::Open)
    }

    fn may_leave(&self, actor: Actor) -> bool {
        self.system.may_leave(self.role(actor))
    }

    pub fn state(&self, actor: Actor, state: StateId) -> &'a State {
        self.system.machine(self.role(actor)).state(state)
    }

    /// The actors of a role or family that have joined. Those that have since ended are included.
    fn members(&self, global: &Global, role: Role) -> Vec<Actor> {
        let is_member =
            |&actor: &Actor| self.role(actor) == role && global.status(actor) != Status::NotJoined;
        self.actors().filter(is_member).collect()
    }

    /// The actors that `peer` can stand for in a summand of `actor`.
    fn resolve(&self, global: &Global, actor: Actor, peer: Peer) -> Vec<Actor> {
        match peer.whom {
            Whom::Member(name) => vec![global.names[&(actor, name)]],
            _ => self.members(global, peer.role),
        }
    }

    /// The actors that `actor` is waiting for: the receiver of its send, or the peers of its receives, `closed`s and
    /// send arms, and all that can ever cancel a token that it waits for.
    pub fn awaited(&self, global: &Global, actor: Actor) -> BTreeSet<Actor> {
        let state = match global.status(actor) {
            Status::Sending { to, .. } => return [to].into(),
            Status::At(state) => self.state(actor, state),
            Status::NotJoined | Status::Ended => return BTreeSet::new(),
        };
        let mut awaited = self.heard(global, actor);
        for summand in state.summands() {
            match summand.act {
                Act::SendArm { peer: role, whom, .. } => {
                    awaited.extend(self.resolve(global, actor, Peer { role, whom }))
                }
                Act::Cancelled(token) => awaited.extend(
                    self.actors().filter(|&other| self.system.machine(self.role(other)).cancels(token)),
                ),
                _ => {}
            }
        }
        awaited
    }

    /// The actors whose next message or end `actor` is waiting for.
    fn heard(&self, global: &Global, actor: Actor) -> BTreeSet<Actor> {
        let Status::At(state) = global.status(actor) else { return BTreeSet::new() };
        (self.state(actor, state).summands().iter())
            .filter(|summand| matches!(summand.act, Act::Receive { .. } | Act::Closed(_)))
            .flat_map(|summand| summand.act.parts())
            .flat_map(|peer| self.resolve(global, actor, peer))
            .collect()
    }

    pub fn start(&self) -> Global {
        let mut global = Global { statuses: vec![Status::NotJoined; self.roles.len()], ..Global::default() };
        for actor in self.actors() {
            let role = self.role(actor);
            if !self.is_open(role) {
                global.statuses[actor.0] = Status::At(StateId::START);
            } else if self.members(&global, role).is_empty() {
                global.statuses[actor.0] = Status::Ended;
            }
        }
        for actor in self.actors().filter(|&actor| !self.is_open(self.role(actor))) {
            self.enter(&mut global, actor, StateId::START);
        }
        global
    }

    /// Moves an actor to a state, and forgets the names and loops that the state no longer needs.
    fn enter(&self, global: &mut Global, actor: Actor, id: StateId) {
        let state = self.state(actor, id);
        if state.is_end() && !self.ends_late || state.is_abort() && self.may_leave(actor) {
            return self.end(global, actor);
        }
        global.statuses[actor.0] = match only_receiver(state) {
            Some(peer) => Status::Sending { state: id, peer, to: self.resolve(global, actor, peer)[0] },
            None => Status::At(id),
        };
        global.names.retain(|&(owner, name), _| owner != actor || state.live().iter().any(|it| it.0 == name));
        global
            .loops
            .retain(|&(owner, name), _| owner != actor || state.loops().iter().any(|it| it.0 == name));
    }

    /// Ends an actor, and drops the queued messages that it is allowed to leave unread: posts, everything from a member
    /// of an open family whose first message is unread, and any message at all if the actor may leave.
    fn end(&self, global: &mut Global, actor: Actor) {
        global.statuses[actor.0] = Status::Ended;
        global.names.retain(|&(owner, _), _| owner != actor);
        global.loops.retain(|&(owner, _), _| owner != actor);
        global.newcomers.remove(&actor);
        global.rejected.remove(&actor);
        global.deferred.remove(&actor);
        for (link, queue) in global.queues.iter_mut().filter(|(link, _)| link.to == actor) {
            let is_from_newcomer = queue[0].is_first;
            if is_from_newcomer && global.statuses[link.from.0] != Status::Ended {
                global.rejected.insert(link.from);
            }
            queue.retain(|message| !(message.is_post || is_from_newcomer || self.may_leave(actor)));
        }
        global.queues.retain(|_, queue| !queue.is_empty());
    }

    /// Moves an actor past a summand. If the summand binds a name, the name stands for `member` from now on.
    fn advance(&self, mut global: Global, actor: Actor, summand: &Summand, member: Option<Actor>) -> Global {
        if let Some(name) = summand.act.binds() {
            global.names.insert((actor, name), member.unwrap());
        }
        if summand.act.peer().is_some() {
            global.newcomers.remove(&actor);
        }
        self.enter(&mut global, actor, summand.next);
        global
    }

    fn without(&self, global: &Global, actor: Actor) -> Global {
        let mut next = global.clone();
        self.end(&mut next, actor);
        next
    }

    pub fn successors(&self, global: &Global) -> Successors<'a> {
        let mut found = Successors::default();
        for actor in self.actors() {
            match global.status(actor) {
                Status::Ended => continue,
                Status::NotJoined => {
                    self.join(global, actor, &mut found);
                    continue;
                }
                Status::Sending { to, .. } => {
                    let link = Link { from: actor, to };
                    self.offers(global, link).for_each(|send| self.send(global, link, send, &mut found));
                }
                Status::At(state) if self.state(actor, state).is_end() => {
                    found.push(actor, StepKind::Silent, None, self.without(global, actor));
                    continue;
                }
                Status::At(state) => {
                    for from in self.heard(global, actor) {
                        self.receive(global, Link { from, to: actor }, state, &mut found);
                    }
                    for summand in self.state(actor, state).summands() {
                        self.choose(global, actor, state, summand, &mut found);
                    }
                }
            }
            if global.rejected.contains(&actor) {
                found.push(actor, StepKind::Fail, None, self.without(global, actor));
            }
            if self.may_leave(actor) {
                found.push_chance(actor, StepKind::Leave, None, self.without(global, actor));
            }
        }
        self.system.names.roles().for_each(|role| self.cancel_by_handle(global, role, &mut found));
        found
    }

    /// Lets the holder of a handle set a token that a member of `family` can cancel before it depends on any role, for
    /// as long as members can join. The member is not one of the model's actors, so there is always one left to do it.
    fn cancel_by_handle(&self, global: &Global, family: Role, found: &mut Successors<'a>) {
        if !self.is_open(family) || global.closed_families.contains(&family) {
            return;
        }
        for token in self.system.names.tokens().filter(|token| !global.cancelled.contains(token)) {
            let (mut seen, mut pending) = (BTreeSet::new(), vec![StateId::START]);
            while let Some(state) = pending.pop() {
                for summand in self.system.machine(family).state(state).summands() {
                    let leads_on = match summand.act {
                        Act::Cancel(other) => global.cancelled.contains(&other),
                        Act::NotCancelled(tested) => tested == token,
                        ref act => *act == Act::Event,
                    };
                    pending.extend((leads_on && seen.insert(summand.next)).then_some(summand.next));
                    if summand.act == Act::Cancel(token) {
                        let (member, mut next) = (self.members(global, family)[0], global.clone());
                        next.cancelled.insert(token);
                        found.push(member, StepKind::HandleCancels, Some(summand), next);
                    }
                }
            }
        }
    }

    /// Lets a member join its open family, if the family is not closed. Members join in the order of their numbers.
    fn join(&self, global: &Global, member: Actor, found: &mut Successors<'a>) {
        let is_next = global.status(Actor(member.0 - 1)) != Status::NotJoined;
        if is_next && !global.closed_families.contains(&self.role(member)) {
            let mut next = global.clone();
            next.newcomers.insert(member);
            self.enter(&mut next, member, StateId::START);
            found.push_chance(member, StepKind::Join, None, next);
        }
    }

    /// The sends that the link's sender is committed to making on this link, one for each label that it offers.
    fn offers(&self, global: &Global, link: Link) -> impl Iterator<Item = &'a Summand> + use<'a> {
        let (summands, peer) = match global.status(link.from) {
            Status::Sending { state, peer, to } if to == link.to => {
                (self.state(link.from, state).summands(), Some(peer))
            }
            _ => (&[][..], None),
        };
        summands.iter().filter(move |summand| receiver(summand) == peer)
    }

    /// Queues or drops a post, or a send that its sender is committed to. A rendezvous is left to [`Self::receive`].
    fn send(&self, global: &Global, link: Link, summand: &'a Summand, found: &mut Successors<'a>) {
        let Link { from, to } = link;
        let (is_post, is_first) = (summand.act.post().is_some(), global.newcomers.contains(&from));
        if global.deferred.contains(&from) {
            found.refusers.push(from);
        } else if global.has_ended(to) && (is_first || !is_post && global.rejected.contains(&from)) {
            self.fail(global, link, summand, found);
        } else if global.is_gone(to) && (is_post || self.may_leave(to)) {
            let next = self.advance(global.clone(), from, summand, Some(to));
            found.push(from, StepKind::Silent, Some(summand), next);
        } else if is_post || global.queue_len(link) < self.capacity(link) {
            found.push(from, StepKind::Enqueue(link), Some(summand), self.enqueue(global, link, summand));
        }
    }

    /// Queues the message of a send arm, if its receiver is running and there can be room. A check also lets the arm
    /// win once the receiver is gone, since a real receiver can still be running after its last act.
    fn send_arm(&self, global: &Global, link: Link, summand: &'a Summand, found: &mut Successors<'a>) {
        let Link { from, to } = link;
        if global.deferred.contains(&from) {
            found.refusers.push(from);
        } else if global.has_ended(to) && global.newcomers.contains(&from) {
            self.fail(global, link, summand, found);
        } else if !global.is_gone(to) {
            let is_wanted = global.queue_len(link) == 0 && self.heard(global, to).contains(&from);
            let (kind, next) = (StepKind::Enqueue(link), self.enqueue(global, link, summand));
            match self.capacity {
                _ if is_wanted => found.push(from, kind, Some(summand), next),
                Capacity::Uniform(_) => found.push_chance(from, kind, Some(summand), next),
                Capacity::RunTime { capacity, .. } if global.queue_len(link) < capacity as usize => {
                    found.push(from, kind, Some(summand), next)
                }
                Capacity::RunTime { .. } => {}
            }
        } else if !self.is_at_run_time() {
            found.push_chance(
                from,
                StepKind::Silent,
                Some(summand),
                self.advance(global.clone(), from, summand, Some(to)),
            );
        }
    }

    /// Fails a member whose message `summand` is for an actor that has ended.
    ///
    /// A real receiver can still be running after its last act, so a first message that does not wait may yet be
    /// queued. A check tries that where a token or a `close` could have kept the member from going first.
    fn fail(&self, global: &Global, link: Link, summand: &'a Summand, found: &mut Successors<'a>) {
        found.push(link.from, StepKind::Fail, None, self.without(global, link.from));
        let orders = |act: &Act| act.token().is_some() || matches!(act, Act::Close(_));
        if summand.act.queued().is_some() && !self.is_at_run_time() && acts(self.system).any(orders) {
            let mut next = global.clone();
            next.rejected.insert(link.from);
            let next = self.advance(next, link.from, summand, Some(link.to));
            found.push_chance(link.from, StepKind::Enqueue(link), Some(summand), next);
        }
    }

    /// Queues the message of `summand` on a link, and moves its sender on.
    fn enqueue(&self, global: &Global, link: Link, summand: &Summand) -> Global {
        let ((label, sort), mut next) = (message(summand), global.clone());
        let (is_post, is_first) = (summand.act.queued().is_some(), global.newcomers.contains(&link.from));
        next.queues.entry(link).or_default().push_back(Queued { label, sort, is_post, is_first });
        next.deferred.extend(summand.act.is_defer().then_some(link.to));
        self.advance(next, link.from, summand, Some(link.to))
    }

    /// Receives the oldest message on a link or, on an empty link without capacity, any label that the sender offers.
    /// `state` is the receiver's.
    fn receive(&self, global: &Global, link: Link, state: StateId, found: &mut Successors<'a>) {
        let Link { from, to } = link;
        let receives_for = |incoming: (Label, Sort), found: &mut Successors<'a>| {
            let accepts = |summand: &&Summand| {
                matches!(summand.act, Act::Receive { .. })
                    && message(summand) == incoming
                    && self.resolve(global, to, summand.act.peer().unwrap()).contains(&from)
            };
            let receives: Vec<_> = self.state(to, state).summands().iter().filter(accepts).collect();
            found.refusers.extend(receives.is_empty().then_some(to));
            receives
        };
        if let Some(queue) = global.queues.get(&link) {
            for receive in receives_for((queue[0].label, queue[0].sort), found) {
                let mut next = global.clone();
                next.dequeue(link);
                found.push(
                    to,
                    StepKind::Dequeue(link),
                    Some(receive),
                    self.advance(next, to, receive, Some(from)),
                );
            }
        } else if self.capacity(link) == 0 && !global.is_gone(from) && !global.is_gone(to) {
            for send in self.offers(global, link) {
                for receive in receives_for(message(send), found) {
                    let next = self.advance(global.clone(), from, send, Some(to));
                    let next = self.advance(next, to, receive, Some(from));
                    found.push(from, StepKind::Rendezvous(link), Some(send), next);
                }
            }
        }
    }

    /// Takes a summand of `state` that is not a receive, if the summand is enabled.
    fn choose(
        &self,
        global: &Global,
        actor: Actor,
        state: StateId,
        summand: &'a Summand,
        found: &mut Successors<'a>,
    ) {
        let peers = || summand.act.parts().flat_map(|peer| self.resolve(global, actor, peer));
        let is_closed = |from: Actor| global.is_closed(Link { from, to: actor });
        let mut take = |next: Global, member: Option<Actor>| {
            found.push(actor, StepKind::Silent, Some(summand), self.advance(next, actor, summand, member));
        };
        match summand.act {
            Act::Receive { .. } => {}
            Act::Send { peer: role, whom, .. } => {
                for to in peers() {
                    let mut next = global.clone();
                    next.statuses[actor.0] = Status::Sending { state, peer: Peer { role, whom }, to };
                    found.push(actor, StepKind::Decide(to), None, next);
                }
            }
            Act::Post { .. } | Act::Defer { .. } => {
                peers().for_each(|to| self.send(global, Link { from: actor, to }, summand, found))
            }
            Act::SendArm { .. } => {
                peers().for_each(|to| self.send_arm(global, Link { from: actor, to }, summand, found))
            }
            Act::Event | Act::End => take(global.clone(), None),
            Act::MayNever => {
                let next = self.advance(global.clone(), actor, summand, None);
                found.push_chance(actor, StepKind::Silent, Some(summand), next);
            }
            Act::Cancel(token) => {
                let mut next = global.clone();
                next.cancelled.insert(token);
                take(next, None);
            }
            Act::Cancelled(token) | Act::NotCancelled(token) => {
                if global.cancelled.contains(&token) == (summand.act == Act::Cancelled(token)) {
                    take(global.clone(), None);
                }
            }
            Act::Close(family) => {
                let mut next = global.clone();
                next.closed_families.insert(family);
                take(next, None);
            }
            Act::Closed(ref parts) => {
                if peers().all(is_closed) {
                    let mut next = global.clone();
                    let whole = parts.parts().filter(|peer| peer.whom == Whom::Any(None));
                    next.closed_families
                        .extend(whole.map(|peer| peer.role).filter(|&role| self.is_open(role)));
                    take(next, None);
                }
            }
            Act::Pick { family, .. } => {
                self.members(global, family)
                    .into_iter()
                    .for_each(|member| take(global.clone(), Some(member)));
            }
            Act::Begin { family, name } => {
                let (mut next, mut members) = (global.clone(), self.members(global, family));
                members.retain(|&member| !(self.is_open(family) && is_closed(member)));
                next.loops.insert((actor, name), members.into());
                take(next, None);
            }
            Act::Next { name, .. } => {
                let mut next = global.clone();
                if let Some(member) = next.loops.get_mut(&(actor, name)).unwrap().pop_front() {
                    take(next, Some(member));
                }
            }
            Act::Done { name, .. } => {
                if global.loops[&(actor, name)].is_empty() {
                    take(global.clone(), None);
                }
            }
            ref other => panic!("the model has no rule for {other:?}"),
        }
    }
}

/// The label and payload of a send, a post or a receive.
pub fn message(summand: &Summand) -> (Label, Sort) {
    let edge = summand.edge().unwrap();
    (edge.label, edge.sort)
}

/// The peer of a send. Any other summand, even a post, gives `None`.
fn receiver(summand: &Summand) -> Option<Peer> {
    summand.act.peer().filter(|_| matches!(summand.act, Act::Send { .. }))
}

/// The one actor that a state sends to, if the state does nothing else. Such a state has no decision to make.
fn only_receiver(state: &State) -> Option<Peer> {
    let peer = receiver(state.summands().first()?).filter(|peer| !matches!(peer.whom, Whom::Any(_)))?;
    state.summands().iter().all(|summand| receiver(summand) == Some(peer)).then_some(peer)
}

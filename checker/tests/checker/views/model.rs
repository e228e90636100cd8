//! Every interleaving at given sizes, and each property from its definition. It shares no code with the views.
//!
//! It stops at a length of queue and a number of states, and hopes for the best beyond them. So what it finds is real.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use isosession_checker::{Act, Label, Name, Peer, Role, Size, State, StateId, Summand, System, Whom};

const LONGEST_QUEUE: usize = 3;

/// A single role or a member, by its place in [`Model::roles`].
type Id = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Life {
    Outside,
    At(StateId),
    /// The summand that it has decided on, and its receiver.
    Sending(StateId, usize, Id),
    Ended,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Global {
    lives: Vec<Life>,
    names: BTreeMap<(Id, Name), Id>,
    loops: BTreeMap<(Id, Name), Vec<Id>>,
    /// Only those that are not empty.
    queues: BTreeMap<(Id, Id), Vec<Label>>,
    /// The members of `[..]` whose first message has yet to be read, with its receiver once it is queued.
    callers: BTreeMap<Id, Option<Id>>,
    shut: BTreeSet<Role>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Of(Id),
    Queue(Id, Id),
}

#[derive(Default)]
struct Moves {
    steps: Vec<(Global, Vec<Claim>)>,
    /// Leaving and joining.
    accidents: Vec<Global>,
    is_clipped: bool,
    refuses: bool,
}

/// The gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Unsafe,
    NotLive,
    /// By another search than this.
    Refused,
    /// The search has stopped short, and found nothing.
    Open,
    Sound,
}

pub struct Model<'a> {
    system: &'a System,
    bound: usize,
    /// A family of `[..]` has one more member, first, who has left from the start.
    roles: Vec<Role>,
}

impl<'a> Model<'a> {
    pub fn new(system: &'a System, bound: u32, size: impl Fn(Role) -> u32) -> Self {
        let count = |role| match system.size(role) {
            None => 1,
            Some(Size::Exactly(count)) => count,
            Some(Size::Open) => size(role) + 1,
            Some(_) => size(role).max(1),
        };
        let roles = system.names.roles().flat_map(|role| (0..count(role)).map(move |_| role)).collect();
        Self { system, bound: bound as usize, roles }
    }

    fn is_open(&self, id: Id) -> bool {
        self.system.size(self.roles[id]) == Some(Size::Open)
    }

    fn may_leave(&self, id: Id) -> bool {
        self.system.may_leave(self.roles[id])
    }

    fn state(&self, id: Id, state: StateId) -> &'a State {
        self.system.machine(self.roles[id]).state(state)
    }

    fn members(&self, global: &Global, role: Role) -> Vec<Id> {
        (0..self.roles.len())
            .filter(|&id| self.roles[id] == role && global.lives[id] != Life::Outside)
            .collect()
    }

    fn meant(&self, global: &Global, id: Id, peer: Peer) -> Vec<Id> {
        match peer.whom {
            Whom::Member(name) => vec![global.names[&(id, name)]],
            _ => self.members(global, peer.role),
        }
    }

    fn start(&self) -> Global {
        let (names, loops, queues, callers, shut) = Default::default();
        let mut global =
            Global { lives: vec![Life::Outside; self.roles.len()], names, loops, queues, callers, shut };
        for id in 0..self.roles.len() {
            if !self.is_open(id) {
                self.enter(&mut global, id, StateId::START);
            } else if id == 0 || self.roles[id - 1] != self.roles[id] {
                global.lives[id] = Life::Ended;
            }
        }
        global
    }

    fn enter(&self, global: &mut Global, id: Id, next: StateId) {
        let state = self.state(id, next);
        if state.is_end() || state.is_abort() && self.may_leave(id) {
            return self.end(global, id);
        }
        global.lives[id] = Life::At(next);
        global.names.retain(|&(owner, name), _| owner != id || state.live().iter().any(|it| it.0 == name));
        global.loops.retain(|&(owner, name), _| owner != id || state.loops().iter().any(|it| it.0 == name));
    }

    fn end(&self, global: &mut Global, id: Id) {
        global.lives[id] = Life::Ended;
        global.names.retain(|key, _| key.0 != id);
        global.loops.retain(|key, _| key.0 != id);
        global.queues.retain(|link, _| link.1 != id || self.bound > 0 && !self.may_leave(id));
        global.callers.retain(|&caller, to| caller != id || to.is_some());
        for caller in 0..self.roles.len() {
            if global.callers.get(&caller) == Some(&Some(id)) {
                global.callers.remove(&caller);
                global.queues.remove(&(caller, id));
                self.end(global, caller);
            }
        }
    }

    /// Takes a summand that concerns `peer`.
    fn after(&self, global: &Global, id: Id, way: &Summand, peer: Id) -> Global {
        let mut next = global.clone();
        next.names.extend(way.act.binds().map(|name| ((id, name), peer)));
        self.enter(&mut next, id, way.next);
        next
    }

    fn moves(&self, global: &Global) -> Moves {
        let mut moves = Moves::default();
        for id in 0..self.roles.len() {
            match global.lives[id] {
                Life::Ended => continue,
                Life::Outside => {
                    if !global.shut.contains(&self.roles[id]) && global.lives[id - 1] != Life::Outside {
                        let mut next = global.clone();
                        next.callers.insert(id, None);
                        self.enter(&mut next, id, StateId::START);
                        moves.accidents.push(next);
                    }
                    continue;
                }
                Life::Sending(state, way, to) => {
                    self.put(global, id, &self.state(id, state).summands()[way], to, &mut moves);
                }
                Life::At(state) => {
                    self.listen(global, id, self.state(id, state), &mut moves);
                    (0..self.state(id, state).summands().len())
                        .for_each(|way| self.decide(global, id, state, way, &mut moves));
                }
            }
            if self.may_leave(id) {
                let mut next = global.clone();
                self.end(&mut next, id);
                moves.accidents.push(next);
            }
        }
        moves
    }

    /// A post, or a send that has been decided on and is no rendezvous.
    fn put(&self, global: &Global, id: Id, way: &Summand, to: Id, moves: &mut Moves) {
        let (is_post, mut next) = (matches!(way.act, Act::Post { .. }), global.clone());
        let (has_ended, is_first) = (global.lives[to] == Life::Ended, global.callers.get(&id) == Some(&None));
        let length = global.queues.get(&(id, to)).map_or(0, Vec::len);
        if has_ended && is_first {
            self.end(&mut next, id);
            moves.steps.push((next, Vec::new()));
        } else if has_ended && (is_post || self.may_leave(to)) {
            moves.steps.push((self.after(global, id, way, to), Vec::new()));
        } else if length < if is_post { LONGEST_QUEUE } else { self.bound } {
            next.queues.entry((id, to)).or_default().push(way.edge().unwrap().label);
            next.callers.extend(is_first.then_some((id, Some(to))));
            moves.steps.push((self.after(&next, id, way, to), vec![Claim::Of(id)]));
        } else {
            moves.is_clipped |= is_post;
        }
    }

    fn awaited(&self, global: &Global, id: Id) -> BTreeSet<Id> {
        match global.lives[id] {
            Life::Sending(.., to) => [to].into(),
            Life::At(state) => {
                let waits = self.state(id, state).summands().iter().filter(|way| way.act.is_wait());
                waits.flat_map(|way| way.act.parts()).flat_map(|peer| self.meant(global, id, peer)).collect()
            }
            Life::Outside | Life::Ended => BTreeSet::new(),
        }
    }

    fn listen(&self, global: &Global, id: Id, state: &State, moves: &mut Moves) {
        for from in self.awaited(global, id) {
            let (mut next, sent);
            let label = match (global.queues.get(&(from, id)), &global.lives[from]) {
                (Some(queue), _) => {
                    (next, sent) = (global.clone(), None);
                    next.queues.insert((from, id), queue[1..].to_vec());
                    next.queues.retain(|_, queue| !queue.is_empty());
                    queue[0]
                }
                (None, &Life::Sending(at, way, to)) if to == id && self.bound == 0 => {
                    let way = &self.state(from, at).summands()[way];
                    (next, sent) = (global.clone(), Some(way));
                    way.edge().unwrap().label
                }
                _ => continue,
            };
            next.callers.retain(|&caller, to| match to {
                None => caller != id && (caller != from || sent.is_none()),
                Some(to) => (caller, *to) != (from, id),
            });
            let takes = |way: &&Summand| {
                matches!(way.act, Act::Receive { label: taken, .. } if taken == label)
                    && self.meant(global, id, way.act.peer().unwrap()).contains(&from)
            };
            moves.refuses |= !state.summands().iter().any(|way| takes(&way));
            for way in state.summands().iter().filter(takes) {
                let mut next = self.after(&next, id, way, from);
                if let Some(sent) = sent.filter(|_| next.lives[from] != Life::Ended) {
                    next = self.after(&next, from, sent, id);
                }
                let other = if sent.is_some() { Claim::Of(from) } else { Claim::Queue(from, id) };
                moves.steps.push((next, vec![Claim::Of(id), other]));
            }
        }
    }

    fn decide(&self, global: &Global, id: Id, state: StateId, index: usize, moves: &mut Moves) {
        let way = &self.state(id, state).summands()[index];
        let is_closed =
            |&peer: &Id| global.lives[peer] == Life::Ended && !global.queues.contains_key(&(peer, id));
        let peers = way.act.parts().flat_map(|peer| self.meant(global, id, peer));
        if let Act::Post { .. } = way.act {
            return peers.for_each(|to| self.put(global, id, way, to, moves));
        }
        let (mut next, mut nexts) = (global.clone(), Vec::new());
        match way.act {
            Act::Send { .. } => nexts.extend(peers.map(|to| {
                next.lives[id] = Life::Sending(state, index, to);
                next.clone()
            })),
            Act::Closed(ref parts) if peers.clone().all(|peer| is_closed(&peer)) => {
                next.shut.extend(parts.parts().filter(|it| it.whom == Whom::Any(None)).map(|it| it.role));
                nexts.push(self.after(&next, id, way, id));
            }
            Act::Event | Act::End => nexts.push(self.after(global, id, way, id)),
            Act::Pick { family, .. } => {
                nexts.extend(
                    self.members(global, family).into_iter().map(|to| self.after(global, id, way, to)),
                );
            }
            Act::Begin { family, name } => {
                let mut due = self.members(global, family);
                due.retain(|member| !(self.is_open(*member) && is_closed(member)));
                next.loops.insert((id, name), due);
                nexts.push(self.after(&next, id, way, id));
            }
            Act::Next { name, .. } | Act::Done { name, .. } => {
                match (&way.act, global.loops[&(id, name)].split_first()) {
                    (Act::Next { .. }, Some((&member, rest))) => {
                        next.loops.insert((id, name), rest.to_vec());
                        nexts.push(self.after(&next, id, way, member));
                    }
                    (Act::Done { .. }, None) => nexts.push(self.after(global, id, way, id)),
                    _ => {}
                }
            }
            _ => {}
        }
        moves.steps.extend(nexts.into_iter().map(|next| (next, Vec::new())));
    }

    /// Whether nothing is owed, or the one who waits is waiting for an abort.
    fn is_settled(&self, global: &Global, claim: Claim) -> bool {
        let (is_owed, waiter) = match claim {
            Claim::Of(id) => (!matches!(global.lives[id], Life::Ended | Life::Outside), id),
            Claim::Queue(from, to) => (global.queues.contains_key(&(from, to)), to),
        };
        let aborts = |id: Id| matches!(global.lives[id], Life::At(state) if self.state(id, state).is_abort());
        if !is_owed || !(0..self.roles.len()).any(aborts) {
            return !is_owed;
        }
        let mut awaited = BTreeSet::from([waiter]);
        for _ in &self.roles {
            awaited.extend(awaited.clone().into_iter().flat_map(|id| self.awaited(global, id)));
        }
        awaited.into_iter().any(aborts)
    }

    pub fn verdict(&self, most_states: usize) -> Verdict {
        let (mut states, mut ids) = (vec![self.start()], HashMap::from([(self.start(), 0)]));
        let (mut before, mut servings) = (vec![Vec::new()], Vec::new());
        while servings.len() < states.len().min(most_states) {
            let (from, moves) = (servings.len(), self.moves(&states[servings.len()]));
            if moves.refuses {
                return Verdict::Unsafe;
            }
            let served: BTreeSet<Claim> = moves.steps.iter().flat_map(|step| step.1.clone()).collect();
            servings.push((!moves.is_clipped).then_some(served));
            let steps = moves.steps.into_iter().map(|step| (step.0, true));
            for (next, is_a_way_out) in steps.chain(moves.accidents.into_iter().map(|next| (next, false))) {
                let to = *ids.entry(next).or_insert_with_key(|next| {
                    states.push(next.clone());
                    before.push(Vec::new());
                    states.len() - 1
                });
                before[to].extend(is_a_way_out.then_some(from));
            }
        }
        servings.resize(states.len(), None);
        let queues =
            states.iter().flat_map(|state| state.queues.keys()).map(|&(from, to)| Claim::Queue(from, to));
        for claim in (0..self.roles.len()).map(Claim::Of).chain(queues).collect::<BTreeSet<_>>() {
            let is_goal = |&at: &usize| {
                servings[at].as_ref().is_none_or(|served| served.contains(&claim))
                    || self.is_settled(&states[at], claim)
            };
            let (mut pending, mut can): (Vec<_>, _) =
                ((0..states.len()).filter(is_goal).collect(), vec![false; states.len()]);
            while let Some(at) = pending.pop() {
                if !std::mem::replace(&mut can[at], true) {
                    pending.extend(&before[at]);
                }
            }
            if can.contains(&false) {
                return Verdict::NotLive;
            }
        }
        if servings.contains(&None) { Verdict::Open } else { Verdict::Sound }
    }
}

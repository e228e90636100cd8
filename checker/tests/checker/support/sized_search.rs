//! Every run of a session with families at one size, straight from the definitions. Unlike the checker, it keeps
//! names and handles as they are at run time, and leaves out no order of steps.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use isosession_checker::{Act, Label, Name, Peer, Role, Size, State, StateId, Summand, System, Whom};

const MOST_STATES: usize = 3_000;
const LONGEST_QUEUE: usize = 2;

/// An actor, or a member that is not there.
type Who = Option<usize>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Presence {
    Outside,
    New,
    Inside,
    Gone,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Actor {
    presence: Presence,
    state: StateId,
    /// The summand that it has decided to send, and the receiver.
    sending: Option<(usize, Who)>,
    names: BTreeMap<Name, Who>,
    loops: BTreeMap<Name, Vec<usize>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct World {
    actors: Vec<Actor>,
    /// Each label, and whether it is a new member's first message.
    queues: BTreeMap<(usize, usize), Vec<(Label, bool)>>,
    handles: BTreeSet<Role>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Actor(usize),
    Queue(usize, usize),
}

#[derive(Default)]
struct Steps {
    /// Each with what it serves, besides those who end by it.
    ways_out: Vec<(World, Vec<Need>)>,
    /// Joining and leaving.
    chances: Vec<World>,
    is_unsafe: bool,
}

struct Search<'a> {
    system: &'a System,
    /// By actor.
    roles: Vec<Role>,
}

/// Whether the session is safe and live, or `None` if it has too many states or long queues.
pub fn is_sound(system: &System, size: usize) -> Option<bool> {
    let count = |role| match system.size(role) {
        None => 1,
        Some(Size::Exactly(members)) => members as usize,
        Some(Size::Open) => size,
        Some(_) => size.max(1),
    };
    let roles = system.names.roles().flat_map(|role| vec![role; count(role)]).collect();
    let search = Search { system, roles };
    let mut worlds = vec![search.start()];
    let mut ids = HashMap::from([(worlds[0].clone(), 0)]);
    let (mut before, mut serves) = (vec![Vec::new()], BTreeMap::<Need, Vec<usize>>::new());
    let mut at = 0;
    while let Some(world) = worlds.get(at).cloned() {
        let steps = search.steps(&world);
        if steps.is_unsafe {
            return Some(false);
        }
        if at > MOST_STATES || world.queues.values().any(|queue| queue.len() > LONGEST_QUEUE) {
            return None;
        }
        let ways_out = steps.ways_out.into_iter().map(|(next, served)| (next, Some(served)));
        for (next, served) in ways_out.chain(steps.chances.into_iter().map(|next| (next, None))) {
            let id = *ids.entry(next).or_insert_with_key(|next| {
                worlds.push(next.clone());
                before.push(Vec::new());
                worlds.len() - 1
            });
            before[id].extend(served.is_some().then_some(at));
            served.into_iter().flatten().for_each(|need| serves.entry(need).or_default().push(at));
        }
        at += 1;
    }
    let needs: Vec<_> = worlds.iter().map(|world| search.needs(world)).collect();
    Some(needs.iter().flatten().collect::<BTreeSet<_>>().into_iter().all(|need| {
        let mut pending = serves.remove(need).unwrap_or_default();
        pending.extend((0..worlds.len()).filter(|&at| !needs[at].contains(need)));
        let mut is_served = vec![false; worlds.len()];
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_served[at], true) {
                pending.extend(&before[at]);
            }
        }
        !is_served.contains(&false)
    }))
}

impl Actor {
    fn at_start(presence: Presence) -> Self {
        Self {
            presence,
            state: StateId::START,
            sending: None,
            names: BTreeMap::new(),
            loops: BTreeMap::new(),
        }
    }

    fn is_running(&self) -> bool {
        matches!(self.presence, Presence::New | Presence::Inside)
    }
}

impl World {
    fn has_ended(&self, who: Who) -> bool {
        who.is_none_or(|actor| self.actors[actor].presence == Presence::Gone)
    }

    fn without(&self, actor: usize) -> Self {
        let mut world = self.clone();
        world.actors[actor] = Actor::at_start(Presence::Gone);
        world
    }
}

impl Search<'_> {
    fn is_open(&self, role: Role) -> bool {
        self.system.size(role) == Some(Size::Open)
    }

    fn state(&self, actor: usize, id: StateId) -> &State {
        self.system.machine(self.roles[actor]).state(id)
    }

    fn actors(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(move |&actor| self.roles[actor] == role)
    }

    fn start(&self) -> World {
        let presence = |actor| match self.roles[actor] {
            role if self.is_open(role) => Presence::Outside,
            _ if self.state(actor, StateId::START).is_end() => Presence::Gone,
            _ => Presence::Inside,
        };
        World {
            actors: (0..self.roles.len()).map(|actor| Actor::at_start(presence(actor))).collect(),
            queues: BTreeMap::new(),
            handles: self.system.names.roles().filter(|&role| self.is_open(role)).collect(),
        }
    }

    fn needs(&self, world: &World) -> Vec<Need> {
        let actors = (0..self.roles.len()).filter(|&actor| world.actors[actor].is_running()).map(Need::Actor);
        let queues = world.queues.keys().filter(|link| !world.has_ended(Some(link.1)));
        actors.chain(queues.map(|&(from, to)| Need::Queue(from, to))).collect()
    }

    /// Everyone who has joined, that a peer can be.
    fn meant(&self, world: &World, actor: usize, peer: Peer) -> Vec<Who> {
        if let Whom::Member(name) = peer.whom {
            return vec![world.actors[actor].names[&name]];
        }
        let joined =
            self.actors(peer.role).filter(|&other| world.actors[other].presence != Presence::Outside);
        let absent = (self.is_open(peer.role)).then_some(None);
        joined.map(Some).chain(absent).collect()
    }

    fn advance(&self, mut world: World, actor: usize, way: &Summand, member: Who) -> World {
        let (own, next) = (&mut world.actors[actor], self.state(actor, way.next));
        own.names.extend(way.act.binds().map(|name| (name, member)));
        own.names.retain(|name, _| next.live().iter().any(|live| live.0 == *name));
        own.loops.retain(|name, _| next.loops().iter().any(|live| live.0 == *name));
        (own.state, own.sending) = (way.next, None);
        if way.act.peer().is_some() {
            own.presence = Presence::Inside;
        }
        if next.is_end() { world.without(actor) } else { world }
    }

    fn steps(&self, world: &World) -> Steps {
        let mut steps = Steps::default();
        for &family in &world.handles {
            let mut next = world.clone();
            if let Some(actor) =
                self.actors(family).find(|&actor| world.actors[actor].presence == Presence::Outside)
            {
                next.actors[actor].presence = Presence::New;
                let ends = self.state(actor, StateId::START).is_end();
                steps.chances.push(if ends { world.without(actor) } else { next.clone() });
                next.actors[actor].presence = Presence::Outside;
            }
            next.handles.remove(&family);
            steps.ways_out.push((next, Vec::new()));
        }
        for (actor, own) in world.actors.iter().enumerate().filter(|(_, own)| own.is_running()) {
            if self.system.may_leave(self.roles[actor]) {
                steps.chances.push(world.without(actor));
            }
            let is_lost = |(&(from, to), queue): (&(usize, usize), &Vec<(Label, bool)>)| {
                from == actor && queue[0].1 && world.has_ended(Some(to))
            };
            let is_refused =
                own.presence == Presence::New && own.sending.is_some_and(|it| world.has_ended(it.1));
            if is_refused || world.queues.iter().any(is_lost) {
                steps.ways_out.push((world.without(actor), Vec::new()));
            }
            let ways = self.state(actor, own.state).summands();
            match own.sending {
                Some((way, to)) => {
                    let is_dropped =
                        world.has_ended(to) && to.is_none_or(|to| self.system.may_leave(self.roles[to]));
                    if is_dropped && !is_refused {
                        steps.ways_out.push((self.advance(world.clone(), actor, &ways[way], to), Vec::new()));
                    }
                }
                None => {
                    self.listen(world, actor, ways, &mut steps);
                    (0..ways.len()).for_each(|way| self.decide(world, actor, way, &mut steps));
                }
            }
        }
        steps
    }

    fn listen(&self, world: &World, actor: usize, ways: &[Summand], steps: &mut Steps) {
        let waits = ways.iter().filter(|way| way.act.is_wait()).flat_map(|way| way.act.parts());
        let senders: BTreeSet<usize> =
            waits.flat_map(|peer| self.meant(world, actor, peer)).flatten().collect();
        for from in senders {
            let (sender, mut next) = (&world.actors[from], world.clone());
            let (label, served) = match (next.queues.get_mut(&(from, actor)), sender.sending) {
                (Some(queue), _) => (queue.remove(0).0, Need::Queue(from, actor)),
                (None, Some((way, to))) if to == Some(actor) => {
                    let way = &self.state(from, sender.state).summands()[way];
                    next = self.advance(next, from, way, to);
                    (way.act.message().unwrap().2, Need::Actor(from))
                }
                _ => continue,
            };
            next.queues.retain(|_, queue| !queue.is_empty());
            let takes = |way: &&Summand| {
                matches!(way.act, Act::Receive { label: own, .. } if own == label)
                    && self.meant(world, actor, way.act.peer().unwrap()).contains(&Some(from))
            };
            steps.is_unsafe |= !ways.iter().any(|way| takes(&way));
            for way in ways.iter().filter(takes) {
                let next = self.advance(next.clone(), actor, way, Some(from));
                steps.ways_out.push((next, vec![served, Need::Actor(actor)]));
            }
        }
    }

    fn decide(&self, world: &World, actor: usize, index: usize, steps: &mut Steps) {
        let own = &world.actors[actor];
        let (way, mut next) = (&self.state(actor, own.state).summands()[index], world.clone());
        let is_closed = |who: Who| {
            world.has_ended(who) && who.is_none_or(|from| !world.queues.contains_key(&(from, actor)))
        };
        let mut silently =
            |next, member| steps.ways_out.push((self.advance(next, actor, way, member), Vec::new()));
        match way.act {
            Act::Receive { .. } => {}
            Act::Send { peer, whom, .. } => {
                for to in self.meant(world, actor, Peer { role: peer, whom }) {
                    next.actors[actor].sending = Some((index, to));
                    steps.ways_out.push((next.clone(), Vec::new()));
                }
            }
            Act::Post { peer, whom, label, .. } => {
                let is_first = own.presence == Presence::New;
                for to in self.meant(world, actor, Peer { role: peer, whom }) {
                    let mut next = world.clone();
                    steps.ways_out.push(match to.filter(|_| !world.has_ended(to)) {
                        Some(receiver) => {
                            next.queues.entry((actor, receiver)).or_default().push((label, is_first));
                            (self.advance(next, actor, way, to), vec![Need::Actor(actor)])
                        }
                        None if is_first => (world.without(actor), Vec::new()),
                        None => (self.advance(next, actor, way, to), Vec::new()),
                    });
                }
            }
            Act::Closed(ref peers) => {
                let is_held = |peer: Peer| peer.whom == Whom::Any(None) && world.handles.contains(&peer.role);
                if peers
                    .parts()
                    .all(|peer| !is_held(peer) && self.meant(world, actor, peer).into_iter().all(is_closed))
                {
                    silently(next, None);
                }
            }
            Act::Begin { family, name } => {
                let joined = self.meant(world, actor, Peer { role: family, whom: Whom::Any(None) });
                let due = joined.into_iter().filter(|&who| !self.is_open(family) || !is_closed(who));
                next.actors[actor].loops.insert(name, due.flatten().collect());
                silently(next, None);
            }
            Act::Next { name, .. } if !own.loops[&name].is_empty() => {
                let member = next.actors[actor].loops.get_mut(&name).unwrap().remove(0);
                silently(next, Some(member));
            }
            Act::Done { name, .. } if own.loops[&name].is_empty() => silently(next, None),
            Act::Next { .. } | Act::Done { .. } => {}
            _ => silently(next, None),
        }
    }
}

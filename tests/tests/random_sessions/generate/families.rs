//! Episodes between one single role, the hub, and the members of a family. A second single role may take part.

use fastrand::Rng;

use super::conversation::Conversation;
use super::races::polled;
use crate::syntax::body::{
    Block, Event, Input, LABELS, Label, MemberScope, Role, Stmt, drain, every, expect, input, post, race,
    receive, repeat, send,
};
use crate::syntax::session::{Entry, Family, Size};

pub fn size(random: &mut Rng) -> Size {
    match random.u8(..8) {
        0..3 => Size::AtRunTime,
        3..5 => Size::Exactly(random.choice([1, 2, 2, 3]).unwrap()),
        _ => Size::Open(random.choice([Entry::Join, Entry::Methods, Entry::Both]).unwrap()),
    }
}

#[derive(Clone, Copy)]
struct Parties {
    hub: Role,
    other: Option<Role>,
    family: Role,
    is_open: bool,
    may_leave: bool,
}

impl Parties {
    /// A receive from the named member. If members may leave, it also has an empty arm for `None`.
    fn receive_from_member(self, label: Label, then: Block) -> Stmt {
        receive(self.family, vec![(label, then)], self.may_leave.then(Vec::new))
    }
}

pub fn until_closed(from: Role, arms: Vec<(Label, Block)>) -> Stmt {
    Stmt::Loop(vec![receive(from, arms, Some(vec![Stmt::Break]))])
}

impl Conversation<'_> {
    pub fn families(&mut self, family: Family) {
        let mut singles = self.shuffled();
        singles.retain(|&role| role != family.role);
        let (is_open, other) = (family.is_open(), singles.get(1).copied());
        let may_leave = is_open || self.random.u8(..3) == 0;
        self.leavers.extend(may_leave.then_some(family.role));
        let parties = Parties { hub: singles[0], other, family: family.role, is_open, may_leave };

        // These episodes need every member to be present from the start, so an open family gets none.
        let rounds = if is_open { 0 } else { self.random.choice([0, 1, 1, 1, 2]).unwrap() };
        for _ in 0..rounds {
            match self.random.u8(..7) {
                0 | 1 => self.ask_each(parties),
                2 | 3 => self.route(parties),
                4 | 5 => self.pool(parties),
                _ => self.barrier(parties),
            }
        }
        match (self.random.u8(..if rounds == 0 { 10 } else { 18 }), other) {
            (0 | 1, Some(sink)) => self.fan_out(parties, sink),
            (2, Some(boss)) => self.serve_until_stopped(parties, boss),
            (0..5, _) => self.serve(parties),
            (5, _) => self.lock(parties),
            (6 | 7, _) => self.publish(parties),
            (8 | 9, _) => self.try_lock(parties),
            _ => {}
        }
        if self.random.bool() {
            (0..self.bodies.len()).for_each(|role| self.vary_operations(Role(role)));
        }
    }

    /// The hub sends a question to each member and reads each answer, in one loop or in two.
    fn ask_each(&mut self, parties @ Parties { hub, family, .. }: Parties) {
        let [ask, answer] = self.labels();
        let (asked, received) = (send(family, ask), parties.receive_from_member(answer, Vec::new()));
        let loops =
            if self.random.bool() { vec![vec![asked, received]] } else { vec![vec![asked], vec![received]] };
        self.bodies[hub.0].extend(loops.into_iter().map(every));
        self.bodies[family.0].extend([expect(hub, ask), send(hub, answer)]);
    }

    /// The hub sends jobs to members by index, and then stops each member. It may hold two member names at once.
    fn route(&mut self, parties @ Parties { hub, family, .. }: Parties) {
        let [job, stop] = self.labels();
        let call = vec![send(family, job), parties.receive_from_member(job, Vec::new())];
        let by_index = |body| Stmt::WithMember(MemberScope::Index, body);
        let (turn, work) = match self.random.u8(..3) {
            0 => (send(family, job), Vec::new()),
            1 => (by_index(call), vec![send(hub, job)]),
            _ => {
                (by_index([call.clone(), vec![by_index(call.clone())], call].concat()), vec![send(hub, job)])
            }
        };
        self.bodies[hub.0].extend([repeat(vec![turn]), every(vec![send(family, stop)])]);
        self.add(family, Stmt::Loop(vec![receive(hub, vec![(job, work), (stop, vec![Stmt::Break])], None)]));
    }

    /// Whichever member is ready gets the next job.
    fn pool(&mut self, parties @ Parties { hub, family, may_leave, .. }: Parties) {
        let [job, stop] = self.labels();
        let gone = may_leave.then(|| vec![Stmt::Break]);
        let turn = receive(family, vec![(job, vec![send(family, job)])], gone);
        self.bodies[hub.0].extend([
            repeat(vec![turn]),
            every(vec![parties.receive_from_member(job, vec![send(family, stop)])]),
        ]);
        let orders = receive(hub, vec![(job, Vec::new()), (stop, vec![Stmt::Break])], None);
        self.add(family, Stmt::Loop(vec![send(hub, job), orders]));
    }

    /// A barrier: the hub receives as many messages as there are members, in any order, and then releases each member.
    fn barrier(&mut self, parties @ Parties { hub, family, .. }: Parties) {
        let [here, go] = self.labels();
        let anyone =
            Stmt::WithMember(MemberScope::Unnamed, vec![parties.receive_from_member(here, Vec::new())]);
        self.bodies[hub.0].extend([every(vec![anyone]), every(vec![send(family, go)])]);
        self.bodies[family.0].extend([send(hub, here), expect(hub, go)]);
    }

    /// Items go from the hub, through any member, to a sink.
    fn fan_out(&mut self, Parties { hub, family, .. }: Parties, sink: Role) {
        let [item, result] = self.labels();
        let (given, passed) = (self.random_send(family, item), self.random_send(sink, result));
        self.add(hub, repeat(vec![given]));
        self.add(family, until_closed(hub, vec![(item, vec![passed])]));
        self.add(sink, until_closed(family, vec![(result, Vec::new())]));
    }

    /// Returns a member's code for one request, with or without an answer, and the hub's arms that serve such requests.
    fn requests(&mut self, Parties { hub, family, may_leave, .. }: Parties) -> (Stmt, Vec<(Label, Block)>) {
        let [get, set] = self.labels();
        let (answer, wait) = match self.random.u8(..3) {
            // The member waits for its answer with a timeout, and ends if that expires.
            0 => {
                let wait = race(vec![input(hub, vec![(get, Vec::new())], None)], Some(vec![Stmt::Return]));
                (if may_leave { send(family, get) } else { post(family, get) }, wait)
            }
            _ => (send(family, get), expect(hub, get)),
        };
        let call = Stmt::Choose(vec![vec![send(hub, get), wait], vec![self.random_send(hub, set)]]);
        (call, vec![(get, vec![answer]), (set, Vec::new())])
    }

    /// The hub is an actor. It may poll with a timer, or forward some requests to the second single role.
    fn serve(&mut self, parties @ Parties { hub, other, family, .. }: Parties) {
        let (call, mut arms) = self.requests(parties);
        if let Some(backend) = other {
            let [ask, answer] = self.labels();
            arms[0].1.splice(..0, [send(backend, ask), expect(backend, answer)]);
            self.add(backend, until_closed(hub, vec![(ask, vec![send(hub, answer)])]));
        }
        let turn = receive(family, arms, Some(vec![Stmt::Break]));
        let turn = if self.random.u8(..3) == 0 { polled(turn) } else { turn };
        self.add(hub, Stmt::Loop(vec![turn]));
        let calls = if self.random.u8(..3) == 0 { repeat(vec![call]) } else { call };
        self.add(family, calls);
    }

    /// The hub is an actor that a boss tells to stop. Only an open family can be left unserved, so the hub serves a
    /// fixed family to the end.
    fn serve_until_stopped(&mut self, parties @ Parties { hub, family, is_open, .. }: Parties, boss: Role) {
        let ((call, arms), [stop, _]) = (self.requests(parties), self.labels());
        let stopped = vec![(stop, if is_open { vec![Stmt::Break] } else { Vec::new() })];
        let inputs = vec![input(family, arms, None), input(boss, stopped, None)];
        let event = self.random.bool().then_some(Event::Guarded);
        self.add(hub, drain(inputs, event));
        self.add(boss, post(hub, stop));
        self.add(family, call);
    }

    /// The hub is a lock: it listens only to the member that holds it, while the other members wait.
    fn lock(&mut self, parties @ Parties { hub, family, .. }: Parties) {
        let [lock, unlock] = self.labels();
        let held = vec![send(family, lock), parties.receive_from_member(unlock, Vec::new())];
        self.add(hub, until_closed(family, vec![(lock, held)]));
        let turn = vec![send(hub, lock), expect(hub, lock), send(hub, unlock)];
        let turns = if self.random.bool() { vec![repeat(turn)] } else { turn };
        self.bodies[family.0].extend(turns);
    }

    /// The hub is a lock that listens both to its holder and to the whole family, and tells other members that it is
    /// busy. Any member may also send a note, which both arms accept.
    fn try_lock(&mut self, Parties { hub, family, .. }: Parties) {
        let mut labels: [Label; LABELS] = std::array::from_fn(Label);
        self.random.shuffle(&mut labels);
        let [lock, unlock, busy, note, ..] = labels;
        let notes = self.random.bool().then_some(note);
        let with_notes = |arm| [arm].into_iter().chain(notes.map(|note| (note, Vec::new()))).collect();
        let holder = input(family, with_notes((unlock, vec![Stmt::Break])), Some(vec![Stmt::Break]));
        let others = input(family, with_notes((lock, vec![send(family, busy)])), None);
        let mut inputs = vec![holder, Input { any_member: true, drops_out: self.random.bool(), ..others }];
        self.random.shuffle(&mut inputs);
        let held = vec![send(family, lock), Stmt::Loop(vec![race(inputs, None)])];
        self.add(hub, until_closed(family, with_notes((lock, held))));
        let noted: Block = notes.map(|note| self.random_send(hub, note)).into_iter().collect();
        let answers = vec![(lock, [noted.clone(), vec![send(hub, unlock)]].concat()), (busy, noted)];
        let turn = vec![send(hub, lock), receive(hub, answers, None)];
        let turns = if self.random.bool() { vec![repeat(turn)] } else { turn };
        self.bodies[family.0].extend(turns);
    }

    /// The hub publishes to the members that are present: one message to each, or two messages to a single member.
    fn publish(&mut self, Parties { hub, other, family, .. }: Parties) {
        let [item, second] = self.labels();
        let (broadcast, rest) = if self.random.bool() {
            (every(vec![self.random_send(family, item)]), Vec::new())
        } else {
            let pair = vec![send(family, item), send(family, second)];
            (Stmt::WithMember(MemberScope::Index, pair), vec![expect(hub, second)])
        };
        match other {
            Some(source) => {
                self.add(source, repeat(vec![send(hub, item)]));
                self.add(hub, until_closed(source, vec![(item, vec![broadcast])]));
            }
            None => {
                let hello = Input { drops_out: true, ..input(family, vec![(item, Vec::new())], None) };
                self.add(hub, repeat(vec![race(vec![hello], Some(vec![broadcast]))]));
                self.add(family, post(hub, item));
            }
        }
        self.add(family, until_closed(hub, vec![(item, rest)]));
    }
}

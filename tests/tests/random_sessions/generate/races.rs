//! Episodes in which roles race, post and leave.

use super::conversation::Conversation;
use super::mutate;
use crate::syntax::body::{
    Block, Event, Input, OnError, Role, SendKind, Stmt, breaks, drain, each, expect, input, post, race,
    receive, repeat, send,
};

impl Conversation<'_> {
    pub fn races(&mut self) {
        for _ in 0..self.random.usize(1..=2) {
            match (self.random.u8(..10), self.bodies.len()) {
                (0..2, 3..) => self.gather(),
                (2..4, 3..) => self.overtaking(),
                (0..5, _) => self.late_answer(),
                (5, _) => self.stop(),
                (6, _) => self.post_to_self(),
                (7, _) => self.batch(),
                _ => self.episodes(1),
            }
        }
        match (self.random.u8(..13), self.bodies.len()) {
            (0..4, _) => self.merge(),
            (4, _) => self.ring(),
            (5, _) => self.unwanted_answer(),
            (6, _) => self.stream(None),
            (7 | 8, _) => self.rejection(),
            (9..12, 3..) => self.shutdown(),
            _ => {}
        }
        for role in (0..self.bodies.len()).map(Role) {
            self.vary_operations(role);
        }
        match self.random.u8(..8) {
            0 => self.leavers = self.shuffled(),
            1 => self.leavers = self.shuffled()[..1].to_vec(),
            _ => {}
        }
        self.expect_leaving();
    }

    /// One role receives from two others, in whichever order they send. Those two may also exchange a message.
    fn gather(&mut self) {
        let (order, [label, aside]) = (self.shuffled(), self.labels());
        let [hub, left, right] = [order[0], order[1], order[2]];
        let first = |one, other| input(one, vec![(label, vec![expect(other, label)])], None);
        self.add(hub, race(vec![first(left, right), first(right, left)], None));
        self.add(left, send(hub, label));
        self.add(right, send(hub, label));
        if self.random.bool() {
            self.add(left, send(right, aside));
            self.add(right, expect(left, aside));
        }
    }

    /// The hub may accept two messages only in the order that a rendezvous forces. With queues, the relayed message
    /// could arrive first.
    fn overtaking(&mut self) {
        let (order, [label, other]) = (self.shuffled(), self.labels());
        let [hub, leader, relay] = [order[0], order[1], order[2]];
        self.bodies[leader.0].extend([send(hub, label), send(relay, other)]);
        self.bodies[relay.0].extend([expect(leader, other), send(hub, label)]);
        let in_order = input(leader, vec![(label, vec![expect(relay, label)])], None);
        let too_early =
            input(relay, vec![(if self.random.bool() { label } else { other }, Vec::new())], None);
        self.add(hub, race(vec![in_order, too_early], None));
    }

    /// A caller whose wait times out still collects the answer afterwards, and may first notify a third role.
    fn late_answer(&mut self) {
        let (order, [ask, answer]) = (self.shuffled(), self.labels());
        let [caller, worker] = [order[0], order[1]];
        let (mut on_time, mut late) = (Vec::new(), vec![expect(worker, answer)]);
        if let Some(&monitor) = order.get(2) {
            on_time.push(send(monitor, answer));
            late.insert(0, send(monitor, ask));
            self.add(monitor, receive(caller, vec![(ask, Vec::new()), (answer, Vec::new())], None));
        }
        let wait = race(vec![input(worker, vec![(answer, on_time)], None)], Some(late));
        self.bodies[caller.0].extend([send(worker, ask), wait]);
        self.bodies[worker.0].extend([expect(caller, ask), send(caller, answer)]);
    }

    /// A worker sends items until its boss stops it. The stop is a post, since the worker may be sending at that
    /// moment.
    fn stop(&mut self) {
        let (order, [item, stop]) = (self.shuffled(), self.labels());
        let [boss, worker] = [order[0], order[1]];
        let stopped = input(boss, vec![(stop, vec![send(boss, stop), Stmt::Break])], None);
        self.add(worker, Stmt::Loop(vec![race(vec![stopped], Some(vec![send(boss, item)]))]));
        let some = repeat(vec![expect(worker, item)]);
        let rest = receive(worker, vec![(item, Vec::new()), (stop, vec![Stmt::Break])], None);
        self.bodies[boss.0].extend([some, post(worker, stop), Stmt::Loop(vec![rest])]);
    }

    /// A boss hands out every job before it collects any result. This hangs if the boss retries while the worker waits
    /// to send.
    fn batch(&mut self) {
        let (order, [job, stop]) = (self.shuffled(), self.labels());
        let [boss, worker] = [order[0], order[1]];
        let send_kind = self.random.choice([SendKind::Try, SendKind::Retry, SendKind::Retry]).unwrap();
        let jobs = repeat(vec![Stmt::Send(worker, job, send_kind, OnError::Propagate)]);
        let results = receive(worker, vec![(job, Vec::new()), (stop, vec![Stmt::Break])], None);
        self.bodies[boss.0].extend([jobs, post(worker, stop), Stmt::Loop(vec![results])]);
        let arms =
            vec![(job, vec![self.random_send(boss, job)]), (stop, vec![send(boss, stop), Stmt::Break])];
        self.add(worker, Stmt::Loop(vec![receive(boss, arms, None)]));
    }

    /// A role starts a worker, and receives settings until a signal comes, possibly after their source has ended. The
    /// role then stops the worker, which may have failed by then.
    fn shutdown(&mut self) {
        let (order, [setting, stop]) = (self.shuffled(), self.labels());
        let [app, source, worker] = [order[0], order[1], order[2]];
        self.add(source, repeat(vec![post(app, setting)]));
        let settings = Input { drops_out: true, ..input(source, vec![(setting, Vec::new())], None) };
        let running = Stmt::Loop(vec![race(vec![settings], Some(vec![Stmt::Break]))]);
        self.bodies[app.0].extend([send(worker, setting), running, send(worker, stop)]);
        self.bodies[worker.0].extend([expect(app, setting), Stmt::Pause, Stmt::MayFail, expect(app, stop)]);
    }

    /// A role posts to itself, and races that message against a peer's.
    fn post_to_self(&mut self) {
        let (order, [note, label]) = (self.shuffled(), self.labels());
        let [role, peer] = [order[0], order[1]];
        let own = input(role, vec![(note, vec![expect(peer, label)])], None);
        let other = input(peer, vec![(label, vec![expect(role, note)])], None);
        self.bodies[role.0].extend([post(role, note), race(vec![own, other], None)]);
        self.add(peer, send(role, label));
    }

    /// A caller ends when its wait times out, so either the answer is a post or the caller is marked `may_leave`.
    fn unwanted_answer(&mut self) {
        let (order, [ask, answer]) = (self.shuffled(), self.labels());
        let [caller, worker] = [order[0], order[1]];
        let wait = race(vec![input(worker, vec![(answer, Vec::new())], None)], Some(Vec::new()));
        self.bodies[caller.0].extend([send(worker, ask), wait]);
        let leaves = self.random.bool();
        self.leavers.extend(leaves.then_some(caller));
        let reply = if leaves { send } else { post };
        self.bodies[worker.0].extend([expect(caller, ask), reply(caller, answer)]);
    }

    /// All other roles stream to one sink, which loops until they have all ended.
    fn merge(&mut self) {
        let (order, [item, other]) = (self.shuffled(), self.labels());
        let (sink, mut inputs) = (order[0], Vec::new());
        for &source in &order[1..] {
            let send_kind = self.send_kind();
            let labels = &[item, other][..self.random.usize(1..=2)];
            let sends = labels.iter().map(|&label| Stmt::Send(sink, label, send_kind, OnError::Propagate));
            self.add(source, repeat(sends.collect()));
            self.leavers.extend((self.random.u8(..4) == 0).then_some(source));
            // A guard lets the sink end early, which would leave a plain `send` waiting for ever.
            let is_guarded =
                (send_kind != SendKind::Send || self.leavers.contains(&source)) && self.random.bool();
            let arms = labels.iter().map(|&label| (label, Vec::new())).collect();
            inputs.push(Input { is_guarded, ..input(source, arms, None) });
        }
        let event = self.random.choice([None, None, Some(Event::Guarded), Some(Event::Refutable)]).unwrap();
        // A sink that starts late finds several arms ready at once.
        let pause = self.random.bool().then_some(Stmt::Pause);
        self.bodies[sink.0].extend(pause.into_iter().chain([drain(inputs, event)]));
    }

    /// A token goes round a ring. Each role passes it on until the role's timer fires or its predecessor ends.
    fn ring(&mut self) {
        let (order, [token, _]) = (self.shuffled(), self.labels());
        self.add(order[0], post(order[1], token));
        for (index, &role) in order.iter().enumerate() {
            let [before, after] = [order.len() - 1, 1].map(|step| order[(index + step) % order.len()]);
            let passing = input(before, vec![(token, vec![post(after, token)])], Some(vec![Stmt::Break]));
            let timer = vec![Stmt::Choose(vec![Vec::new(), vec![Stmt::Break]])];
            self.add(role, Stmt::Loop(vec![race(vec![passing], Some(timer))]));
        }
    }

    /// Turns some of the role's receives into polling loops and some sends into posts or retries, and adds `is_gone()`
    /// calls.
    pub(super) fn vary_operations(&mut self, role: Role) {
        let (random, posts) = (&mut *self.random, self.bodies.len() < 4);
        each(&mut self.bodies[role.0], &mut |stmt| match (stmt.clone(), random.u8(..12)) {
            (Stmt::Receive(receive), 0..3) if !breaks(std::slice::from_ref(stmt)) => {
                let mut received = Stmt::Receive(receive);
                received.blocks_mut().into_iter().for_each(|arm| arm.push(Stmt::Break));
                *stmt = Stmt::Loop(vec![polled(received)]);
            }
            (Stmt::Loop(body), 0..4) if matches!(body[..], [Stmt::Receive(_)]) => {
                *stmt = Stmt::Loop(body.into_iter().map(polled).collect());
            }
            (Stmt::Send(to, label, SendKind::Send, _), 0) if posts => *stmt = post(to, label),
            (Stmt::Send(to, label, SendKind::Send, on_error), 2) if posts => {
                *stmt = Stmt::Send(to, label, SendKind::Retry, on_error)
            }
            (Stmt::Send(to, ..), 1) if to != role => {
                *stmt = Stmt::Choose(vec![vec![Stmt::IsGone(to), stmt.clone()]])
            }
            _ => {}
        });
    }

    /// Adds an arm for `None` to each receive from a role that may leave, so that the receiver does not wait for ever.
    fn expect_leaving(&mut self) {
        let Self { random, bodies, leavers } = self;
        for (role, body) in bodies.iter_mut().enumerate() {
            let gives_up = if leavers.contains(&Role(role)) { Stmt::Return } else { mutate::exit(random) };
            each(body, &mut |stmt| {
                if matches!(stmt, Stmt::Race(race) if race.otherwise.is_some()) {
                    return;
                }
                for receive in stmt.receives_mut() {
                    if receive.from != Role(role) && leavers.contains(&receive.from) {
                        receive.closed.get_or_insert_with(|| vec![gives_up.clone()]);
                    }
                }
            });
        }
    }
}

/// Wraps a receive in a race against a timer whose arm is empty.
pub(super) fn polled(stmt: Stmt) -> Stmt {
    let Stmt::Receive(receive) = stmt else { return stmt };
    race(vec![input(receive.from, receive.arms, receive.closed)], Some(Block::new()))
}

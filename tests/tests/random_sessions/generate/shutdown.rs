//! Episodes in which roles stop on a token, close a family, wait on idle sockets and give up sends.

use fastrand::Rng;

use super::conversation::Conversation;
use super::families::until_closed;
use crate::model::flow::{Flow, Node};
use crate::syntax::body::{
    Block, Event, Input, Label, MemberScope, Role, SendKind, Stmt, Token, each, every, expect, input, post,
    receive, repeat, select, send,
};
use crate::syntax::session::{Entry, Family, HALT, Level, Session, Size};

const STOP: Token = HALT;
const DRAINED: Token = Token(1);

/// A random session in which some body has one of those forms.
pub fn session(random: &mut Rng, seed: u64) -> Session {
    loop {
        let has_family = seed % 5 > 2;
        let roles = if has_family { random.usize(2..=3) } else { random.choice([2, 3, 3, 4]).unwrap() };
        let family = has_family.then(|| Family { role: Role(roles - 1), size: size(random) });
        let (bound, fails_fast) = (usize::from(random.u8(..6) == 0), random.u8(..3) == 0);
        let mut conversation = Conversation::new(random, roles);
        match family {
            Some(family) => conversation.stopping_family(family),
            None => conversation.stopping_roles(),
        }
        let mut session = Session { fails_fast, ..super::finish(conversation, family, Level::Live, bound) };
        // The model cannot tell whether a retry finds room, since it does not know whether the queues were proved.
        for def in &mut session.defs {
            def.written.iter_mut().chain([&mut def.body]).for_each(post_instead_of_retrying);
        }
        if session.shuts_down() && !member_begins_with_a_cancel(&session) {
            return session;
        }
    }
}

fn size(random: &mut Rng) -> Size {
    if random.u8(..4) == 0 { Size::Open(Entry::Halting) } else { super::families::size(random) }
}

fn post_instead_of_retrying(body: &mut Block) {
    each(body, &mut |stmt| {
        if let Stmt::Send(_, _, send_kind @ SendKind::Retry, _) = stmt {
            *send_kind = SendKind::Post;
        }
    });
}

/// The check counts on such a cancel to happen, and the harness makes sure of that only for [`Entry::Halting`].
fn member_begins_with_a_cancel(session: &Session) -> bool {
    session.family.filter(|family| family.is_open()).is_some_and(|family| {
        let flow = Flow::new([&session.defs[family.role.0].body]);
        flow.after_choices(flow.starts[0])
            .into_iter()
            .any(|first| matches!(flow.node(first), Node::Cancel(..)))
    })
}

fn on_stop(then: Block) -> (Event, Block) {
    (Event::Cancelled(STOP), then)
}

fn breaking() -> Block {
    vec![Stmt::Break]
}

/// The parts that several episodes share.
impl Conversation<'_> {
    /// One way to send in a loop to a peer that may have stopped. A plain send is right only if the peer has not.
    fn offer(&mut self, to: Role, label: Label) -> Stmt {
        let arm = (Event::Send(to, label), Vec::new());
        match self.random.u8(..10) {
            0..4 => select(Vec::new(), vec![arm, on_stop(breaking())]),
            4 | 5 => select(Vec::new(), vec![arm, (Event::Timer, Vec::new())]),
            6 => select(vec![input(to, Vec::new(), Some(breaking()))], vec![arm, on_stop(breaking())]),
            7 => post(to, label),
            _ => send(to, label),
        }
    }

    /// A loop that runs `turn` until `STOP` is set.
    fn until_stopped(&mut self, turn: Block) -> Stmt {
        Stmt::Loop(match self.random.u8(..4) {
            0 => vec![Stmt::IfCancelled(STOP, [breaking(), turn])],
            1 => [vec![Stmt::IfCancelled(STOP, [breaking(), Vec::new()])], turn].concat(),
            2 => vec![select(Vec::new(), vec![on_stop(breaking()), (Event::Timer, turn)])],
            _ => vec![select(Vec::new(), vec![on_stop(breaking()), (Event::MayNever, turn)])],
        })
    }

    /// A loop that receives from `from` until `STOP` is set, until `from` has ended, or until either.
    fn consume(&mut self, from: Role, arms: Vec<(Label, Block)>) -> Stmt {
        let (mut events, mut heard) = (vec![on_stop(breaking())], input(from, arms, None));
        match self.random.u8(..6) {
            0 | 1 => return until_closed(from, heard.receive.arms),
            2 => heard.receive.closed = Some(breaking()),
            3 => heard.drops_out = true,
            _ => {}
        }
        events.extend((self.random.u8(..4) == 0).then_some((Event::MayNever, Vec::new())));
        Stmt::Loop(vec![select(vec![heard], events)])
    }

    /// The code of a role that waits for a while, perhaps fails, and then cancels `STOP`.
    fn signal(&mut self) -> Block {
        let mut code = vec![Stmt::Pause; self.random.usize(..3)];
        code.extend((self.random.u8(..4) == 0).then_some(Stmt::MayFail));
        code.push(Stmt::Cancel(STOP));
        code
    }
}

impl Conversation<'_> {
    fn stopping_roles(&mut self) {
        if self.random.u8(..3) == 0 {
            self.message();
        }
        let order = self.shuffled();
        match self.random.u8(..10) {
            0..4 => self.pipeline(&order),
            4 | 5 => self.cancel_follows_a_send(&order),
            6 => self.calls_until_stopped(&order),
            7 => self.duplex(&order),
            _ => self.two_phases(&order),
        }
        if self.random.u8(..3) == 0 {
            order.iter().for_each(|&role| self.vary_operations(role));
        }
        self.leavers.extend((self.random.u8(..6) == 0).then_some(order[1]));
    }

    /// Items flow down a chain of stages. Its source, its sink or a further role cancels.
    fn pipeline(&mut self, order: &[Role]) {
        let [item, _] = self.labels();
        let (canceller, mut stages) = (self.random.u8(..3), order);
        if let (0, [boss, rest @ ..], 3..) = (canceller, order, order.len()) {
            let signal = self.signal();
            self.bodies[boss.0].extend(signal);
            stages = rest;
        }
        let (source, sink) = (stages[0], stages[stages.len() - 1]);
        let turn = vec![self.offer(stages[1], item)];
        let source_cancels = stages.len() == order.len() && canceller != 1;
        let producing = if source_cancels { repeat(turn) } else { self.until_stopped(turn) };
        self.add(source, producing);
        self.bodies[source.0].extend(source_cancels.then_some(Stmt::Cancel(STOP)));
        for (index, &stage) in stages.iter().enumerate().skip(1) {
            let mut work: Block =
                stages.get(index + 1).map(|&next| self.offer(next, item)).into_iter().collect();
            if stage == sink && canceller == 1 {
                work.push(Stmt::Choose(vec![Vec::new(), vec![Stmt::Cancel(STOP)]]));
                let arms = input(stages[index - 1], vec![(item, work)], Some(breaking()));
                self.add(stage, Stmt::Loop(vec![select(vec![arms], vec![(Event::Timer, breaking())])]));
                self.bodies[stage.0]
                    .extend([Stmt::Cancel(STOP), until_closed(stages[index - 1], vec![(item, Vec::new())])]);
            } else {
                let consuming = self.consume(stages[index - 1], vec![(item, work)]);
                self.add(stage, consuming);
            }
        }
    }

    /// A role sends, and then cancels or has another role cancel. With a queue, the cancel could overtake the message.
    fn cancel_follows_a_send(&mut self, order: &[Role]) {
        let ([item, go], sender, receiver) = (self.labels(), order[0], order[1]);
        self.add(sender, repeat(vec![send(receiver, item)]));
        for pair in [sender].iter().chain(&order[2..]).collect::<Vec<_>>().windows(2) {
            self.add(*pair[0], send(*pair[1], go));
            self.add(*pair[1], expect(*pair[0], go));
        }
        self.add(if order.len() > 2 { order[order.len() - 1] } else { sender }, Stmt::Cancel(STOP));
        let consuming = self.consume(sender, vec![(item, vec![Stmt::Pause])]);
        self.bodies[receiver.0].extend([consuming, Stmt::Cancelled(STOP)]);
    }

    /// A client calls a server until either of them sees the token, so a request or its answer may be dropped.
    fn calls_until_stopped(&mut self, order: &[Role]) {
        let ([ask, answer], client, server) = (self.labels(), order[0], order[1]);
        let wait = match self.random.bool() {
            true => receive(server, vec![(answer, Vec::new())], Some(breaking())),
            false => select(vec![input(server, vec![(answer, Vec::new())], None)], vec![on_stop(breaking())]),
        };
        let call = select(Vec::new(), vec![(Event::Send(server, ask), vec![wait]), on_stop(breaking())]);
        let reply = self.offer(client, answer);
        let serving = self.consume(client, vec![(ask, vec![reply])]);
        self.add(client, repeat(vec![call]));
        self.add(server, serving);
        let signal = self.signal();
        self.bodies[order.get(2).unwrap_or(&client).0].extend(signal);
    }

    /// Each role of a ring offers messages to the next, and takes those of the one before, in one `select!`.
    fn duplex(&mut self, order: &[Role]) {
        let [item, _] = self.labels();
        for (index, &role) in order.iter().take(3).enumerate() {
            let size = order.len().min(3);
            let [before, after] = [size - 1, 1].map(|step| order[(index + step) % size]);
            let heard = input(before, vec![(item, Vec::new())], self.random.bool().then(breaking));
            let turn =
                vec![select(vec![heard], vec![(Event::Send(after, item), Vec::new()), on_stop(breaking())])];
            self.add(role, if index == 0 { repeat(turn) } else { Stmt::Loop(turn) });
        }
        self.add(order[0], Stmt::Cancel(STOP));
    }

    /// Workers report until they are stopped. Their boss then drains them, and releases them with a second token.
    fn two_phases(&mut self, order: &[Role]) {
        let ([report, bye], boss) = (self.labels(), order[0]);
        let signal = self.signal();
        self.bodies[boss.0].extend(signal);
        for &worker in order[1..].iter().take(2) {
            let turn = vec![self.offer(boss, report)];
            let working = self.until_stopped(turn);
            self.bodies[worker.0].extend([working, send(boss, bye), Stmt::Cancelled(DRAINED)]);
            self.add(
                boss,
                Stmt::Loop(vec![receive(worker, vec![(report, Vec::new()), (bye, breaking())], None)]),
            );
        }
        self.add(boss, Stmt::Cancel(DRAINED));
    }
}

impl Conversation<'_> {
    fn stopping_family(&mut self, family: Family) {
        let mut singles = self.shuffled();
        singles.retain(|&role| role != family.role);
        self.leavers.extend((family.is_open() || self.random.u8(..3) == 0).then_some(family.role));
        let hub = singles[0];
        let has_signal = singles.len() > 1 || family.halts();
        if let Some(&boss) = singles.get(1) {
            let signal = if family.halts() { vec![Stmt::Cancelled(STOP)] } else { self.signal() };
            self.bodies[boss.0].extend(signal);
        }
        match self.random.u8(..6) {
            0 | 1 => self.server(hub, family, has_signal),
            2 if !family.halts() => self.server_that_tells_each(hub, family),
            2..4 => self.stopping_actor(hub, family, has_signal),
            _ => self.feed_members(hub, family, has_signal),
        }
    }

    /// The hub's loop, which serves its family until `STOP` is set or, if no other code cancels, until a signal comes.
    fn serve_members(&mut self, family: Role, arms: Vec<(Label, Block)>, has_signal: bool) -> Stmt {
        let heard = Input { drops_out: true, ..input(family, arms, None) };
        let end = if has_signal { on_stop(breaking()) } else { (Event::Timer, breaking()) };
        Stmt::Loop(vec![select(vec![heard], vec![end])])
    }

    /// Members forward what their sockets give. The hub stops accepting, cancels, and drains them.
    fn server(&mut self, hub: Role, family: Family, has_signal: bool) {
        let ([frame, bye], role) = (self.labels(), family.role);
        let arms = vec![(frame, Vec::new()), (bye, Vec::new())];
        let serving = self.serve_members(role, arms.clone(), has_signal);
        let mut stopping: Block = family.is_open().then_some(Stmt::Close(role)).into_iter().collect();
        stopping.extend((!has_signal).then_some(Stmt::Cancel(STOP)));
        self.random.shuffle(&mut stopping);
        self.bodies[hub.0].extend([vec![serving], stopping, vec![until_closed(role, arms)]].concat());
        let turn = vec![self.offer(hub, frame)];
        let working = self.until_stopped(turn);
        self.add(role, working);
        self.bodies[role.0].extend(self.random.bool().then(|| send(hub, bye)));
    }

    /// As `server`, but with a message to each member in place of the token.
    fn server_that_tells_each(&mut self, hub: Role, family: Family) {
        let ([frame, stop], role) = (self.labels(), family.role);
        let serving = self.serve_members(role, vec![(frame, Vec::new())], false);
        self.add(hub, serving);
        self.bodies[hub.0].extend(family.is_open().then_some(Stmt::Close(role)));
        self.bodies[hub.0]
            .extend([every(vec![post(role, stop)]), until_closed(role, vec![(frame, Vec::new())])]);
        let event = if self.random.bool() { Event::MayNever } else { Event::Send(hub, frame) };
        let work = if event == Event::MayNever { vec![send(hub, frame)] } else { Vec::new() };
        self.add(
            role,
            Stmt::Loop(vec![select(vec![input(hub, vec![(stop, breaking())], None)], vec![(event, work)])]),
        );
    }

    /// The hub is an actor that stops while calls are under way. One request also makes its caller cancel.
    fn stopping_actor(&mut self, hub: Role, family: Family, has_signal: bool) {
        let ([get, set], role) = (self.labels(), family.role);
        let arms = vec![(get, vec![post(role, get)]), (set, Vec::new())];
        let serving = self.serve_members(role, arms.clone(), has_signal);
        self.add(hub, serving);
        if !family.is_open() || self.random.bool() {
            self.bodies[hub.0].extend(family.is_open().then_some(Stmt::Close(role)));
            self.add(hub, until_closed(role, arms));
        }
        let answer = receive(hub, vec![(get, Vec::new())], Some(Vec::new()));
        let give_up = if has_signal && self.random.bool() { Event::Cancelled(STOP) } else { Event::Timer };
        let ask = select(Vec::new(), vec![(Event::Send(hub, get), vec![answer]), (give_up, Vec::new())]);
        self.add(role, Stmt::Choose(vec![vec![ask], vec![post(hub, set), Stmt::Cancel(STOP)]]));
    }

    /// The hub offers jobs to its members, by index or in turn, until it stops them.
    fn feed_members(&mut self, hub: Role, family: Family, has_signal: bool) {
        let ([job, _], role) = (self.labels(), family.role);
        let scope = if self.random.bool() { MemberScope::Each } else { MemberScope::Index };
        let give_up = if has_signal { on_stop(breaking()) } else { (Event::Timer, Vec::new()) };
        let offer = select(Vec::new(), vec![(Event::Send(role, job), Vec::new()), give_up]);
        self.add(hub, repeat(vec![Stmt::WithMember(scope, vec![offer])]));
        self.bodies[hub.0].extend((!has_signal).then_some(Stmt::Cancel(STOP)));
        let consuming = self.consume(hub, vec![(job, vec![Stmt::Pause])]);
        self.add(role, consuming);
    }
}

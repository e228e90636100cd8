//! The builder of a conversation, and the episodes in which each role waits for one peer at a time.

use fastrand::Rng;

use super::mutate;
use crate::syntax::body::{
    Block, LABELS, Label, OnError, Role, SendKind, Stmt, expect, input, post, race, receive, repeat, send,
};

/// The roles' bodies while they are being built. An *episode* is a small exchange that adds matching code to several
/// bodies.
pub struct Conversation<'a> {
    pub random: &'a mut Rng,
    pub bodies: Vec<Block>,
    pub leavers: Vec<Role>,
}

impl<'a> Conversation<'a> {
    pub fn new(random: &'a mut Rng, roles: usize) -> Self {
        Self { random, bodies: vec![Vec::new(); roles], leavers: Vec::new() }
    }

    pub fn add(&mut self, role: Role, stmt: Stmt) {
        self.bodies[role.0].push(stmt);
    }

    pub fn shuffled(&mut self) -> Vec<Role> {
        let mut order: Vec<Role> = (0..self.bodies.len()).map(Role).collect();
        self.random.shuffle(&mut order);
        order
    }

    /// Two different random labels.
    pub fn labels(&mut self) -> [Label; 2] {
        let first = self.random.usize(..LABELS);
        [first, (first + self.random.usize(1..LABELS)) % LABELS].map(Label)
    }

    pub fn send_kind(&mut self) -> SendKind {
        self.random
            .choice([SendKind::Send, SendKind::Send, SendKind::Post, SendKind::Try, SendKind::Retry])
            .unwrap()
    }

    pub fn random_send(&mut self, to: Role, label: Label) -> Stmt {
        Stmt::Send(to, label, self.send_kind(), OnError::Propagate)
    }

    /// A random tree over the roles, as each role with its parent and its children. A parent is listed before its
    /// children.
    fn tree(&mut self) -> Vec<(Role, Option<Role>, Vec<Role>)> {
        let order = self.shuffled();
        let parents: Vec<Option<Role>> =
            (0..order.len()).map(|rank| (rank > 0).then(|| order[self.random.usize(..rank)])).collect();
        let children =
            |role| order.iter().zip(&parents).filter(move |pair| *pair.1 == Some(role)).map(|pair| *pair.0);
        order.iter().zip(&parents).map(|(&role, &parent)| (role, parent, children(role).collect())).collect()
    }

    pub fn episodes(&mut self, depth: usize) {
        for _ in 0..self.random.usize(1..=2) {
            match (self.random.u8(..12), depth, self.bodies.len()) {
                (0, _, 3..) => self.either_order(),
                (1..4, 1.., 3..) => self.refusal(),
                (4..6, 1.., _) => {
                    let [item, done] = self.labels();
                    self.stream(Some((item, done)));
                }
                (6..11, 1.., _) => self.announced_choice(depth),
                _ => self.message(),
            }
        }
    }

    fn branch(&mut self, depth: usize) -> Vec<Block> {
        let mut conversation = Conversation::new(self.random, self.bodies.len());
        conversation.episodes(depth);
        conversation.bodies
    }

    pub fn message(&mut self) {
        let (order, [label, _]) = (self.shuffled(), self.labels());
        self.add(order[0], send(order[1], label));
        self.add(order[1], expect(order[0], label));
    }

    /// One role exchanges a message with each of two others, in an order that it chooses without telling them.
    fn either_order(&mut self) {
        let (order, [label, _]) = (self.shuffled(), self.labels());
        let mut both = Vec::new();
        for &peer in &order[1..3] {
            let mut ends = [send, expect];
            self.random.shuffle(&mut ends);
            both.push(ends[0](peer, label));
            self.add(peer, ends[1](order[0], label));
        }
        let reversed = both.iter().rev().cloned().collect();
        self.add(order[0], Stmt::Choose(vec![both, reversed]));
    }

    /// A server aborts on one of two requests. With queues its client can still run on, and send to a third role that
    /// may not expect the message.
    fn refusal(&mut self) {
        let (order, [good, bad]) = (self.shuffled(), self.labels());
        let [client, server, third] = [order[0], order[1], order[2]];
        let mut rejected = vec![send(server, bad); self.random.usize(1..=3)];
        rejected.push(send(third, bad));
        self.add(client, Stmt::Choose(vec![vec![send(server, good), send(third, good)], rejected]));
        let abort = mutate::exit(self.random);
        self.add(server, receive(client, vec![(good, Vec::new()), (bad, vec![abort])], None));
        let received = &[good, bad][..self.random.usize(1..=2)];
        self.add(third, receive(client, received.iter().map(|&label| (label, Vec::new())).collect(), None));
    }

    /// A server's last step is a receive, and it aborts on the request that needs an answer. No episode can follow this
    /// one.
    pub fn rejection(&mut self) {
        let (order, [good, bad]) = (self.shuffled(), self.labels());
        let [client, server] = [order[0], order[1]];
        let (mut arms, mut closed) = (vec![(bad, vec![mutate::exit(self.random)])], None);
        let mut content = Vec::new();
        if self.random.bool() {
            content.push(send(server, good));
            arms.push((good, Vec::new()));
        } else {
            closed = Some(Vec::new());
        }
        let ask = self.random.choice([send, post]).unwrap();
        self.add(client, Stmt::Choose(vec![vec![ask(server, bad), expect(server, good)], content]));
        let wait = match self.random.bool() {
            true => receive(client, arms, closed),
            false => race(vec![input(client, arms, closed)], Some(vec![mutate::exit(self.random)])),
        };
        self.add(server, wait);
    }

    /// One role makes a choice, and the choice is passed down a tree to all the other roles.
    fn announced_choice(&mut self, depth: usize) {
        let (is_loop, labels) = (self.random.bool(), self.labels());
        let last = if is_loop { vec![vec![Stmt::Break]; self.bodies.len()] } else { self.branch(0) };
        let branches = [self.branch(depth - 1), last];
        for (role, parent, children) in self.tree() {
            let arm = |(label, branch): (Label, &Vec<Block>)| {
                let forwarded = children.iter().map(|&child| send(child, label));
                (label, forwarded.chain(branch[role.0].clone()).collect())
            };
            let arms = labels.into_iter().zip(&branches).map(arm);
            let choice = match parent {
                None => Stmt::Choose(arms.map(|arm| arm.1).collect()),
                Some(parent) => receive(parent, arms.collect(), None),
            };
            self.add(role, if is_loop { Stmt::Loop(vec![choice]) } else { choice });
        }
    }

    /// Items flow down a tree of stages. `labels` gives the label of an item and the label that ends the stream. With
    /// `None`, each stream ends when its sender does, so no episode can follow.
    pub fn stream(&mut self, labels: Option<(Label, Label)>) {
        let (item, done) = labels.map_or((self.labels()[0], None), |(item, done)| (item, Some(done)));
        for (role, parent, children) in self.tree() {
            let each = self.stage(children.iter().map(|&child| send(child, item)).collect());
            let forwarded = children.iter().filter_map(|&child| Some(send(child, done?)));
            let last: Block = forwarded.chain([Stmt::Break]).collect();
            let turn = match (parent, done) {
                (None, _) => Stmt::Choose(vec![each, last]),
                (Some(parent), Some(done)) => receive(parent, vec![(item, each), (done, last)], None),
                (Some(parent), None) => receive(parent, vec![(item, each)], Some(last)),
            };
            self.add(role, Stmt::Loop(vec![turn]));
        }
    }

    /// The code that a stage runs for one item: it does `sends` once, repeatedly, in part or optionally.
    fn stage(&mut self, mut sends: Block) -> Block {
        match (self.random.u8(..4), sends.len()) {
            (0, _) | (_, 0) => sends,
            (1, _) => vec![repeat(sends)],
            (2, 2..) => vec![Stmt::Choose(vec![sends.split_off(1), sends])],
            _ => vec![Stmt::Choose(vec![sends, Vec::new()])],
        }
    }
}

//! The builder of a conversation, and the episodes in which each role waits for one peer at a time.

use fastrand::Rng;

use super::mutate;
use crate::program::{
    Block, LABELS, Label, Manner, OnError, Role, Stmt, ear, expect, post, race, receive, repeat, send,
};

/// The roles' bodies while they are being built. An *episode* is a small exchange that adds matching code to several
/// bodies.
pub struct Script<'a> {
    pub random: &'a mut Rng,
    pub parts: Vec<Block>,
    pub leavers: Vec<Role>,
}

impl<'a> Script<'a> {
    pub fn new(random: &'a mut Rng, roles: usize) -> Self {
        Self { random, parts: vec![Vec::new(); roles], leavers: Vec::new() }
    }

    pub fn add(&mut self, role: Role, stmt: Stmt) {
        self.parts[role.0].push(stmt);
    }

    pub fn shuffled(&mut self) -> Vec<Role> {
        let mut order: Vec<Role> = (0..self.parts.len()).map(Role).collect();
        self.random.shuffle(&mut order);
        order
    }

    /// Two different random labels.
    pub fn labels(&mut self) -> [Label; 2] {
        let first = self.random.usize(..LABELS);
        [first, (first + self.random.usize(1..LABELS)) % LABELS].map(Label)
    }

    pub fn manner(&mut self) -> Manner {
        self.random.choice([Manner::Send, Manner::Send, Manner::Post, Manner::Try, Manner::Retry]).unwrap()
    }

    pub fn in_some_manner(&mut self, to: Role, label: Label) -> Stmt {
        Stmt::Send(to, label, self.manner(), OnError::Propagate)
    }

    /// A random tree over the roles, as each role with its parent and its children. A parent is listed before its
    /// children.
    fn tree(&mut self) -> Vec<(Role, Option<Role>, Vec<Role>)> {
        let order = self.shuffled();
        let tellers: Vec<Option<Role>> =
            (0..order.len()).map(|rank| (rank > 0).then(|| order[self.random.usize(..rank)])).collect();
        let hearers =
            |role| order.iter().zip(&tellers).filter(move |pair| *pair.1 == Some(role)).map(|pair| *pair.0);
        order.iter().zip(&tellers).map(|(&role, &teller)| (role, teller, hearers(role).collect())).collect()
    }

    pub fn conversation(&mut self, depth: usize) {
        for _ in 0..self.random.usize(1..=2) {
            match (self.random.u8(..12), depth, self.parts.len()) {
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
        let mut script = Script::new(self.random, self.parts.len());
        script.conversation(depth);
        script.parts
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
        let mut doomed = vec![send(server, bad); self.random.usize(1..=3)];
        doomed.push(send(third, bad));
        self.add(client, Stmt::Choose(vec![vec![send(server, good), send(third, good)], doomed]));
        let abort = mutate::exit(self.random);
        self.add(server, receive(client, vec![(good, Vec::new()), (bad, vec![abort])], None));
        let heard = &[good, bad][..self.random.usize(1..=2)];
        self.add(third, receive(client, heard.iter().map(|&label| (label, Vec::new())).collect(), None));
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
            false => race(vec![ear(client, arms, closed)], Some(vec![mutate::exit(self.random)])),
        };
        self.add(server, wait);
    }

    /// One role makes a choice, and the choice is passed down a tree to all the other roles.
    fn announced_choice(&mut self, depth: usize) {
        let (is_loop, labels) = (self.random.bool(), self.labels());
        let last = if is_loop { vec![vec![Stmt::Break]; self.parts.len()] } else { self.branch(0) };
        let branches = [self.branch(depth - 1), last];
        for (role, teller, hearers) in self.tree() {
            let arm = |(label, branch): (Label, &Vec<Block>)| {
                let told = hearers.iter().map(|&hearer| send(hearer, label));
                (label, told.chain(branch[role.0].clone()).collect())
            };
            let arms = labels.into_iter().zip(&branches).map(arm);
            let choice = match teller {
                None => Stmt::Choose(arms.map(|arm| arm.1).collect()),
                Some(teller) => receive(teller, arms.collect(), None),
            };
            self.add(role, if is_loop { Stmt::Loop(vec![choice]) } else { choice });
        }
    }

    /// Items flow down a tree of stages. `labels` gives the label of an item and the label that ends the stream. With
    /// `None`, each stream ends when its sender does, so no episode can follow.
    pub fn stream(&mut self, labels: Option<(Label, Label)>) {
        let (item, done) = labels.map_or((self.labels()[0], None), |(item, done)| (item, Some(done)));
        for (role, teller, hearers) in self.tree() {
            let each = self.stage(hearers.iter().map(|&hearer| send(hearer, item)).collect());
            let told = hearers.iter().filter_map(|&hearer| Some(send(hearer, done?)));
            let last: Block = told.chain([Stmt::Break]).collect();
            let turn = match (teller, done) {
                (None, _) => Stmt::Choose(vec![each, last]),
                (Some(teller), Some(done)) => receive(teller, vec![(item, each), (done, last)], None),
                (Some(teller), None) => receive(teller, vec![(item, each)], Some(last)),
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

//! What each body can do, as a graph.

use std::collections::BTreeSet;

use crate::program::{Block, Event, Label, Manner, Race, Receive, Role, Stmt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(pub usize);

pub const END: NodeId = NodeId(0);
pub const ABORT: NodeId = NodeId(1);

/// What lets a waiting role go on.
#[derive(Clone, PartialEq)]
pub enum Trigger {
    Message(Role, Label),
    /// All of these have ended.
    Closed(Vec<Role>),
    Event,
}

impl Trigger {
    pub fn peers(&self) -> &[Role] {
        match self {
            Self::Message(peer, _) => std::slice::from_ref(peer),
            Self::Closed(peers) => peers,
            Self::Event => &[],
        }
    }
}

pub enum Node {
    End,
    Abort,
    Send(Role, Label, NodeId),
    Post(Role, Label, NodeId),
    Wait(Vec<(Trigger, NodeId)>),
    Choose(Vec<NodeId>),
}

pub struct Flow {
    pub nodes: Vec<Node>,
    /// By role.
    pub starts: Vec<NodeId>,
}

impl Flow {
    pub fn new<'a>(bodies: impl IntoIterator<Item = &'a Block>) -> Self {
        let mut flow = Self { nodes: vec![Node::End, Node::Abort], starts: Vec::new() };
        flow.starts = bodies.into_iter().map(|body| flow.block(body, END, END)).collect();
        flow
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() - 1)
    }

    fn block(&mut self, stmts: &[Stmt], after: NodeId, exit: NodeId) -> NodeId {
        stmts.iter().rfold(after, |next, stmt| match stmt {
            Stmt::Break => exit,
            Stmt::Return => END,
            Stmt::Abort(_) => ABORT,
            Stmt::Risk | Stmt::Look(_) => next,
            Stmt::Helper(body, _) => self.block(body, next, exit),
            Stmt::Send(peer, label, Manner::Send, _) => self.add(Node::Send(*peer, *label, next)),
            Stmt::Send(peer, label, Manner::Post, _) => self.add(Node::Post(*peer, *label, next)),
            Stmt::Send(peer, label, Manner::Try, _) => {
                let posted = self.add(Node::Post(*peer, *label, next));
                self.add(Node::Choose(vec![posted, next]))
            }
            Stmt::Receive(receive) => {
                let arms = self.arms(receive, next, exit);
                self.add(Node::Wait(arms))
            }
            Stmt::Race(race) => self.race(race, next, exit),
            Stmt::Choose(branches) => {
                let branches = branches.iter().map(|branch| self.block(branch, next, exit)).collect();
                self.add(Node::Choose(branches))
            }
            Stmt::Loop(body) => {
                let head = self.add(Node::End);
                self.nodes[head.0] = Node::Choose(vec![self.block(body, head, next)]);
                head
            }
        })
    }

    fn arms(&mut self, receive: &Receive, after: NodeId, exit: NodeId) -> Vec<(Trigger, NodeId)> {
        let messages = receive.arms.iter().map(|(label, arm)| (Trigger::Message(receive.from, *label), arm));
        let arms =
            messages.chain(receive.closed.iter().map(|arm| (Trigger::Closed(vec![receive.from]), arm)));
        arms.map(|(trigger, arm)| (trigger, self.block(arm, after, exit))).collect()
    }

    /// A choice of one wait for each set of arms that can be on together.
    fn race(&mut self, race: &Race, after: NodeId, exit: NodeId) -> NodeId {
        // The arms of each, and its peers if nothing that is on can keep the `else` from running.
        let mut waits = vec![(Vec::new(), Some(Vec::new()))];
        let mut switch = |arms: Vec<_>, dropping: Option<Role>, can_be_off: bool| {
            let off = if can_be_off { waits.clone() } else { Vec::new() };
            for (own, peers) in &mut waits {
                own.extend(arms.clone());
                *peers = peers.take().zip(dropping).map(|(peers, peer)| [peers, vec![peer]].concat());
            }
            waits.extend(off);
        };
        for ear in &race.ears {
            let dropping = (ear.drops_out && ear.receive.closed.is_none()).then_some(ear.receive.from);
            switch(self.arms(&ear.receive, after, exit), dropping, ear.is_guarded);
        }
        for (event, arm) in &race.events {
            switch(vec![(Trigger::Event, self.block(arm, after, exit))], None, *event != Event::Timer);
        }
        let otherwise = race.otherwise.as_ref().map(|arm| self.block(arm, after, exit));
        let wait = |(mut arms, peers): (Vec<(Trigger, NodeId)>, Option<Vec<Role>>)| {
            if arms.is_empty() {
                return otherwise.unwrap_or(ABORT);
            }
            if arms.iter().all(|arm| arm.0 == Trigger::Event) {
                return self.add(Node::Choose(arms.iter().map(|arm| arm.1).collect()));
            }
            arms.extend(peers.map(Trigger::Closed).zip(otherwise));
            self.add(Node::Wait(arms))
        };
        let waits = waits.into_iter().map(wait).collect();
        self.add(Node::Choose(waits))
    }

    /// The nodes that a role can stand at once it has made its choices. An abort counts only if it is certain.
    pub fn settle(&self, node: NodeId) -> BTreeSet<NodeId> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![node]);
        while let Some(node) = pending.pop() {
            if let (true, Node::Choose(branches)) = (seen.insert(node), self.node(node)) {
                pending.extend(branches);
            }
        }
        seen.retain(|&node| !matches!(self.node(node), Node::Choose(_)));
        if seen.len() > 1 {
            seen.remove(&ABORT);
        }
        seen
    }

    /// Whether some loop neither talks nor ends.
    pub fn spins(&self) -> bool {
        (0..self.nodes.len()).any(|node| self.settle(NodeId(node)).is_empty())
    }
}

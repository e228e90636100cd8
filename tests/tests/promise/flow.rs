//! What each body can do, as a graph.

use std::collections::BTreeSet;

use crate::program::{Block, Label, Role, Stmt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(pub usize);

pub const END: NodeId = NodeId(0);
pub const ABORT: NodeId = NodeId(1);

/// What lets a waiting role go on.
#[derive(Clone, Copy, PartialEq)]
pub enum Trigger {
    Message(Role, Label),
    Closed(Role),
}

impl Trigger {
    pub fn peer(self) -> Role {
        match self {
            Self::Message(peer, _) | Self::Closed(peer) => peer,
        }
    }
}

pub enum Node {
    End,
    Abort,
    Send(Role, Label, NodeId),
    Wait(Vec<(Trigger, NodeId)>),
    Choose(Vec<NodeId>),
}

pub struct Flow {
    nodes: Vec<Node>,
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
            Stmt::Risk => next,
            Stmt::Helper(body, _) => self.block(body, next, exit),
            Stmt::Send(peer, label, _) => self.add(Node::Send(*peer, *label, next)),
            Stmt::Receive(receive) => {
                let messages =
                    receive.arms.iter().map(|(label, arm)| (Trigger::Message(receive.from, *label), arm));
                let arms =
                    messages.chain(receive.closed.iter().map(|arm| (Trigger::Closed(receive.from), arm)));
                let arms = arms.map(|(trigger, arm)| (trigger, self.block(arm, next, exit))).collect();
                self.add(Node::Wait(arms))
            }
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

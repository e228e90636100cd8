//! Turns the roles' bodies into a control-flow graph, which keeps only their messages and choices.

use std::collections::{BTreeMap, BTreeSet};

use crate::syntax::body::{
    Block, Event, Flag, Label, MemberScope, Race, Receive, Role, SendKind, Stmt, Token,
};
use crate::syntax::session::Family;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(pub usize);

pub const END: NodeId = NodeId(0);
pub const ABORT: NodeId = NodeId(1);

/// What a waiting role can be woken by.
#[derive(Clone, PartialEq)]
pub enum Trigger {
    Message(Role, Label),
    /// Every one of these peers has ended.
    Closed(Vec<Role>),
    Event,
    MayNever,
    /// The token is set or, with `false`, it is not.
    Token(Token, bool),
    /// There is room for this send.
    Room(Role, Label),
}

impl Trigger {
    /// The peers whose message or end this is.
    pub fn peers(&self) -> &[Role] {
        match self {
            Self::Message(peer, _) => std::slice::from_ref(peer),
            Self::Closed(peers) => peers,
            Self::Event | Self::MayNever | Self::Token(..) | Self::Room(..) => &[],
        }
    }
}

#[derive(Clone)]
pub enum Node {
    End,
    Abort,
    Send(Role, Label, NodeId),
    Post(Role, Label, NodeId),
    /// A loop that retries `try_send`, which acts as a post that waits for room in the queue.
    Retry(Role, Label, NodeId),
    Cancel(Token, NodeId),
    Close(Role, NodeId),
    Wait(Vec<(Trigger, NodeId)>),
    Choose(Vec<NodeId>),
    /// The start of a member of an open family that has not joined yet, and may never join.
    NotJoined(NodeId),
    /// Branches on which members of an open family are present. The successor's index has one bit for each member.
    ByMembership(Vec<NodeId>),
}

impl Node {
    fn successors_mut(&mut self) -> Vec<&mut NodeId> {
        match self {
            Self::End | Self::Abort => Vec::new(),
            Self::Send(.., next)
            | Self::Post(.., next)
            | Self::Retry(.., next)
            | Self::NotJoined(next)
            | Self::Cancel(_, next)
            | Self::Close(_, next) => vec![next],
            Self::Wait(arms) => arms.iter_mut().map(|arm| &mut arm.1).collect(),
            Self::Choose(successors) | Self::ByMembership(successors) => successors.iter_mut().collect(),
        }
    }
}

/// What a choice node does with a flag.
#[derive(Clone, Copy)]
enum FlagOp {
    Assign(Flag, bool),
    /// Branches on the flag. The node's first successor is for `false`, and its second is for `true`.
    Test(Flag),
}

/// The control-flow graph of all the roles of one session.
pub struct Flow {
    pub nodes: Vec<Node>,
    /// The first node of each role, indexed by role.
    pub starts: Vec<NodeId>,
    pub family: Option<Family>,
    pub members: Vec<Role>,
    /// The choice nodes that assign or test a flag. A test can go either way until `following_flags` is called.
    flag_ops: BTreeMap<NodeId, FlagOp>,
    /// While the graph is built: the member that the current code has named, as `w` in `for w in worker`.
    named: Option<Role>,
    /// The head node and the exit node of each loop.
    loops: Vec<(NodeId, NodeId)>,
}

impl Flow {
    pub fn new<'a>(bodies: impl IntoIterator<Item = &'a Block>) -> Self {
        Self::sized(bodies, None, 0)
    }

    /// Builds the graph for a family of `size` members, each of which becomes a role of its own. The family's own role
    /// number then stands for a member that is absent.
    pub fn sized<'a>(
        bodies: impl IntoIterator<Item = &'a Block>,
        family: Option<Family>,
        size: usize,
    ) -> Self {
        let members =
            family.iter().flat_map(|family| (0..size).map(|index| family.role.member(index))).collect();
        let (nodes, starts, loops) = (vec![Node::End, Node::Abort], Vec::new(), Vec::new());
        let mut flow = Self { nodes, starts, family, members, flag_ops: BTreeMap::new(), named: None, loops };
        flow.starts = bodies.into_iter().map(|body| flow.block(body, END, END)).collect();
        if let Some(family) = family.filter(|family| family.role.0 < flow.starts.len()) {
            let start = std::mem::replace(&mut flow.starts[family.role.0], END);
            let start = if family.is_open() { flow.add(Node::NotJoined(start)) } else { start };
            flow.starts.extend(vec![start; size]);
        }
        flow
    }

    fn is_unnamed(&self, peer: Role) -> bool {
        self.named.is_none() && self.family.is_some_and(|family| family.role == peer)
    }

    /// The roles that a mention of `peer` can stand for: the named member, any member, or the single role itself.
    fn resolve_peer(&self, peer: Role) -> Vec<Role> {
        match (self.family, self.named) {
            (Some(family), Some(member)) if family.role == peer => vec![member],
            _ if self.is_unnamed(peer) && !self.members.is_empty() => self.members.clone(),
            _ => vec![peer],
        }
    }

    fn with_named(&mut self, named: Option<Role>, stmts: &[Stmt], after: NodeId, exit: NodeId) -> NodeId {
        let outer = std::mem::replace(&mut self.named, named);
        let start = self.block(stmts, after, exit);
        self.named = outer;
        start
    }

    fn with_member(&mut self, scope: MemberScope, body: &[Stmt], after: NodeId, exit: NodeId) -> NodeId {
        let Some(family) = self.family.filter(|_| scope != MemberScope::Unnamed) else {
            return self.with_named(None, body, after, if scope == MemberScope::Each { after } else { exit });
        };
        let members = self.members.clone();
        let mut with = |found: usize| {
            let present =
                members.iter().enumerate().filter(|(index, _)| found >> index & 1 == 1).map(|pair| *pair.1);
            if scope == MemberScope::Each {
                return present.rfold(after, |next, member| self.with_named(Some(member), body, next, after));
            }
            let picks = present.chain(family.is_open().then_some(family.role));
            let picks = picks.map(|member| self.with_named(Some(member), body, after, exit)).collect();
            self.add(Node::Choose(picks))
        };
        let subsets = 1 << members.len();
        if !family.is_open() {
            return with(subsets - 1);
        }
        let successors = (0..subsets).map(with).collect();
        self.add(Node::ByMembership(successors))
    }

    /// The nodes that are reachable from the start of some role.
    pub fn reachable(&self) -> Vec<Node> {
        self.reachable_from(self.starts.clone())
    }

    /// Each token, paired with each role that can reach a cancel of it.
    pub fn cancellers(&self) -> BTreeSet<(Token, Role)> {
        let mut cancellers = BTreeSet::new();
        for (role, &start) in self.starts.iter().enumerate() {
            for node in self.reachable_from(vec![start]) {
                if let Node::Cancel(token, _) = node {
                    cancellers.insert((token, Role(role)));
                }
            }
        }
        cancellers
    }

    pub fn reachable_from(&self, mut pending: Vec<NodeId>) -> Vec<Node> {
        let mut seen = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.node(id).clone().successors_mut().into_iter().map(|next| *next));
            }
        }
        seen.into_iter().map(|id| self.node(id).clone()).collect()
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() - 1)
    }

    fn flag_node(&mut self, op: FlagOp, successors: Vec<NodeId>) -> NodeId {
        let node = self.add(Node::Choose(successors));
        self.flag_ops.insert(node, op);
        node
    }

    fn block(&mut self, stmts: &[Stmt], after: NodeId, exit: NodeId) -> NodeId {
        stmts.iter().rfold(after, |next, stmt| match stmt {
            Stmt::Break => exit,
            Stmt::Return => END,
            Stmt::Abort(_) => ABORT,
            Stmt::MayFail | Stmt::Pause | Stmt::IsGone(_) => next,
            Stmt::Helper(body, _) => self.block(body, next, exit),
            Stmt::WithMember(scope, body) => self.with_member(*scope, body, next, exit),
            Stmt::Send(peer, ..) if self.is_unnamed(*peer) => {
                self.with_member(MemberScope::Index, std::slice::from_ref(stmt), next, exit)
            }
            &Stmt::Send(peer, label, send_kind, _) => {
                let node = match send_kind {
                    SendKind::Send => Node::Send,
                    SendKind::Post | SendKind::Try => Node::Post,
                    SendKind::Retry => Node::Retry,
                    SendKind::Arm => unreachable!("a send arm is an `Event` of a race"),
                };
                let sent = self.add(node(self.resolve_peer(peer)[0], label, next));
                if send_kind == SendKind::Try { self.add(Node::Choose(vec![sent, next])) } else { sent }
            }
            Stmt::Receive(receive) => {
                let arms = self.arms(receive, next, exit);
                self.add(Node::Wait(arms))
            }
            Stmt::Race(race) => self.race(race, next, exit),
            Stmt::Cancel(token) => self.add(Node::Cancel(*token, next)),
            Stmt::Close(family) => self.add(Node::Close(*family, next)),
            Stmt::Cancelled(token) => self.add(Node::Wait(vec![(Trigger::Token(*token, true), next)])),
            Stmt::IfCancelled(token, branches) => {
                let arm = |(is_set, branch): (_, &Block)| {
                    (Trigger::Token(*token, is_set), self.block(branch, next, exit))
                };
                let arms = [true, false].into_iter().zip(branches).map(arm).collect();
                self.add(Node::Wait(arms))
            }
            Stmt::Choose(branches) => {
                let branches = branches.iter().map(|branch| self.block(branch, next, exit)).collect();
                self.add(Node::Choose(branches))
            }
            Stmt::Let(flag) => self.flag_node(FlagOp::Assign(*flag, false), vec![next]),
            Stmt::Set(flag) => self.flag_node(FlagOp::Assign(*flag, true), vec![next]),
            Stmt::If(flag, value, body) => {
                let then = self.block(body, next, exit);
                self.flag_node(FlagOp::Test(*flag), if *value { vec![next, then] } else { vec![then, next] })
            }
            Stmt::WhileNot(flag, body) => {
                let turn = [&[Stmt::If(*flag, true, vec![Stmt::Break])], &body[..]].concat();
                self.block(&[Stmt::Loop(turn)], next, exit)
            }
            Stmt::Loop(body) => {
                let (head, exit) = (self.add(Node::End), self.add(Node::Choose(vec![next])));
                self.nodes[head.0] = Node::Choose(vec![self.block(body, head, exit)]);
                self.loops.push((head, exit));
                head
            }
        })
    }

    fn arms(&mut self, receive: &Receive, after: NodeId, exit: NodeId) -> Vec<(Trigger, NodeId)> {
        let (senders, mut arms) = (self.resolve_peer(receive.from), Vec::new());
        for &from in &senders {
            let named = if self.is_unnamed(receive.from) { Some(from) } else { self.named };
            for (label, arm) in &receive.arms {
                arms.push((Trigger::Message(from, *label), self.with_named(named, arm, after, exit)));
            }
        }
        if let Some(arm) = &receive.closed {
            let next = self.block(arm, after, exit);
            arms.push((Trigger::Closed(senders), self.seeing_end(receive.from, next)));
        }
        arms
    }

    /// The node after a role has seen `peer` end. A family that has ended has no handle left, which is as if it were
    /// closed.
    fn seeing_end(&mut self, peer: Role, next: NodeId) -> NodeId {
        let has_halt = self.is_unnamed(peer) && self.family.is_some_and(Family::halts);
        if has_halt { self.add(Node::Close(peer, next)) } else { next }
    }

    /// Builds a race as a choice among waits, with one wait for each set of arms whose guards can hold together.
    fn race(&mut self, race: &Race, after: NodeId, exit: NodeId) -> NodeId {
        // Each wait has its arms, and the peers whose ending lets `else` run (`None` if some arm never drops out).
        let mut waits = vec![(Vec::<(Trigger, NodeId)>::new(), Some(Vec::new()))];
        let mut switch = |arms: Vec<(Trigger, NodeId)>, dropping: Option<Vec<Role>>, can_be_off: bool| {
            let off = if can_be_off { waits.clone() } else { Vec::new() };
            for (own, peers) in &mut waits {
                for arm in &arms {
                    let is_taken =
                        matches!(arm.0, Trigger::Message(..)) && own.iter().any(|above| above.0 == arm.0);
                    own.extend((!is_taken).then(|| arm.clone()));
                }
                *peers = peers.take().zip(dropping.clone()).map(|(peers, more)| [peers, more].concat());
            }
            waits.extend(off);
        };
        let named = self.named;
        for input in &race.inputs {
            self.named = named.filter(|_| !input.any_member);
            let dropping = (input.drops_out && input.receive.closed.is_none())
                .then(|| self.resolve_peer(input.receive.from));
            switch(self.arms(&input.receive, after, exit), dropping, input.is_guarded);
        }
        self.named = named;
        for (event, arm) in &race.events {
            let trigger = match *event {
                Event::Timer | Event::Guarded | Event::Refutable => Trigger::Event,
                Event::MayNever => Trigger::MayNever,
                Event::Cancelled(token) => Trigger::Token(token, true),
                Event::Send(to, label) => Trigger::Room(self.resolve_peer(to)[0], label),
            };
            let can_be_off = matches!(event, Event::Guarded | Event::Refutable);
            switch(vec![(trigger, self.block(arm, after, exit))], None, can_be_off);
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

    /// The nodes in `pending`, plus every node that they reach through choice nodes alone.
    fn choice_closure(&self, mut pending: Vec<NodeId>) -> BTreeSet<NodeId> {
        let mut seen = BTreeSet::new();
        while let Some(node) = pending.pop() {
            if let (true, Node::Choose(branches)) = (seen.insert(node), self.node(node)) {
                pending.extend(branches);
            }
        }
        seen
    }

    /// The nodes where a role can stop after making all its choices from `node`. `ABORT` is included only if every
    /// choice leads to it.
    pub fn after_choices(&self, node: NodeId) -> BTreeSet<NodeId> {
        let mut seen = self.choice_closure(vec![node]);
        seen.retain(|&node| !matches!(self.node(node), Node::Choose(_)));
        if seen.len() > 1 {
            seen.remove(&ABORT);
        }
        seen
    }

    /// Whether some loop can neither pass a message nor exit. An abort inside a loop does not count as an exit.
    pub fn spins(&self) -> bool {
        self.loops.iter().any(|&(head, exit)| {
            let Node::Choose(body) = self.node(head) else { return false };
            let reached = self.choice_closure(body.clone());
            reached.contains(&head)
                && !reached.contains(&exit)
                && self.after_choices(head).iter().all(|&at| at == ABORT)
        })
    }
}

/// Maps an original node and the values of all flags, one bit each, to the copy of that node for those values.
type Copies = BTreeMap<(NodeId, u32), NodeId>;

impl Flow {
    /// Copies each node once for each set of flag values that reaches it, so that a test of a flag has one outcome.
    pub fn following_flags(mut self) -> Self {
        let mut copies = Copies::new();
        self.starts = self.starts.clone().into_iter().map(|start| self.copy(start, 0, &mut copies)).collect();
        self
    }

    fn copy(&mut self, id: NodeId, mut values: u32, copies: &mut Copies) -> NodeId {
        if let Some(known) = copies.get(&(id, values)).or(matches!(id, END | ABORT).then_some(&id)) {
            return *known;
        }
        let (copy, mut node) = (self.add(Node::End), self.node(id).clone());
        copies.insert((id, values), copy);
        match (self.flag_ops.get(&id), &mut node) {
            (Some(&FlagOp::Assign(Flag(bit), value)), _) => {
                values = values & !(1 << bit) | u32::from(value) << bit
            }
            (Some(&FlagOp::Test(Flag(bit))), Node::Choose(successors)) => {
                *successors = vec![successors[(values >> bit & 1) as usize]]
            }
            _ => {}
        }
        for successor in node.successors_mut() {
            *successor = self.copy(*successor, values, copies);
        }
        self.nodes[copy.0] = node;
        copy
    }
}

//! The machines, in the form that steps on views read.
//!
//! A role sends only from a node that does nothing else. Deciding to send, and to whom, is a step to such a node.

use crate::{Edge, Label, Role, Sort, StateId, System};

/// An index into [`Program::nodes`].
pub(crate) type NodeId = u32;

/// An index into [`Program::links`].
pub(crate) type LinkId = u32;

/// An index into [`Program::messages`].
pub(crate) type MessageId = u32;

/// A place in a view. A single role has the same one in all.
pub(crate) type ActorIndex = usize;

/// A set with a bit for each name, each `for` and each family.
pub(crate) type Mask = u64;

pub(crate) struct Program<'a> {
    pub system: &'a System,
    pub bound: u32,
    pub nodes: Vec<Node>,
    /// By role.
    pub roles: Vec<RoleInfo>,
    /// By seat.
    pub singles: Vec<Role>,
    pub links: Vec<Link>,
    pub messages: Vec<Message>,
}

/// One or more sends or posts that a queue does not tell apart.
pub(crate) struct Message {
    pub link: LinkId,
    pub sends: Vec<Edge>,
    /// One of them for each way in which the receiver can go on.
    pub kinds: Vec<Edge>,
}

/// What holds of a role, or of each member of a family.
pub(crate) struct RoleInfo {
    pub start: NodeId,
    pub end: NodeId,
    pub may_leave: bool,
    pub is_open: bool,
    /// Empty for a single role.
    pub family: Mask,
    /// By state: its node.
    pub nodes: Vec<NodeId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub from: Role,
    pub to: Role,
    pub is_queued: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Who {
    Single(ActorIndex),
    Named(Mask),
    Any(Role),
}

/// The other end of a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Party {
    pub who: Who,
    pub link: LinkId,
}

pub(crate) struct Node {
    pub role: Role,
    pub state: StateId,
    pub kind: Kind,
    /// All marks but those that the role has forgotten by now.
    pub keeps: Mask,
    /// The names that it may yet use for more than a post. Their members are in view.
    pub watches: Mask,
}

pub(crate) enum Kind {
    End,
    Abort,
    Offer(Party, Vec<Send>),
    Sum(Sum),
    /// The head of a `for`.
    Head(Head),
}

#[derive(Clone, Copy)]
pub(crate) struct Send {
    pub message: MessageId,
    pub next: NodeId,
}

#[derive(Default)]
pub(crate) struct Sum {
    /// Those that it waits on.
    pub awaited: Vec<Party>,
    pub takes: Vec<Take>,
    pub closeds: Vec<(Vec<Party>, NodeId)>,
    pub decisions: Vec<(Decision, Jump)>,
}

/// Where a step leads, with the name that it gives to a member, if that is ever used.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Jump {
    pub next: NodeId,
    pub binds: Mask,
}

pub(crate) struct Take {
    pub from: Party,
    pub edge: Edge,
    pub jump: Jump,
}

#[derive(Clone, Copy)]
pub(crate) enum Decision {
    Event,
    /// To end, or to send.
    Commit,
    Pick(Role),
    Post(Party, MessageId),
    Begin(Role, Mask),
}

pub(crate) struct Head {
    pub family: Role,
    /// The mark of the members that it has yet to visit.
    pub unvisited: Mask,
    /// From the family to the role.
    pub link: LinkId,
    pub turns: Vec<Jump>,
    pub exits: Vec<NodeId>,
}

impl Program<'_> {
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    #[inline(always)]
    pub fn role_info(&self, role: Role) -> &RoleInfo {
        &self.roles[role.0 as usize]
    }

    #[inline(always)]
    pub fn link(&self, id: LinkId) -> Link {
        self.links[id as usize]
    }

    /// One of the sends that a message stands for.
    #[inline(always)]
    pub fn message(&self, id: MessageId) -> &Edge {
        &self.messages[id as usize].sends[0]
    }

    #[inline(always)]
    pub fn accepts(&self, take: &Take, label: Label, sort: Sort) -> bool {
        take.edge.label.0 == label.0 && self.system.agreement.holds(sort, take.edge.sort)
    }
}

impl Node {
    pub fn successors(&self) -> Vec<NodeId> {
        match &self.kind {
            Kind::End | Kind::Abort => Vec::new(),
            Kind::Offer(_, sends) => sends.iter().map(|send| send.next).collect(),
            Kind::Head(head) => head.turns.iter().map(|jump| jump.next).chain(head.exits.clone()).collect(),
            Kind::Sum(sum) => {
                let jumps = sum.takes.iter().map(|take| take.jump).chain(sum.decisions.iter().map(|it| it.1));
                jumps.map(|jump| jump.next).chain(sum.closeds.iter().map(|closed| closed.1)).collect()
            }
        }
    }

    /// Those that it sends to or waits on.
    pub fn awaited(&self) -> &[Party] {
        match &self.kind {
            Kind::Offer(to, _) => std::slice::from_ref(to),
            Kind::Sum(sum) => &sum.awaited,
            Kind::End | Kind::Abort | Kind::Head(_) => &[],
        }
    }
}

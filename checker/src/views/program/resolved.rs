//! The lowered program with its operands resolved for views.
//!
//! It has the same nodes and transitions as the [`Program`]. Each variable has become a bit, each peer a way to find
//! actors in a view, and each link and message a number.

use crate::algorithms::MessageId;
use crate::lowered::{NodeKind, Op, Program, TransitionId};
use crate::{Edge, Label, Role, Sort};

/// The index of a node among those of all roles, as in [`Program::nodes`].
pub(crate) type NodeId = u32;

/// An index into [`ViewProgram::links`].
pub(crate) type LinkId = u32;

/// The position of an actor in a view. A single role has the same position in every view.
pub(crate) type ActorIndex = usize;

/// A bit set, in which each member name, each `for` loop and each family has a bit.
pub(crate) type Mask = u64;

/// A [`Program`] with its operands resolved for views.
#[derive(Clone)]
pub(crate) struct ViewProgram<'a> {
    pub lowered: &'a Program<'a>,
    /// How many messages a send may queue on a link.
    pub bound: u32,
    pub nodes: Box<[ViewNode]>,
    /// Every node, ordered by role and then by the state that it was lowered from.
    pub nodes_by_state: Vec<NodeId>,
    pub roles: Box<[RoleInfo]>,
    /// The roles that are not families, in the order in which they start each view.
    pub singles: Vec<Role>,
    pub links: Vec<Link>,
    pub messages: Vec<Message>,
}

/// One or more sends or posts on a link, which a queue does not tell apart.
#[derive(Clone)]
pub(crate) struct Message {
    pub link: LinkId,
    pub sends: Vec<Edge>,
    /// The sends that a receiver must be tried with: one for each different way in which it can continue.
    pub variants: Vec<Edge>,
}

/// What the views need to know about a single role, or about every member of a family.
#[derive(Clone)]
pub(crate) struct RoleInfo {
    pub start: NodeId,
    /// If the role may leave, the node that it is at once it has left or ended.
    pub left: Option<NodeId>,
    /// Whether this is a `[..]` family.
    pub is_open: bool,
    /// The family's bit, or 0 for a single role.
    pub family: Mask,
}

/// The messages from one role or family to another.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub from: Role,
    pub to: Role,
    /// Whether the link has a queue, because of a post or of a bound above 0.
    pub is_queued: bool,
}

/// Selects the actors of a view that a transition refers to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Selector {
    /// The single role at this position.
    Single(ActorIndex),
    /// The member that has the bit of this name.
    Named(Mask),
    /// Any member of this family.
    Any(Role),
}

/// The peer of a transition: how to find it in a view, and the link between it and the transition's role.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ViewPeer {
    pub selector: Selector,
    /// [`NO_LINK`] if the transition neither passes a message nor looks at a queue.
    pub link: LinkId,
}

/// Stands for the link of a transition that uses none.
pub(crate) const NO_LINK: LinkId = LinkId::MAX;

/// A lowered node, with its operands resolved for views.
#[derive(Clone)]
pub(crate) struct ViewNode {
    pub role: Role,
    pub kind: NodeKind,
    /// The node's sends or its receives.
    pub messages: Box<[ViewTransition]>,
    /// The node's other transitions.
    pub decisions: Box<[ViewTransition]>,
    /// The distinct peers that the node sends to or waits on, in the order of its transitions.
    pub awaited: Box<[ViewPeer]>,
    /// Whether a step from the node can involve a member that the role has no name for, which may be outside the view.
    pub involves_any_member: bool,
    /// The bits that members keep when the role arrives here: all but those of its variables that are now dead.
    pub keeps: Mask,
    /// The bits of the names that the role may still send to or wait on. The members with those bits stay in the view.
    pub watches: Mask,
}

/// A lowered transition, with its operands resolved for views.
#[derive(Clone)]
pub(crate) struct ViewTransition {
    pub id: TransitionId,
    pub op: Op,
    pub label: Label,
    pub sort: Sort,
    pub peer: ViewPeer,
    /// The peers that an [`Op::Closed`] waits for. Empty for any other op.
    pub closed: Box<[ViewPeer]>,
    /// The message of a send or a post. It is meaningless for any other op.
    pub message: MessageId,
    /// The bit of the `for` loop that the op starts, continues or exits, or 0 for any other op.
    pub loop_bit: Mask,
    pub jump: Jump,
}

/// The effect of a transition on its own role.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Jump {
    pub next: NodeId,
    /// The bit of the name that is bound to a member. It is 0 if there is no such name, or if it is never used.
    pub binds: Mask,
}

impl ViewProgram<'_> {
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &ViewNode {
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

    /// The first of the sends that a message stands for.
    #[inline(always)]
    pub fn message(&self, id: MessageId) -> &Edge {
        &self.messages[id as usize].sends[0]
    }

    /// Whether `receive` accepts a message with this label and sort.
    #[inline(always)]
    pub fn accepts(&self, receive: &ViewTransition, label: Label, sort: Sort) -> bool {
        receive.label.0 == label.0 && self.lowered.system.agreement.holds(sort, receive.sort)
    }
}

impl ViewNode {
    pub fn transitions(&self) -> impl Iterator<Item = &ViewTransition> {
        self.messages.iter().chain(&self.decisions)
    }

    /// The peer that the node offers its messages to, if it is a `Send` node.
    #[inline(always)]
    pub fn recipient(&self) -> Option<ViewPeer> {
        if let NodeKind::Send = self.kind { Some(self.awaited[0]) } else { None }
    }

    /// The node's receives, which a `Send` node has none of.
    pub fn receives(&self) -> &[ViewTransition] {
        if let NodeKind::Send = self.kind { &[] } else { &self.messages }
    }

    /// If the node is the head of a `for`, one of its transitions. They all have the loop's family, link and bit.
    #[inline(always)]
    pub fn loop_head(&self) -> Option<&ViewTransition> {
        match &*self.decisions {
            [first @ ViewTransition { op: Op::Next(_) | Op::Done(_), .. }, ..] => Some(first),
            _ => None,
        }
    }
}

impl ViewTransition {
    /// The family from which the role freely chooses a member, if the transition is a pick or a post to any member.
    pub fn chooses_from(&self) -> Option<Role> {
        match (self.op, self.peer.selector) {
            (Op::Pick | Op::Post, Selector::Any(family)) => Some(family),
            _ => None,
        }
    }
}

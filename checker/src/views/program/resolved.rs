//! The roles' state machines, in the form that the proof for every family size runs.
//!
//! They have the same states (*nodes*) and transitions as in the [`Program`]. Each variable that names a member, such
//! as `w`, has become a bit, each peer a [`Selector`], and each link and message a number.

use crate::algorithms::MessageId;
use crate::lowered::{NodeKind, Op, Program, Queueing, TransitionId};
use crate::{Edge, Label, Role, Sort};

/// Identifies one state of one role's state machine, as an index into [`Program::nodes`], which lists those of all
/// roles.
pub(crate) type NodeId = u32;

/// Identifies a link, as an index into [`ViewProgram::links`].
pub(crate) type LinkId = u32;

/// An index into a view, the list of role and member states that the proof for every family size tracks. A single role
/// has the same index in every view.
pub(crate) type ActorIndex = usize;

/// A set, with one bit for each element, of families, tokens, `for` loops over a family, and variables that name a
/// member, such as `w`.
pub(crate) type Mask = u64;

/// The state machines of all roles, with their variables, peers, links and messages replaced by the bits and numbers
/// that the proof for every family size uses.
#[derive(Clone)]
pub(crate) struct ViewProgram<'a> {
    pub lowered: &'a Program<'a>,
    /// How many messages a send may queue on a link.
    pub bound: u32,
    pub nodes: Box<[ViewNode]>,
    /// The ids of all `nodes`, ordered by role and then by the `StateId` that each was compiled from.
    pub nodes_by_state: Vec<NodeId>,
    pub roles: Box<[RoleInfo]>,
    /// The single roles. A role's position here is also its position among the roles and members that the proof tracks.
    pub singles: Vec<Role>,
    pub links: Vec<Link>,
    pub messages: Vec<Message>,
    /// The bit of each family whose handles can cancel a token, with what such a call needs and does.
    pub handle_cancels: Vec<(Mask, LatchMasks)>,
    /// The tokens that some member can cancel.
    pub member_cancels: Mask,
}

/// One kind of message on a link. Sends or posts with different labels can share one `Message`, if the receiver treats
/// them alike.
#[derive(Clone)]
pub(crate) struct Message {
    pub link: LinkId,
    /// What becomes of the message once it is queued. It is never `Arm`, since such a message is then a post.
    pub queueing: Queueing,
    pub sends: Vec<Edge>,
    /// The entries of `sends` to try whenever this message is delivered. Entries that are known to have the same effect
    /// on the receiver appear only once.
    pub variants: Vec<Edge>,
}

/// Fixed facts about one single role or family, such as the state in which it starts.
#[derive(Clone)]
pub(crate) struct RoleInfo {
    pub start: NodeId,
    /// If the role may leave, the state that it is in once it has left or ended.
    pub left: Option<NodeId>,
    /// Whether this is an open (`[..]`) family.
    pub is_open: bool,
    /// The bit that identifies this family in a [`Mask`], or 0 for a single role.
    pub family: Mask,
}

/// The link from one role or family to another. All members of a family share one such description.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub from: Role,
    pub to: Role,
    /// Whether the check lets messages queue on this link, because some role posts on it or the bound is above 0.
    pub is_queued: bool,
}

/// Says which of the tracked roles or members a transition refers to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Selector {
    /// The single role at this position in the list of tracked roles and members.
    Single(ActorIndex),
    /// The member that a variable holds. The mask is that variable's bit, which is set in the member's state.
    Named(Mask),
    /// Any member of this family.
    Any(Role),
}

/// The peer of a transition: which role or member it is, and the link between it and the role that takes the
/// transition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ViewPeer {
    pub selector: Selector,
    /// The link that the transition uses, or [`NO_LINK`] if it neither passes a message nor looks at a queue.
    pub link: LinkId,
}

/// The placeholder link id for a transition that uses no link, such as an event.
pub(crate) const NO_LINK: LinkId = LinkId::MAX;

/// One state of a role's state machine with its transitions, in the form that the proof for every family size runs.
#[derive(Clone)]
pub(crate) struct ViewNode {
    pub role: Role,
    pub kind: NodeKind,
    /// The transitions out of this state that send a message, or else those that receive one. A state never has both.
    pub messages: Box<[ViewTransition]>,
    /// The transitions out of this state that are neither sends nor receives, such as posts, events and waits for a
    /// peer to end.
    pub decisions: Box<[ViewTransition]>,
    /// The distinct peers that the role sends to or waits on in this state, in the order of the state's transitions.
    pub awaited: Box<[ViewPeer]>,
    /// The other roles and members that can end a wait in this state: the receivers of its send arms, and those that
    /// can cancel a token which it waits for.
    pub releasers: Box<[Selector]>,
    /// All that the transitions out of this state do with the latches.
    pub latches: LatchMasks,
    /// Whether a step from this state can involve an arbitrary member of a family, as a receive from any member does.
    /// The proof must then also try members that it is not tracking.
    pub involves_any_member: bool,
    /// The bits that members keep in their `ActorState::bits` when the role enters this state. It has every bit set
    /// except those of the role's variables that will not be read again.
    pub keeps: Mask,
    /// The variables, one bit each, that name a member (such as `w`) which the role may still send to or wait on from
    /// this state. Those members must stay tracked.
    pub watches: Mask,
}

/// One transition of a role's state machine, in the form that the proof for every family size runs.
#[derive(Clone)]
pub(crate) struct ViewTransition {
    pub id: TransitionId,
    pub op: Op,
    pub label: Label,
    pub sort: Sort,
    pub peer: ViewPeer,
    /// If the transition waits for peers to end ([`Op::Closed`]), those peers. Otherwise empty.
    pub closed: Box<[ViewPeer]>,
    /// The message that the transition sends or posts. It is meaningless for any other kind of transition.
    pub message: MessageId,
    /// The bit that identifies the `for` loop which the transition starts, continues or exits. It is 0 for any other
    /// kind of transition.
    pub loop_bit: Mask,
    pub queueing: Queueing,
    pub latches: LatchMasks,
    pub jump: Jump,
}

/// The latches that must be set for a transition to be taken, those that must not be, and those that it sets. The latch
/// that closes a family is that family's bit.
#[derive(Clone, Copy, Default)]
pub(crate) struct LatchMasks {
    pub needs: Mask,
    pub unless: Mask,
    pub sets: Mask,
}

impl LatchMasks {
    /// Whether the transition can be taken while exactly the latches `set` are set.
    pub fn allows(self, set: Mask) -> bool {
        self.needs & !set == 0 && self.unless & set == 0
    }
}

/// The effect of a transition on the role that takes it: the role's next state, and the variable (such as `w`), if any,
/// in which it stores a member.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Jump {
    pub next: NodeId,
    /// The bit of the variable in which the transition stores a member. It is 0 if the transition sets no variable, or
    /// if the variable is never read.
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

    /// The label and payload type of message `id`. If several sends share the id, they are those of the first.
    #[inline(always)]
    pub fn message(&self, id: MessageId) -> &Edge {
        &self.messages[id as usize].sends[0]
    }

    /// Whether `receive` accepts a message with this label and this payload type (`sort`).
    #[inline(always)]
    pub fn accepts(&self, receive: &ViewTransition, label: Label, sort: Sort) -> bool {
        receive.label.0 == label.0 && self.lowered.system.agreement.holds(sort, receive.sort)
    }
}

impl ViewNode {
    pub fn transitions(&self) -> impl Iterator<Item = &ViewTransition> {
        self.messages.iter().chain(&self.decisions)
    }

    /// Whether the role waits for a peer or a token in this state.
    pub fn waits(&self) -> bool {
        !self.awaited.is_empty() || !self.releasers.is_empty() || self.latches.needs != 0
    }

    /// The peer that the role is waiting to send to, if this is a sending state.
    #[inline(always)]
    pub fn recipient(&self) -> Option<ViewPeer> {
        if let NodeKind::Send = self.kind { Some(self.awaited[0]) } else { None }
    }

    /// The transitions out of this state that receive a message. A sending state has none.
    pub fn receives(&self) -> &[ViewTransition] {
        if let NodeKind::Send = self.kind { &[] } else { &self.messages }
    }

    /// If this state is the top of a `for` loop over a family, one of its transitions, from which the caller can read
    /// the loop's family, link and bit.
    #[inline(always)]
    pub fn loop_head(&self) -> Option<&ViewTransition> {
        match &*self.decisions {
            [first @ ViewTransition { op: Op::Next(_) | Op::Done(_), .. }, ..] => Some(first),
            _ => None,
        }
    }
}

impl ViewTransition {
    /// If the transition picks an arbitrary member of a family, or posts to an arbitrary member, that family.
    pub fn chooses_from(&self) -> Option<Role> {
        match (self.op, self.peer.selector) {
            (Op::Pick | Op::Post, Selector::Any(family)) => Some(family),
            _ => None,
        }
    }
}

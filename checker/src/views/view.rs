//! Defines a *view*: the part of a session's state that the proof for every family size tracks.
//!
//! A view is a list with one entry for each tracked role or member, which the code calls an *actor*. It holds, in this
//! order, the single roles, one *followed* member that represents each family, and any other members that some role
//! holds in a variable.

use std::ops::Range;

use super::program::{ActorIndex, LinkId, Mask, NodeId, Selector, ViewNode, ViewProgram};
use super::queues::{NO_QUEUES, QueueSetId};
use crate::lowered::NodeKind;
use crate::{Role, Size};

/// The state of one single role or one member, as the proof for every family size tracks it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ActorState {
    pub node: NodeId,
    /// The contents of the message queues that are stored with this role or member. A member stores its queues in both
    /// directions, and a single role stores those that come to it from single roles.
    pub queues: QueueSetId,
    /// For a member: one bit for each variable that holds the member, and for each `for` loop that has yet to visit it.
    /// For a single role: one bit for each open family that the role has seen close, which nobody can join any more.
    /// The [`LATCH_HOLDER`] also has one for each latch that is set.
    pub bits: Mask,
    pub first_message: FirstMessage,
}

/// The index of the single role whose `bits` hold the session's latches.
pub(crate) const LATCH_HOLDER: ActorIndex = 0;

/// A mask that has the bit of each token that is set in `view`.
#[inline(always)]
pub(crate) fn latches(view: &[ActorState]) -> Mask {
    view[LATCH_HOLDER].bits
}

/// Whether a member can still join the open family with this bit, given the states of the single roles.
pub(crate) fn is_joinable(singles: &[ActorState], family: Mask) -> bool {
    singles.iter().all(|single| single.bits & family == 0)
}

/// What has happened to the first message that a member of an open family sends after joining. The member fails if its
/// receiver ends without reading that message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FirstMessage {
    Unsent,
    Queued(LinkId),
    /// The message's receiver ended without reading it, so the member is about to fail.
    Refused,
    /// There is no first message left to track: the member has already passed a message, or this is not a running
    /// member of an open family.
    Passed,
}

impl FirstMessage {
    /// The new status once the member has sent or received a message: `Unsent` becomes `Passed`, and any other stays.
    #[inline(always)]
    pub fn after_a_message(self) -> Self {
        if let Self::Unsent = self { Self::Passed } else { self }
    }
}

/// Says which role or member is at each index of a view, the list of role and member states that the proof tracks.
pub(crate) struct ViewLayout<'a> {
    pub program: &'a ViewProgram<'a>,
    /// The number of single roles. They take the first indices in the list of tracked roles and members.
    pub singles: usize,
    /// The indices of the members that each represent a whole family, which the code calls *followed*. Lower indices
    /// hold the single roles, and the members of any family that is small enough to track in full.
    pub followed: Range<ActorIndex>,
    /// The role or family at each index that is always tracked. Members that are tracked only for a while come after
    /// these, and have no entry.
    pub roles: Vec<Role>,
}

impl<'a> ViewLayout<'a> {
    /// Assigns the indices. A family with a constant size of at most `whole` gets an index for every member. Any other
    /// family gets one index, for a member that represents it.
    pub fn new(program: &'a ViewProgram<'a>, whole: u32) -> Self {
        let (mut roles, mut followed) = (program.singles.clone(), Vec::new());
        for role in program.lowered.system.names.roles() {
            match program.lowered.system.size(role) {
                Some(Size::Exactly(size)) if size <= whole => roles.extend((0..size).map(|_| role)),
                Some(_) => followed.push(role),
                None => {}
            }
        }
        let first = roles.len();
        roles.extend(followed);
        Self { program, singles: program.singles.len(), followed: first..roles.len(), roles }
    }

    /// The state of each tracked role and member when the session starts. A member of an open family starts as if it
    /// had left, and can join from there.
    pub fn start(&self) -> Vec<ActorState> {
        let roles = self.roles.iter().map(|&role| self.program.role_info(role));
        let nodes = roles.map(|role| role.left.filter(|_| role.is_open).unwrap_or(role.start));
        nodes
            .map(|node| ActorState { node, queues: NO_QUEUES, bits: 0, first_message: FirstMessage::Passed })
            .collect()
    }

    #[inline(always)]
    pub fn node(&self, state: ActorState) -> &'a ViewNode {
        self.program.node(state.node)
    }

    #[inline(always)]
    pub fn has_ended(&self, state: ActorState) -> bool {
        matches!(self.node(state).kind, NodeKind::End)
    }

    /// The bit that identifies this member's family in a [`Mask`], or 0 for a single role.
    #[inline(always)]
    pub fn family(&self, state: ActorState) -> Mask {
        self.program.role_info(self.node(state).role).family
    }

    /// Whether this index holds a member that is tracked only for now, because some role holds it in a variable or is
    /// dealing with it. The member that represents a family is always tracked.
    #[inline(always)]
    pub fn is_unfollowed(&self, actor: ActorIndex) -> bool {
        actor >= self.followed.end
    }

    /// Whether `selector` refers to the role or member at index `actor` of `view`.
    #[inline(always)]
    pub fn matches(&self, view: &[ActorState], actor: ActorIndex, selector: Selector) -> bool {
        match selector {
            Selector::Single(own) => own == actor,
            Selector::Named(name) => actor >= self.singles && view[actor].bits & name != 0,
            Selector::Any(family) => self.node(view[actor]).role.0 == family.0,
        }
    }

    /// The indices of `view` at which `selector` could match: one index for a single role, or else those of all
    /// members.
    #[inline(always)]
    pub fn candidates(&self, view: &[ActorState], selector: Selector) -> Range<ActorIndex> {
        if let Selector::Single(actor) = selector { actor..actor + 1 } else { self.singles..view.len() }
    }

    /// The indices of the roles and members in `view` that `selector` refers to.
    pub fn select(&self, view: &[ActorState], selector: Selector) -> impl Iterator<Item = ActorIndex> {
        self.candidates(view, selector).filter(move |&actor| self.matches(view, actor, selector))
    }

    /// The indices of the roles and members in `view` that can end the wait of the one at index `actor`.
    pub fn awaited(&self, view: &[ActorState], actor: ActorIndex) -> impl Iterator<Item = ActorIndex> {
        let node = self.node(view[actor]);
        let peers = node.awaited.iter().map(|peer| peer.selector).chain(node.releasers.iter().copied());
        peers.flat_map(move |selector| self.select(view, selector))
    }

    /// The index of the role or member whose state stores the queue from `from` to `to`: the sender if it is a member,
    /// and otherwise the receiver.
    #[inline(always)]
    pub fn owner(&self, from: ActorIndex, to: ActorIndex) -> ActorIndex {
        if from >= self.singles { from } else { to }
    }

    /// The variables, one bit each, that name a member (such as `w`) which some single role in `view` may still send to
    /// or wait on.
    fn watched(&self, view: &[ActorState]) -> Mask {
        let (mut watched, mut actor) = (0, 0);
        while actor < self.singles {
            watched |= self.node(view[actor]).watches;
            actor += 1;
        }
        watched
    }

    /// Puts `view` in a canonical form, so that equal states compare equal. The list ends with members that are there
    /// only because a variable such as `w` names them. This drops those that no role will send to or wait on, and sorts
    /// the rest.
    pub fn normalize(&self, view: &mut Vec<ActorState>) {
        let mut actor = self.followed.end;
        if view.len() == actor {
            return;
        }
        let watched = self.watched(view);
        while actor < view.len() {
            if view[actor].bits & watched == 0 {
                view.swap_remove(actor);
            } else {
                actor += 1;
            }
        }
        if view.len() > self.followed.end + 1 {
            view[self.followed.end..].sort_by_key(|state| state.bits);
        }
    }

    /// Splits `view` into its *core* and the other members. The core is the part that does not depend on which member
    /// represents each family: the single roles, the fully tracked families, and the members that some role will send
    /// to or wait on through a variable.
    pub fn split(&self, view: &[ActorState]) -> (Vec<ActorState>, Vec<ActorState>) {
        let (watched, first) = (self.watched(view), self.followed.start);
        let (mut core, mut rest) = (view[..first].to_vec(), Vec::new());
        for &member in &view[first..] {
            if member.bits & watched == 0 { rest.push(member) } else { core.push(member) }
        }
        if core.len() > first + 1 {
            core[first..].sort_by_key(|state| state.bits);
        }
        (core, rest)
    }
}

/// Stores each distinct list of role and member states once, and numbers the lists from 0 in the order first seen.
pub(crate) struct ViewInterner {
    lists: Vec<(u64, Vec<ActorState>)>,
    /// A hash table over `lists`, with linear probing. Each entry is an index into `lists` plus one, or 0 if it is
    /// free. An `IndexSet` would be too slow in the macro's unoptimised build.
    slots: Vec<u32>,
}

impl ViewInterner {
    pub fn new() -> Self {
        Self { lists: Vec::new(), slots: vec![0; 64] }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.lists.len()
    }

    #[inline(always)]
    pub fn get(&self, id: u32) -> &[ActorState] {
        &self.lists[id as usize].1
    }

    pub fn intern(&mut self, list: Vec<ActorState>) -> u32 {
        let hash = hash(&list);
        let (slots, lists) = (self.slots.as_mut_slice(), self.lists.as_slice());
        let mut at = hash as usize & (slots.len() - 1);
        while slots[at] != 0 {
            let known = &lists[slots[at] as usize - 1];
            if known.0 == hash && is_same(&known.1, &list) {
                return slots[at] - 1;
            }
            at = (at + 1) & (slots.len() - 1);
        }
        slots[at] = lists.len() as u32 + 1;
        self.lists.push((hash, list));
        if self.lists.len() * 2 > self.slots.len() {
            self.grow();
        }
        self.lists.len() as u32 - 1
    }

    fn grow(&mut self) {
        let size = self.slots.len() * 4;
        self.slots = vec![0; size];
        for (intern, (hash, _)) in (1..).zip(&self.lists) {
            let mut at = *hash as usize & (size - 1);
            while self.slots[at] != 0 {
                at = (at + 1) & (size - 1);
            }
            self.slots[at] = intern;
        }
    }
}

fn hash(list: &[ActorState]) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let (mut hash, mut actor) = (0u64, 0);
    while actor < list.len() {
        let ActorState { node, queues, bits, .. } = list[actor];
        hash = (hash ^ node as u64 ^ (queues as u64) << 20 ^ bits << 40 ^ bits >> 24).wrapping_mul(ODD);
        hash ^= hash >> 32;
        actor += 1;
    }
    hash
}

fn is_same(a: &[ActorState], b: &[ActorState]) -> bool {
    let mut actor = 0;
    while actor < a.len() && actor < b.len() && a[actor] == b[actor] {
        actor += 1;
    }
    actor == a.len() && actor == b.len()
}

//! A *view*: the part of a session's state that the proof tracks.
//!
//! A view is a list of *actors*. It holds, in this order, the single roles, one *followed* member of each family, and
//! any unfollowed members that some role has a name for.

use std::ops::Range;

use super::program::{ActorIndex, LinkId, Mask, NodeId, Selector, ViewNode, ViewProgram};
use super::queues::{NO_QUEUES, QueueSetId};
use crate::lowered::NodeKind;
use crate::{Role, Size};

/// The state of one actor in a view: a single role or a member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ActorState {
    pub node: NodeId,
    /// The queues that the actor owns. A member owns its queues in both directions, and a single role owns those to it
    /// from single roles.
    pub queues: QueueSetId,
    /// For a member, the bits of the names that hold it and of the `for` loops that have not visited it yet. For a
    /// single role, the bits of the `[..]` families that it has seen closed, which nobody can join any more.
    pub bits: Mask,
    pub first_message: FirstMessage,
}

/// What has happened to the first message of a member of a `[..]` family. The member fails if that message is never
/// read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FirstMessage {
    Unsent,
    Queued(LinkId),
    /// The message's receiver ended without reading it, so the member is about to fail.
    Refused,
    /// The message has been passed, or the actor is not a member of a `[..]` family.
    Passed,
}

impl FirstMessage {
    /// The value after the member has sent or received a message.
    #[inline(always)]
    pub fn after_a_message(self) -> Self {
        if let Self::Unsent = self { Self::Passed } else { self }
    }
}

/// Which actor is at which index, in every view of one attempt at a proof.
pub(crate) struct ViewLayout<'a> {
    pub program: &'a ViewProgram<'a>,
    /// How many single roles there are. They come first in every view.
    pub singles: usize,
    /// The indices of the followed members. Before them come the single roles, and the families that are tracked in
    /// full.
    pub followed: Range<ActorIndex>,
    /// The role or family of the actor at each index, up to the last followed member.
    pub roles: Vec<Role>,
}

impl<'a> ViewLayout<'a> {
    /// Lays out the views. A family with a set size of at most `whole` is tracked in full, and any other has one
    /// followed member.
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

    /// The view of the start state. A member of `[..]` starts as if it had left, and can join from there.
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

    /// The bit of the actor's family, or 0 for a single role.
    #[inline(always)]
    pub fn family(&self, state: ActorState) -> Mask {
        self.program.role_info(self.node(state).role).family
    }

    /// Whether the actor is a member that is in the view only because some role has a name for it, or is interacting
    /// with it.
    #[inline(always)]
    pub fn is_unfollowed(&self, actor: ActorIndex) -> bool {
        actor >= self.followed.end
    }

    /// Whether `selector` refers to the actor at this index of `view`.
    #[inline(always)]
    pub fn matches(&self, view: &[ActorState], actor: ActorIndex, selector: Selector) -> bool {
        match selector {
            Selector::Single(own) => own == actor,
            Selector::Named(name) => actor >= self.singles && view[actor].bits & name != 0,
            Selector::Any(family) => self.node(view[actor]).role.0 == family.0,
        }
    }

    /// The range of indices in which actors that match `selector` can be.
    #[inline(always)]
    pub fn candidates(&self, view: &[ActorState], selector: Selector) -> Range<ActorIndex> {
        if let Selector::Single(actor) = selector { actor..actor + 1 } else { self.singles..view.len() }
    }

    /// The actors of `view` that `selector` refers to.
    pub fn select(&self, view: &[ActorState], selector: Selector) -> impl Iterator<Item = ActorIndex> {
        self.candidates(view, selector).filter(move |&actor| self.matches(view, actor, selector))
    }

    /// The actors in the view that `actor` sends to or waits on.
    pub fn awaited(&self, view: &[ActorState], actor: ActorIndex) -> impl Iterator<Item = ActorIndex> {
        self.node(view[actor]).awaited.iter().flat_map(move |peer| self.select(view, peer.selector))
    }

    /// The actor that owns the queue from `from` to `to`: the member, if either is one, or else the receiver.
    #[inline(always)]
    pub fn owner(&self, from: ActorIndex, to: ActorIndex) -> ActorIndex {
        if from >= self.singles { from } else { to }
    }

    /// The bits of all the names that some single role may still send to or wait on.
    fn watched(&self, view: &[ActorState]) -> Mask {
        let (mut watched, mut actor) = (0, 0);
        while actor < self.singles {
            watched |= self.node(view[actor]).watches;
            actor += 1;
        }
        watched
    }

    /// Drops the unfollowed members that no watched name holds, and sorts the rest, so that equal views compare equal.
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

    /// Splits a view into its *core* and the rest. The core is the single roles, the families tracked in full, and the
    /// members that a watched name holds. It is the same whichever members are followed.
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

/// Numbers distinct lists of actors from 0, in the order first seen.
pub(crate) struct ViewInterner {
    lists: Vec<(u64, Vec<ActorState>)>,
    /// The hash table, with linear probing, since an `IndexSet` is too slow in the macro's unoptimised build. A slot
    /// holds a list's number plus one, or 0 if it is free.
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

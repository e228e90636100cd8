//! Step 1. A view holds the single roles, one followed member of each family, and the members that have a name.
//!
//! They sit in that order. A member that is not followed is a *stranger*. The *core* of a view is what is left without
//! the followed members, unless they have a name: all the views of one state of the session have the same core.

use std::ops::Range;

use super::program::{ActorIndex, Kind, LinkId, Mask, Node, NodeId, Program, Who};
use super::queues::{NO_QUEUES, QueueSetId};
use crate::{Role, Size};

/// A single role or a member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ActorState {
    pub node: NodeId,
    /// A member carries its queues both ways, and a single role those from single roles.
    pub queues: QueueSetId,
    /// Of a member, its names and the `for`s that have yet to visit it. Of a single role, the `[..]` families that it
    /// has seen closed, which nobody can join.
    pub bits: Mask,
    pub first_message: FirstMessage,
}

/// How the first message of a member of `[..]` has fared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstMessage {
    Unsent,
    Queued(LinkId),
    /// Its receiver has ended, so the member is about to fail.
    Refused,
    /// It has passed, or this is no such member.
    Passed,
}

impl FirstMessage {
    #[inline(always)]
    pub fn after_a_message(self) -> Self {
        if let Self::Unsent = self { Self::Passed } else { self }
    }
}

/// Who sits where in every view.
pub(super) struct ViewLayout<'a> {
    pub program: &'a Program<'a>,
    pub singles: usize,
    /// The seats before these are of single roles, and of families that are in view as a whole.
    pub followed: Range<ActorIndex>,
    /// By seat, less the strangers.
    pub roles: Vec<Role>,
}

impl<'a> ViewLayout<'a> {
    /// A family of a fixed size up to `whole` has all its members in view.
    pub fn new(program: &'a Program<'a>, whole: u32) -> Self {
        let (mut roles, mut followed) = (program.singles.clone(), Vec::new());
        for role in program.system.names.roles() {
            match program.system.size(role) {
                Some(Size::Exactly(size)) if size <= whole => roles.extend((0..size).map(|_| role)),
                Some(_) => followed.push(role),
                None => {}
            }
        }
        let first = roles.len();
        roles.extend(followed);
        Self { program, singles: program.singles.len(), followed: first..roles.len(), roles }
    }

    /// A member of `[..]` that has yet to join is like one that has left.
    pub fn start(&self) -> Vec<ActorState> {
        let roles = self.roles.iter().map(|&role| self.program.role_info(role));
        let nodes = roles.map(|role_info| if role_info.is_open { role_info.end } else { role_info.start });
        nodes
            .map(|node| ActorState { node, queues: NO_QUEUES, bits: 0, first_message: FirstMessage::Passed })
            .collect()
    }

    #[inline(always)]
    pub fn node(&self, state: ActorState) -> &'a Node {
        self.program.node(state.node)
    }

    #[inline(always)]
    pub fn has_ended(&self, state: ActorState) -> bool {
        matches!(self.node(state).kind, Kind::End)
    }

    /// The mark of an actor's family.
    #[inline(always)]
    pub fn family(&self, state: ActorState) -> Mask {
        self.program.role_info(self.node(state).role).family
    }

    #[inline(always)]
    pub fn is_unfollowed(&self, actor: ActorIndex) -> bool {
        actor >= self.followed.end
    }

    #[inline(always)]
    pub fn is(&self, view: &[ActorState], actor: ActorIndex, who: Who) -> bool {
        match who {
            Who::Single(own) => own == actor,
            Who::Named(name) => actor >= self.singles && view[actor].bits & name != 0,
            Who::Any(family) => self.node(view[actor]).role.0 == family.0,
        }
    }

    /// The seats among which to look for someone.
    #[inline(always)]
    pub fn around(&self, view: &[ActorState], who: Who) -> Range<ActorIndex> {
        if let Who::Single(actor) = who { actor..actor + 1 } else { self.singles..view.len() }
    }

    pub fn all(&self, view: &[ActorState], who: Who) -> impl Iterator<Item = ActorIndex> {
        self.around(view, who).filter(move |&actor| self.is(view, actor, who))
    }

    /// Those in view that an actor sends to or waits on.
    pub fn awaited(&self, view: &[ActorState], actor: ActorIndex) -> impl Iterator<Item = ActorIndex> {
        self.node(view[actor]).awaited().iter().flat_map(move |party| self.all(view, party.who))
    }

    /// Which end of a link carries its queue.
    #[inline(always)]
    pub fn owner(&self, from: ActorIndex, to: ActorIndex) -> ActorIndex {
        if from >= self.singles { from } else { to }
    }

    fn watched(&self, view: &[ActorState]) -> Mask {
        let (mut watched, mut actor) = (0, 0);
        while actor < self.singles {
            watched |= self.node(view[actor]).watches;
            actor += 1;
        }
        watched
    }

    /// Lets go of the strangers that have no name, and puts the others in order.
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

    /// The core of a view, and the followed members that are not in it.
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

/// Numbers lists of actors from 0, in the order first seen.
pub(super) struct ViewInterner {
    lists: Vec<(u64, Vec<ActorState>)>,
    /// Open addressing, since a `HashMap` is slow unoptimised. A slot holds a list's number plus one.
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

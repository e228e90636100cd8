//! Step 1. A view holds the single roles, one followed member of each family, and the members that have a name.
//!
//! They sit in that order. A member that is not followed is a *stranger*. The *core* of a view is what is left without
//! the followed members, unless they have a name: all the views of one state of the session have the same core.

use std::ops::Range;

use super::mail::{MailId, NO_MAIL};
use super::program::{Kind, LinkId, Marks, Node, NodeId, Program, Seat, Who};
use crate::{Role, Size};

/// A single role or a member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Actor {
    pub node: NodeId,
    /// A member carries its queues both ways, and a single role those from single roles.
    pub mail: MailId,
    /// Of a member, its names and the `for`s that have yet to visit it. Of a single role, the `[..]` families that it
    /// has seen closed, which nobody can join.
    pub marks: Marks,
    pub call: Call,
}

/// How the first message of a member of `[..]` has fared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Call {
    Unsent,
    Queued(LinkId),
    /// Its receiver has ended, so the member is about to fail.
    Refused,
    /// It has passed, or this is no such member.
    Made,
}

impl Call {
    #[inline(always)]
    pub fn after_a_message(self) -> Self {
        if let Self::Unsent = self { Self::Made } else { self }
    }
}

/// Who sits where in every view.
pub(super) struct Stage<'a> {
    pub program: &'a Program<'a>,
    pub singles: usize,
    /// The seats before these are of single roles, and of families that are in view as a whole.
    pub followed: Range<Seat>,
    /// By seat, less the strangers.
    pub roles: Vec<Role>,
}

impl<'a> Stage<'a> {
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
    pub fn start(&self) -> Vec<Actor> {
        let parts = self.roles.iter().map(|&role| self.program.part(role));
        let nodes = parts.map(|part| if part.is_open { part.end } else { part.start });
        nodes.map(|node| Actor { node, mail: NO_MAIL, marks: 0, call: Call::Made }).collect()
    }

    #[inline(always)]
    pub fn node(&self, actor: Actor) -> &'a Node {
        self.program.node(actor.node)
    }

    #[inline(always)]
    pub fn has_ended(&self, actor: Actor) -> bool {
        matches!(self.node(actor).kind, Kind::End)
    }

    /// The mark of an actor's family.
    #[inline(always)]
    pub fn family(&self, actor: Actor) -> Marks {
        self.program.part(self.node(actor).role).family
    }

    #[inline(always)]
    pub fn is_stranger(&self, seat: Seat) -> bool {
        seat >= self.followed.end
    }

    #[inline(always)]
    pub fn is(&self, view: &[Actor], seat: Seat, who: Who) -> bool {
        match who {
            Who::Single(own) => own == seat,
            Who::Named(name) => seat >= self.singles && view[seat].marks & name != 0,
            Who::Any(family) => self.node(view[seat]).role.0 == family.0,
        }
    }

    /// The seats among which to look for someone.
    #[inline(always)]
    pub fn around(&self, view: &[Actor], who: Who) -> Range<Seat> {
        if let Who::Single(seat) = who { seat..seat + 1 } else { self.singles..view.len() }
    }

    pub fn all(&self, view: &[Actor], who: Who) -> impl Iterator<Item = Seat> {
        self.around(view, who).filter(move |&seat| self.is(view, seat, who))
    }

    /// Those in view that an actor sends to or waits on.
    pub fn awaited(&self, view: &[Actor], seat: Seat) -> impl Iterator<Item = Seat> {
        self.node(view[seat]).awaited().iter().flat_map(move |party| self.all(view, party.who))
    }

    /// Which end of a link carries its queue.
    #[inline(always)]
    pub fn carrier(&self, from: Seat, to: Seat) -> Seat {
        if from >= self.singles { from } else { to }
    }

    fn watched(&self, view: &[Actor]) -> Marks {
        let (mut watched, mut seat) = (0, 0);
        while seat < self.singles {
            watched |= self.node(view[seat]).watches;
            seat += 1;
        }
        watched
    }

    /// Lets go of the strangers that have no name, and puts the others in order.
    pub fn tidy(&self, view: &mut Vec<Actor>) {
        let mut seat = self.followed.end;
        if view.len() == seat {
            return;
        }
        let watched = self.watched(view);
        while seat < view.len() {
            if view[seat].marks & watched == 0 {
                view.swap_remove(seat);
            } else {
                seat += 1;
            }
        }
        if view.len() > self.followed.end + 1 {
            view[self.followed.end..].sort_by_key(|actor| actor.marks);
        }
    }

    /// The core of a view, and the followed members that are not in it.
    pub fn split(&self, view: &[Actor]) -> (Vec<Actor>, Vec<Actor>) {
        let (watched, first) = (self.watched(view), self.followed.start);
        let (mut core, mut rest) = (view[..first].to_vec(), Vec::new());
        for &member in &view[first..] {
            if member.marks & watched == 0 { rest.push(member) } else { core.push(member) }
        }
        if core.len() > first + 1 {
            core[first..].sort_by_key(|actor| actor.marks);
        }
        (core, rest)
    }
}

/// Numbers lists of actors from 0, in the order first seen.
pub(super) struct Album {
    lists: Vec<(u64, Vec<Actor>)>,
    /// Open addressing, since a `HashMap` is slow unoptimised. A slot holds a list's number plus one.
    slots: Vec<u32>,
}

impl Album {
    pub fn new() -> Self {
        Self { lists: Vec::new(), slots: vec![0; 64] }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.lists.len()
    }

    #[inline(always)]
    pub fn get(&self, id: u32) -> &[Actor] {
        &self.lists[id as usize].1
    }

    pub fn number(&mut self, list: Vec<Actor>) -> u32 {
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
        for (number, (hash, _)) in (1..).zip(&self.lists) {
            let mut at = *hash as usize & (size - 1);
            while self.slots[at] != 0 {
                at = (at + 1) & (size - 1);
            }
            self.slots[at] = number;
        }
    }
}

fn hash(list: &[Actor]) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let (mut hash, mut seat) = (0u64, 0);
    while seat < list.len() {
        let Actor { node, mail, marks, .. } = list[seat];
        hash = (hash ^ node as u64 ^ (mail as u64) << 20 ^ marks << 40 ^ marks >> 24).wrapping_mul(ODD);
        hash ^= hash >> 32;
        seat += 1;
    }
    hash
}

fn is_same(a: &[Actor], b: &[Actor]) -> bool {
    let mut seat = 0;
    while seat < a.len() && seat < b.len() && a[seat] == b[seat] {
        seat += 1;
    }
    seat == a.len() && seat == b.len()
}

//! Which of a process's names stands for which of its type's.
//!
//! Two names may be one member by chance, which proves nothing. They are known to be one only if a step of the process
//! and a step of the type have bound them together, and neither has been bound since.

use std::cell::RefCell;

use super::members::unnamed;
use crate::{Act, Name, Peer, State, Whom};
use indexmap::IndexMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    Member,
    Loop,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Tie {
    kind: Kind,
    written: Name,
    own: Name,
}

/// A set of ties in a [`Table`]. Each name of the type is in one at most.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Ties(usize);

pub(super) struct Table {
    sets: RefCell<Vec<Vec<Tie>>>,
    ids: RefCell<IndexMap<Vec<Tie>, Ties>>,
}

fn bound(act: &Act) -> Option<(Kind, Name)> {
    match *act {
        Act::Begin { name, .. } => Some((Kind::Loop, name)),
        _ => act.binds().map(|name| (Kind::Member, name)),
    }
}

impl Table {
    pub fn new() -> Self {
        Self {
            sets: vec![Vec::new()].into(),
            ids: IndexMap::from_iter([(Vec::new(), Ties::default())]).into(),
        }
    }

    /// The ties once the process has done `own`, the type has done `written` if anything, and is at `state`.
    pub fn after(&self, ties: Ties, own: &Act, written: Option<&Act>, state: &State) -> Ties {
        if state.live().is_empty() && state.loops().is_empty() {
            return Ties::default();
        }
        let (own_bound, written_bound) = (bound(own), written.and_then(bound));
        let mut set = self.sets.borrow()[ties.0].clone();
        set.retain(|tie| {
            Some((tie.kind, tie.own)) != own_bound && Some((tie.kind, tie.written)) != written_bound
        });
        let member = match own.peer() {
            Some(Peer { whom: Whom::Member(name), .. }) => Some(name),
            _ => own_bound.map(|(_, name)| name),
        };
        set.extend(written_bound.zip(member).map(|((kind, written), own)| Tie { kind, written, own }));
        set.retain(|tie| {
            let live = if tie.kind == Kind::Member { state.live() } else { state.loops() };
            live.iter().any(|&(name, _)| name == tie.written)
        });
        set.sort();
        *self.ids.borrow_mut().entry(set).or_insert_with_key(|set| {
            let mut sets = self.sets.borrow_mut();
            sets.push(set.clone());
            Ties(sets.len() - 1)
        })
    }

    fn find(&self, ties: Ties, wanted: impl Fn(&Tie) -> bool) -> Option<Tie> {
        self.sets.borrow()[ties.0].iter().copied().find(wanted)
    }

    /// What the process calls a peer of the type, unless that is a member for which it has no name.
    pub fn own(&self, ties: Ties, peer: Peer) -> Option<Peer> {
        let Whom::Member(name) = peer.whom else { return Some(unnamed(peer)) };
        let tie = self.find(ties, |tie| (tie.kind, tie.written) == (Kind::Member, name))?;
        Some(Peer { whom: Whom::Member(tie.own), ..peer })
    }

    /// Whether the type has a name for this peer of the process.
    pub fn is_tied(&self, ties: Ties, peer: Peer) -> bool {
        self.find(ties, |tie| tie.kind == Kind::Member && Whom::Member(tie.own) == peer.whom).is_some()
    }

    /// The `for` of the type that one of the process keeps step with.
    pub fn written_loop(&self, ties: Ties, own: Name) -> Option<Name> {
        self.find(ties, |tie| (tie.kind, tie.own) == (Kind::Loop, own)).map(|tie| tie.written)
    }
}

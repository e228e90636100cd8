//! Tracks which variable in a role's body holds the same family member as which variable in its type.
//!
//! Two variables may hold the same member by chance, which proves nothing. They are known to agree only if matching
//! steps of the body and the type assigned them, and neither has been assigned since.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::process::terms::without_name;
use crate::{Act, Name, Peer, State, Whom};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum BindingKind {
    Member,
    Loop,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Binding {
    kind: BindingKind,
    written: Name,
    own: Name,
}

/// Which variables of a body and of its type hold the same family member, such as the body's `w` and the type's `v`.
/// The pairs are stored at this index in a [`BindingTable`]. Each variable of the type is in at most one pair.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct NameBindings(usize);

pub(crate) struct BindingTable {
    sets: RefCell<Vec<Vec<Binding>>>,
    ids: RefCell<HashMap<Vec<Binding>, NameBindings>>,
}

fn bound(act: &Act) -> Option<(BindingKind, Name)> {
    match *act {
        Act::Begin { name, .. } => Some((BindingKind::Loop, name)),
        _ => act.binds().map(|name| (BindingKind::Member, name)),
    }
}

impl BindingTable {
    pub fn new() -> Self {
        Self {
            sets: vec![Vec::new()].into(),
            ids: HashMap::from_iter([(Vec::new(), NameBindings::default())]).into(),
        }
    }

    /// Updates `bindings`, which says which variables of the body and of its type hold the same family member, after
    /// one step. In that step the body did `own`, and the type did `written`, if anything, and is now in `state`.
    pub fn after(
        &self,
        bindings: NameBindings,
        own: &Act,
        written: Option<&Act>,
        state: &State,
    ) -> NameBindings {
        if state.live().is_empty() && state.loops().is_empty() {
            return NameBindings::default();
        }
        let (own_bound, written_bound) = (bound(own), written.and_then(bound));
        let mut set = self.sets.borrow()[bindings.0].clone();
        set.retain(|binding| {
            Some((binding.kind, binding.own)) != own_bound
                && Some((binding.kind, binding.written)) != written_bound
        });
        let member = match own.peer() {
            Some(Peer { whom: Whom::Member(name), .. }) => Some(name),
            _ => own_bound.map(|(_, name)| name),
        };
        set.extend(written_bound.zip(member).map(|((kind, written), own)| Binding { kind, written, own }));
        set.retain(|binding| {
            let live = if binding.kind == BindingKind::Member { state.live() } else { state.loops() };
            live.iter().any(|&(name, _)| name == binding.written)
        });
        set.sort();
        *self.ids.borrow_mut().entry(set).or_insert_with_key(|set| {
            let mut sets = self.sets.borrow_mut();
            sets.push(set.clone());
            NameBindings(sets.len() - 1)
        })
    }

    fn find(&self, bindings: NameBindings, wanted: impl Fn(&Binding) -> bool) -> Option<Binding> {
        self.sets.borrow()[bindings.0].iter().copied().find(wanted)
    }

    /// Translates `peer` from the type's variables to the body's: the type's `v` becomes the body's `w` if both hold
    /// the same family member. `None` if no variable of the body is known to hold that member.
    pub fn own(&self, bindings: NameBindings, peer: Peer) -> Option<Peer> {
        let Whom::Member(name) = peer.whom else { return Some(without_name(peer)) };
        let binding =
            self.find(bindings, |binding| (binding.kind, binding.written) == (BindingKind::Member, name))?;
        Some(Peer { whom: Whom::Member(binding.own), ..peer })
    }

    /// Whether `peer`, as the body writes it, is a family member that one of the type's variables also holds.
    pub fn is_bound(&self, bindings: NameBindings, peer: Peer) -> bool {
        self.find(bindings, |binding| {
            binding.kind == BindingKind::Member && Whom::Member(binding.own) == peer.whom
        })
        .is_some()
    }

    /// The variable of the type's `for` loop that began together with the body's loop over the variable `own`, if one
    /// did.
    pub fn written_loop(&self, bindings: NameBindings, own: Name) -> Option<Name> {
        self.find(bindings, |binding| (binding.kind, binding.own) == (BindingKind::Loop, own))
            .map(|binding| binding.written)
    }
}

//! The *latches* of a session: booleans that all roles share, and that are only ever set. There is one for each token,
//! and one for each open family that can be closed.

use super::role_list::push_once;
use crate::model::{StateTag, id};
use crate::{Act, Role, State, System, Token};

id! {
    /// Identifies a latch. The tokens come first, in the order declared.
    Latch
}

impl From<Token> for Latch {
    fn from(token: Token) -> Self {
        Self::at(token.index())
    }
}

/// How one transition depends on the latches, and what it does to them.
#[derive(Clone, Copy, Default)]
pub(crate) struct LatchUse {
    /// The transition can be taken only once this latch is set.
    pub needs: Option<Latch>,
    /// The transition can be taken only while this latch is not set.
    pub unless: Option<Latch>,
    pub sets: Option<Latch>,
}

impl LatchUse {
    /// Whether the latches allow the transition, given which of them are set.
    #[inline(always)]
    pub fn allows(&self, is_set: impl Fn(Latch) -> bool) -> bool {
        self.needs.is_none_or(&is_set) && !self.unless.is_some_and(&is_set)
    }
}

/// The roles that use one latch, by index and without duplicates.
#[derive(Clone, Default)]
pub(crate) struct LatchUsers {
    pub setters: Vec<usize>,
    /// The roles with a transition that the latch enables or disables.
    pub readers: Vec<usize>,
    /// The roles with a transition that the latch disables.
    pub testers: Vec<usize>,
}

/// The latches of one session.
pub(crate) struct Latches {
    /// The family of each latch that comes after the tokens.
    families: Vec<Role>,
    users: Vec<LatchUsers>,
}

impl Latches {
    /// Numbers the latches of `system`. Their users are added later, by [`note`](Self::note).
    pub fn new(system: &System) -> Self {
        let mut families = Vec::new();
        for state in system.machines.iter().flat_map(|machine| &machine.states) {
            if let StateTag::SeesEnd { family, .. } = state.tag {
                families.push(family);
            }
            for summand in state.summands() {
                if let Act::Close(family) = summand.act {
                    families.push(family);
                }
            }
        }
        families.sort();
        families.dedup();
        Self { users: vec![LatchUsers::default(); system.names.tokens().len() + families.len()], families }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Latch> + use<> {
        (0..self.len()).map(Latch::at)
    }

    #[inline(always)]
    pub fn users(&self, latch: Latch) -> &LatchUsers {
        &self.users[latch.index()]
    }

    /// The latch which says that nobody joins `family` any more, if some role can bring that about.
    pub fn closed(&self, family: Role) -> Option<Latch> {
        let index = self.families.binary_search(&family).ok()?;
        Some(Latch::at(self.len() - self.families.len() + index))
    }

    /// The family that `latch` closes, or `None` if the latch is a token.
    pub fn family(&self, latch: Latch) -> Option<Role> {
        Some(self.families[latch.index().checked_sub(self.len() - self.families.len())?])
    }

    /// The latch which, once set, keeps a member in `state` from joining its family.
    pub fn barring(&self, state: &State) -> Option<Latch> {
        match state.tag {
            StateTag::Unjoined { family, .. } | StateTag::HandleCall(family) => self.closed(family),
            _ => None,
        }
    }

    /// How the transition `act` of `state` uses the latches.
    pub fn used_by(&self, state: &State, act: &Act) -> LatchUse {
        let mut used = LatchUse { unless: self.barring(state), ..LatchUse::default() };
        match (act, &state.tag) {
            (&Act::Cancel(token), _) => used.sets = Some(token.into()),
            (&Act::Cancelled(token), _) => used.needs = Some(token.into()),
            (&Act::NotCancelled(token), _) => used.unless = Some(token.into()),
            (&Act::Close(family), _) => used.sets = self.closed(family),
            (Act::Closed(peers), StateTag::SeesEnd { family, member }) if peers.contains(member) => {
                used.sets = self.closed(*family);
            }
            _ => {}
        }
        used
    }

    /// Records how one transition of `role` uses the latches. A role's transitions must be noted together.
    pub fn note(&mut self, role: Role, LatchUse { needs, unless, sets }: LatchUse) {
        for latch in needs.into_iter().chain(unless) {
            push_once(&mut self.users[latch.index()].readers, role);
        }
        if let Some(latch) = unless {
            push_once(&mut self.users[latch.index()].testers, role);
        }
        if let Some(latch) = sets {
            push_once(&mut self.users[latch.index()].setters, role);
        }
    }
}

//! The *flags* of a session: booleans that all roles share, and that are only ever set. There is one for each token,
//! and one for each open family that can be closed.

use super::node::Transition;
use crate::model::{StateTag, id};
use crate::{Act, Role, State, System, Token};

id! {
    /// Identifies a flag. The tokens come first, in the order declared.
    Flag
}

impl From<Token> for Flag {
    fn from(token: Token) -> Self {
        Self::at(token.index())
    }
}

/// How one transition depends on the flags, and what it does to them.
#[derive(Clone, Copy, Default)]
pub(crate) struct FlagUse {
    /// The transition can be taken only once this flag is set.
    pub needs: Option<Flag>,
    /// The transition can be taken only while this flag is not set.
    pub unless: Option<Flag>,
    pub sets: Option<Flag>,
}

impl FlagUse {
    /// Whether the flags allow the transition, given which of them are set.
    #[inline(always)]
    pub fn allows(&self, is_set: impl Fn(Flag) -> bool) -> bool {
        self.needs.is_none_or(&is_set) && !self.unless.is_some_and(&is_set)
    }
}

/// The roles that use one flag, by index and without duplicates.
#[derive(Clone, Default)]
pub(crate) struct FlagUsers {
    pub setters: Vec<usize>,
    /// The roles with a transition that the flag enables or disables.
    pub readers: Vec<usize>,
    /// The roles with a transition that the flag disables.
    pub testers: Vec<usize>,
}

/// The flags of one session.
pub(crate) struct Flags {
    /// The family of each flag that comes after the tokens.
    families: Vec<Role>,
    users: Vec<FlagUsers>,
}

impl Flags {
    /// Numbers the flags of `system`. Their users are added later, by [`note`](Self::note).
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
        Self { users: vec![FlagUsers::default(); system.names.tokens().len() + families.len()], families }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Flag> + use<> {
        (0..self.len()).map(Flag::at)
    }

    #[inline(always)]
    pub fn users(&self, flag: Flag) -> &FlagUsers {
        &self.users[flag.index()]
    }

    /// The flag which says that nobody joins `family` any more, if some role can bring that about.
    pub fn closed(&self, family: Role) -> Option<Flag> {
        let index = self.families.binary_search(&family).ok()?;
        Some(Flag::at(self.len() - self.families.len() + index))
    }

    /// The family that `flag` closes, or `None` if the flag is a token.
    pub fn family(&self, flag: Flag) -> Option<Role> {
        Some(self.families[flag.index().checked_sub(self.len() - self.families.len())?])
    }

    /// The flag which, once set, keeps a member in `state` from joining its family.
    pub fn barring(&self, state: &State) -> Option<Flag> {
        match state.tag {
            StateTag::Unjoined { family, .. } | StateTag::HandleCall(family) => self.closed(family),
            _ => None,
        }
    }

    /// How the transition `act` of `state` uses the flags.
    pub fn used_by(&self, state: &State, act: &Act) -> FlagUse {
        let mut used = FlagUse { unless: self.barring(state), ..FlagUse::default() };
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

    /// Records the role of `transition` as a user of its flags. A role's transitions must be noted together.
    pub fn note(&mut self, transition: &Transition) {
        let (FlagUse { needs, unless, sets }, role) = (transition.flags, transition.role);
        for flag in needs.into_iter().chain(unless) {
            super::push_once(&mut self.users[flag.index()].readers, role);
        }
        if let Some(flag) = unless {
            super::push_once(&mut self.users[flag.index()].testers, role);
        }
        if let Some(flag) = sets {
            super::push_once(&mut self.users[flag.index()].setters, role);
        }
    }
}

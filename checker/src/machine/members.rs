//! How a machine speaks of the members of a family.

use std::ops::Deref;

use super::{Act, State};
use crate::names::{Role, id};

/// The most names and `for`s that one state may hold. A search multiplies its states by the size for each.
pub(crate) const MAX_NAMES: usize = 32;

/// How many members a family has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Size {
    /// `[n]`: one or more, fixed when the session opens.
    Given,
    /// `[4]`: that many.
    Exactly(u32),
    /// `[..]`: they join at any time, and may leave.
    Open,
}

id! {
    /// A role's name for one member of a family, numbered within its machine. Two names may be one member.
    /// The name that a `for` binds also stands for that `for`.
    Name
}

/// Who is meant by the role or family that an act names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Whom {
    /// The role, which is a single one.
    Role,
    /// The member that has this name.
    Member(Name),
    /// Any member, which from then on has the name, if there is one. In a `closed`, the whole family.
    Any(Option<Name>),
}

/// A single role, or a family and who in it is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer {
    /// The role or the family.
    pub role: Role,
    /// Who in it.
    pub whom: Whom,
}

impl From<Role> for Peer {
    fn from(role: Role) -> Self {
        Self { role, whom: Whom::Role }
    }
}

/// The parts of a `closed`, sorted and each once. As a slice, it is the role or family of each.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peers {
    roles: Box<[Role]>,
    whom: Box<[Whom]>,
}

impl Peers {
    /// Each part in full.
    pub fn parts(&self) -> impl ExactSizeIterator<Item = Peer> + Clone + '_ {
        self.roles.iter().zip(&self.whom).map(|(&role, &whom)| Peer { role, whom })
    }
}

impl<P: Into<Peer>> FromIterator<P> for Peers {
    fn from_iter<I: IntoIterator<Item = P>>(parts: I) -> Self {
        let mut parts: Vec<Peer> = parts.into_iter().map(Into::into).collect();
        parts.sort();
        parts.dedup();
        Self {
            roles: parts.iter().map(|part| part.role).collect(),
            whom: parts.iter().map(|part| part.whom).collect(),
        }
    }
}

impl Deref for Peers {
    type Target = [Role];

    fn deref(&self) -> &[Role] {
        &self.roles
    }
}

/// What is special about a state, in a session whose members have each been made a role.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StateTag {
    Plain,
    /// The start of a member of `[..]`, whose one event is its joining. If it leaves from here, it never joins.
    /// An index is a place in the order of joining, so it waits for the member before it, if there is one.
    Unjoined(Option<Role>),
    /// Such a member has passed no message. It fails, and so leaves, if its first is for a role that ends without it.
    Joined,
    /// The role looks at which of these members have joined, and have not ended or have unread messages for it. It
    /// takes the event whose place among the summands has a bit set for each of them.
    Listing(Box<[Role]>),
}

/// What a role may have to remember.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variable {
    Member(Name),
    Loop(Name),
}

impl Variable {
    fn is_set_by(self, act: &Act) -> bool {
        match self {
            Self::Member(name) => act.binds() == Some(name),
            Self::Loop(name) => matches!(act, Act::Begin { name: begun, .. } if *begun == name),
        }
    }
}

/// Gives each state the names and the `for`s that some path from it reads before it sets them.
pub(super) fn mark_live(states: &mut [State]) {
    let mut reads = Vec::new();
    for (at, state) in states.iter().enumerate() {
        for summand in &state.summands {
            if let Act::Next { family, name } | Act::Done { family, name } = summand.act {
                reads.push((Variable::Loop(name), family, at));
            }
            for peer in summand.act.parts() {
                if let Whom::Member(name) = peer.whom {
                    reads.push((Variable::Member(name), peer.role, at));
                }
            }
        }
    }
    if reads.is_empty() {
        return;
    }
    let mut predecessors = vec![Vec::new(); states.len()];
    for (at, state) in states.iter_mut().enumerate() {
        (state.live, state.loops) = Default::default();
        state
            .summands
            .iter()
            .enumerate()
            .for_each(|(index, summand)| predecessors[summand.next.index()].push((at, index)));
    }
    reads.sort();
    for (variable, family, at) in reads {
        let mut stack = vec![at];
        while let Some(at) = stack.pop() {
            let (list, name) = match variable {
                Variable::Member(name) => (&mut states[at].live, name),
                Variable::Loop(name) => (&mut states[at].loops, name),
            };
            // One past the limit is enough to have the machine refused.
            if list.last() != Some(&(name, family)) && list.len() <= MAX_NAMES {
                list.push((name, family));
                let preserves = |&&(from, index): &&(usize, usize)| {
                    !variable.is_set_by(&states[from].summands[index].act)
                };
                stack.extend(predecessors[at].iter().filter(preserves).map(|&(from, _)| from));
            }
        }
    }
}

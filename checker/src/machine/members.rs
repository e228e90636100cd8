//! How a machine refers to the members of a family.

use std::ops::Deref;

use super::{Act, State};
use crate::names::{Role, id};

/// The most member names and `for` loops that may be live in one state. Each multiplies the states to search by the
/// family's size.
pub(crate) const MAX_NAMES: usize = 32;

/// How many members a family has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Size {
    /// `[n]`: one or more members, with the number chosen when the session opens.
    Given,
    /// `[4]`: exactly this many members.
    Exactly(u32),
    /// `[..]`: members join at any time, and may leave.
    Open,
}

id! {
    /// A variable that holds one member of a family, numbered within its machine. Two names may hold the same member.
    /// The name that a `for` binds also identifies that loop.
    Name
}

/// Which member of a family an act refers to, if its peer is a family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Whom {
    /// The peer is a single role, not a family.
    Role,
    /// The member that this name is bound to.
    Member(Name),
    /// Any member. If a name is given, the act binds it to that member. In a `closed`, this means every member.
    Any(Option<Name>),
}

/// The target of an act: a single role, or a family together with which of its members is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer {
    /// The role or the family.
    pub role: Role,
    /// Which member is meant, if `role` is a family.
    pub whom: Whom,
}

impl From<Role> for Peer {
    fn from(role: Role) -> Self {
        Self { role, whom: Whom::Role }
    }
}

/// The peers that a `closed` waits for, sorted and without duplicates. It dereferences to their roles and families.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peers {
    roles: Box<[Role]>,
    whom: Box<[Whom]>,
}

impl Peers {
    /// Each peer, with which member is meant.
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

/// Marks the states that model joining and listing an open (`[..]`) family. They occur only in a session whose members
/// have each been made a role, for a search at one size.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StateTag {
    Plain,
    /// The start state of a member that has not joined. Its only summand is the event of joining, and leaving from here
    /// means that it never joins. Members join in index order, so this holds the previous member, if any.
    Unjoined(Option<Role>),
    /// The member has joined but has not passed a message. If the receiver of its first message ends without reading
    /// it, the member fails, and so leaves.
    Joined,
    /// The role checks which of these members are present: joined, and either running or with unread messages for the
    /// role. There is one event for each subset, and bit `i` of the event's position says that member `i` is present.
    Listing(Box<[Role]>),
}

/// A variable of a machine: a name that holds a member, or the progress of a `for`.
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

/// Liveness analysis: records in each state the member names and `for` loops that some path from it reads before
/// setting.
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
            // Stop one past the limit: that is enough for the machine to be refused, and bounds the work.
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

//! How a role's state machine refers to the members of a family.

use std::ops::Deref;

use super::names::{Role, id};

/// The most things that a role may have to remember at once, counting each `for` loop and each variable that names a
/// family member. Each one multiplies the number of states to search by the family's size.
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
    /// A variable that holds one member of a family, numbered within its role. Two variables may hold the same member.
    /// The variable of a `for` loop also identifies that loop.
    Name
}

/// Which member a send, a receive or another action refers to, if its peer is a family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Whom {
    /// The peer is a single role, not a family.
    Role,
    /// The member that this variable holds.
    Member(Name),
    /// Any member of the family, which is then stored in the variable if one is given. In a wait for peers to end
    /// (`closed`), this means every member.
    Any(Option<Name>),
}

/// The peer that a role sends to or waits on: a single role, or a family together with which of its members is meant.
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

/// The peers whose end a role waits for in one `closed(…)`, sorted and without duplicates. It dereferences to a slice
/// of their roles and families.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peers {
    roles: Box<[Role]>,
    whom: Box<[Whom]>,
}

impl Peers {
    /// Each peer in the list, together with which of its members is meant if it is a family.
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

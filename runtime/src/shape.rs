//! The static tables that describe a session.

use crate::error::Error;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub(crate) fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// An index into [`Shape::roles`].
    RoleId;
    /// An index into [`Shape::links`].
    LinkId;
    /// An index into [`Shape::states`].
    StateId;
    /// An index into [`Shape::labels`].
    Tag;
}

/// Implemented by a session's one message enum.
pub trait Protocol: Sized + 'static {
    const SHAPE: &'static Shape;

    fn tag(&self) -> Tag;
}

#[derive(Debug)]
pub struct Shape {
    pub name: &'static str,
    /// The messages that each link can queue; 0 is a rendezvous.
    pub capacity: usize,
    /// Whether it was checked at the level `live` or above.
    pub is_live: bool,
    pub roles: &'static [Role],
    pub links: &'static [Link],
    /// The states of all roles.
    pub states: &'static [Node],
    pub labels: &'static [Label],
}

#[derive(Debug)]
pub struct Role {
    pub name: &'static str,
    pub start: StateId,
    /// The links that it is at either end of.
    pub links: &'static [LinkId],
}

/// An ordered pair of roles that talk.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub from: RoleId,
    pub to: RoleId,
}

#[derive(Debug)]
pub struct Label {
    pub name: &'static str,
    pub payload: &'static str,
}

/// What a role may do in one state. Moves are sorted by tag.
#[derive(Debug)]
pub enum Node {
    End,
    /// No move is left, and leaving from here aborts the session.
    Abort,
    Send(LinkId, &'static [Move]),
    Receive(LinkId, &'static [Move]),
}

#[derive(Debug)]
pub struct Move(pub Tag, pub StateId);

impl Shape {
    pub(crate) fn role_name(&self, role: RoleId) -> &'static str {
        self.roles[role.index()].name
    }

    #[cold]
    pub(crate) fn unexpected(&self, link: LinkId, tag: Tag) -> Error {
        let ends = self.links[link.index()];
        let label = self.labels.get(tag.index()).map_or("?", |label| label.name);
        Error::Unexpected { role: self.role_name(ends.to), from: self.role_name(ends.from), label }
    }

    #[inline(always)]
    pub(crate) fn is_end(&self, state: StateId) -> bool {
        matches!(self.states.get(state.index()), Some(Node::End))
    }
}

/// The state that `tag` leads to.
#[inline(always)]
pub(crate) fn follow(moves: &[Move], tag: Tag) -> Option<StateId> {
    // Most sums are short, and a scan is then quicker than a search.
    if moves.len() > 8 {
        return moves.binary_search_by_key(&tag, |step| step.0).ok().map(|at| moves[at].1);
    }
    for &Move(own, next) in moves {
        if own == tag {
            return Some(next);
        }
    }
    None
}

//! What the macro knows of one send or receive in the source: its link, and the role's state at that point.
//!
//! The link is always known, and the state nearly always. Passed as constants, they let the compiler resolve the
//! look-ups in the session's tables.

use crate::diagnose::Place;
use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, StateId, TokenId};

#[derive(Clone, Copy)]
pub struct Site {
    link: LinkId,
    /// The role's state at this send or receive, or [`Self::ANY`] if that varies. It is no `Option`, so that a `Site`
    /// is two plain words, which are passed in registers.
    state: StateId,
    /// The line, for reports. It takes no memory in a build with no reports.
    place: Place,
}

impl Site {
    const ANY: StateId = StateId(u32::MAX);

    /// Describes a send or a receive on `link`. `state` is the role's state at that point, or `None` if that varies.
    pub const fn new(link: LinkId, state: Option<StateId>) -> Self {
        Self { link, state: if let Some(state) = state { state } else { Self::ANY }, place: Place::UNKNOWN }
    }

    /// Describes a send or a receive on `link`, in a body whose progress through its type is not tracked.
    pub const fn untracked(link: LinkId) -> Self {
        Self::new(link, Some(StateId::UNTRACKED))
    }

    /// Gives the site the line of this method's caller.
    #[must_use]
    #[track_caller]
    pub const fn here(self) -> Self {
        Self { place: Place::caller(), ..self }
    }

    #[inline(always)]
    pub(crate) const fn place(self) -> Place {
        self.place
    }

    #[inline(always)]
    pub(crate) const fn link(self) -> LinkId {
        self.link
    }

    /// The state that the endpoint must be in for this send or receive. If any state will do, it is the endpoint's
    /// current state.
    #[inline(always)]
    pub(crate) fn state<P: Protocol>(self, endpoint: &Endpoint<P>) -> StateId {
        if self.state == Self::ANY { endpoint.state() } else { self.state }
    }

    /// Whether a role in `state` may receive on this operation's link.
    #[inline(always)]
    pub(crate) fn receives<P: Protocol>(self, state: StateId) -> bool {
        state == StateId::UNTRACKED || P::SHAPE.moves(state, Direction::Receive, self.link).is_some()
    }
}

/// What the macro knows of one wait for a token in the source.
#[derive(Clone, Copy)]
pub struct TokenSite {
    token: TokenId,
    place: Place,
}

impl TokenSite {
    pub const fn new(token: TokenId) -> Self {
        Self { token, place: Place::UNKNOWN }
    }

    /// Gives the site the line of this method's caller.
    #[must_use]
    #[track_caller]
    pub const fn here(self) -> Self {
        Self { place: Place::caller(), ..self }
    }

    #[inline(always)]
    pub(crate) const fn token(self) -> TokenId {
        self.token
    }

    #[inline(always)]
    pub(crate) const fn place(self) -> Place {
        self.place
    }
}

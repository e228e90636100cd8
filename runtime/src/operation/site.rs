//! The place of an operation in the protocol: its link and its state.
//!
//! The macro knows the link of each operation, and nearly always its state. Passed as constants, they let the compiler
//! resolve the look-ups in the session's tables.

use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, Node, StateId, Summand};

#[derive(Clone, Copy)]
pub struct Site {
    link: LinkId,
    /// The state, or [`Self::ANY`]. Two plain words are passed in registers, which an `Option` would prevent.
    state: StateId,
}

impl Site {
    const ANY: StateId = StateId(u32::MAX);

    /// `state` is the state in which the operation is made, or `None` if it can be made in several.
    pub const fn new(link: LinkId, state: Option<StateId>) -> Self {
        Self { link, state: if let Some(state) = state { state } else { Self::ANY } }
    }

    /// The site of an operation in a body whose states are not tracked.
    pub const fn untracked(link: LinkId) -> Self {
        Self { link, state: StateId::UNTRACKED }
    }

    /// The site of the first operation that `state` allows, which is a receive if the state has any.
    pub(crate) const fn first<P: Protocol>(state: StateId) -> Self {
        match P::SHAPE.states[state.0 as usize] {
            Node::Send(link, _)
            | Node::Receive(link, _)
            | Node::Sum(
                &[
                    Summand::Send(link, _)
                    | Summand::Post(link, _)
                    | Summand::Receive(link, _)
                    | Summand::Closed(&[link, ..], _),
                    ..,
                ],
            ) => Self { link, state },
            _ => panic!("the state has no move"),
        }
    }

    #[inline(always)]
    pub(crate) const fn link(self) -> LinkId {
        self.link
    }

    /// The state that the endpoint must be in for this operation. If the site has no fixed state, it is the endpoint's
    /// current state.
    #[inline(always)]
    pub(crate) fn state<P: Protocol>(self, endpoint: &Endpoint<P>) -> StateId {
        if self.state == Self::ANY { endpoint.state() } else { self.state }
    }

    /// Whether a role in `state` may receive on this site's link.
    #[inline(always)]
    pub(crate) fn receives<P: Protocol>(self, state: StateId) -> bool {
        state == StateId::UNTRACKED || P::SHAPE.moves(state, Direction::Receive, self.link).is_some()
    }
}

//! Where an operation is made.
//!
//! The macro knows the link of each operation, and nearly always its state. With those as constants the look-ups in
//! the table fold away.

use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, Node, StateId, Summand};

#[derive(Clone, Copy)]
pub struct Site {
    link: LinkId,
    /// Two plain words pass in registers, where an `Option` would not.
    state: StateId,
}

impl Site {
    const ANY: StateId = StateId(u32::MAX);

    /// `state` is the only one that the operation is made in, if there is only one.
    pub const fn new(link: LinkId, state: Option<StateId>) -> Self {
        Self { link, state: if let Some(state) = state { state } else { Self::ANY } }
    }

    /// For a body that follows no table.
    pub const fn free(link: LinkId) -> Self {
        Self { link, state: StateId::FREE }
    }

    /// The site of a state's first summand, which is a wait if it has one.
    pub(super) const fn first<P: Protocol>(state: StateId) -> Self {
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
    pub(super) const fn link(self) -> LinkId {
        self.link
    }

    /// The state that the endpoint must be in.
    #[inline(always)]
    pub(super) fn state<P: Protocol>(self, endpoint: &Endpoint<P>) -> StateId {
        if self.state == Self::ANY { endpoint.state() } else { self.state }
    }

    /// Whether a role in `state` may receive here.
    #[inline(always)]
    pub(super) fn receives<P: Protocol>(self, state: StateId) -> bool {
        state == StateId::FREE || P::SHAPE.moves(state, Direction::Receive, self.link).is_some()
    }
}

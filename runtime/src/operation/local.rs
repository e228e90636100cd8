//! The common case inside `run`, inlined where it is used.
//!
//! The macro knows the link of each operation, and nearly always its state. With those as constants the look-ups in
//! the table fold away. Whatever is unusual is left, untouched, to [`super::step`]. There are no closures here, because
//! one that is not inlined keeps the constants from folding.

use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::link::Found;
use crate::shape::{LinkId, Move, Node, Protocol, StateId, follow};
use crate::trace::Action;

/// Where an operation is made.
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

    pub(super) const fn of<P: Protocol>(state: StateId) -> Self {
        match P::SHAPE.states[state.0 as usize] {
            Node::Send(link, _) | Node::Receive(link, _) => Self { link, state },
            Node::End | Node::Abort => panic!("the state has no move"),
        }
    }

    pub(super) fn link(self) -> LinkId {
        self.link
    }

    /// The state that the endpoint must be in.
    #[inline(always)]
    pub(super) fn state<P: Protocol>(self, endpoint: &Endpoint<P>) -> StateId {
        if self.state == Self::ANY { endpoint.state() } else { self.state }
    }

    /// What may be sent here in a state.
    #[inline(always)]
    pub(super) fn outputs<P: Protocol>(self, state: StateId) -> Option<&'static [Move]> {
        match P::SHAPE.states.get(state.index()) {
            Some(&Node::Send(link, moves)) if link == self.link => Some(moves),
            _ => None,
        }
    }

    /// What may be received here in a state.
    #[inline(always)]
    pub(super) fn inputs<P: Protocol>(self, state: StateId) -> Option<&'static [Move]> {
        match P::SHAPE.states.get(state.index()) {
            Some(&Node::Receive(link, moves)) if link == self.link => Some(moves),
            _ => None,
        }
    }
}

/// Takes the message if it could be sent.
#[inline(always)]
pub(super) fn send<P: Protocol>(endpoint: &mut Endpoint<P>, site: Site, message: &mut Option<P>) -> bool {
    let state = site.state(endpoint);
    let (Some(moves), Some(unsent)) = (site.outputs::<P>(state), &message) else { return false };
    let tag = unsent.tag();
    let Some(next) = follow(moves, tag) else { return false };
    if !endpoint.port.send_locally(site.link, state, message) {
        return false;
    }
    endpoint.passed(Action::Send, site.link, tag, next);
    true
}

#[inline(always)]
pub(super) fn find<'e, P: Protocol>(
    endpoint: &'e mut Endpoint<P>,
    site: Site,
    wait: Wait<'_>,
) -> Found<'e, P> {
    let state = site.state(endpoint);
    match (site.inputs::<P>(state), wait) {
        (Some(_), Wait::Poll(waker)) => endpoint.port.receive_locally(site.link, state, waker),
        _ => Found::Unusual,
    }
}

/// Gives the next message, by the local path if that will do, and moves the endpoint on. It returns from the caller if
/// there is none: as a function, its result would be taken apart again at a cost of a quarter of the whole.
macro_rules! receive {
    ($protocol:ty, $step:expr, $endpoint:expr, $site:expr, $wait:expr) => {{
        let (state, link) = ($site.state($endpoint), $site.link());
        let message = match local::find($endpoint, $site, $wait) {
            Found::Message(delivery) => delivery.take(),
            Found::Parked => return Poll::Pending,
            Found::Unusual => match ready!($step.try_receive($endpoint, $site, $wait)) {
                Some(message) => message,
                None => return Poll::Ready(Err($step.error($endpoint, $site))),
            },
        };
        let tag = message.tag();
        let Some(next) = follow($site.inputs::<$protocol>(state).unwrap_or(&[]), tag) else {
            return Poll::Ready(Err(Step::Refused(tag).error($endpoint, $site)));
        };
        $endpoint.passed(crate::trace::Action::Receive, link, tag, next);
        (message, tag)
    }};
}
pub(super) use receive;

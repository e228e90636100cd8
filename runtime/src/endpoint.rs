//! A role's place in its session: its links, and its state in the table.

use std::fmt;

use crate::error::Error;
use crate::link::{Port, Ports};
use crate::session::{Departure, Session};
use crate::shape::{LinkId, Node, Protocol, RoleId, StateId, Tag};
use crate::trace::{self, Action};

/// The state after a failure. It is in no table, so no operation fits it.
const FAILED: StateId = StateId(u32::MAX);

/// One role of one session. Dropping it before [`Node::End`] aborts the session.
pub struct Endpoint<P: Protocol> {
    pub(crate) port: Port<P>,
}

/// Starts a session, and gives its endpoints in role order.
pub fn open<P: Protocol, const N: usize>() -> [Endpoint<P>; N] {
    const { assert!(N == P::SHAPE.roles.len(), "one endpoint for each role") };
    let mut ports = Ports::new(Session::shared(P::SHAPE));
    std::array::from_fn(|_| Endpoint::new(ports.next()))
}

impl<P: Protocol> Endpoint<P> {
    pub(crate) fn new(port: Port<P>) -> Self {
        let state = P::SHAPE.roles[port.role().index()].start;
        let mut endpoint = Self { port };
        endpoint.advance(endpoint.port.role(), state);
        endpoint
    }

    /// Aborts the session, unless the role has finished. Every later operation fails.
    #[inline]
    pub fn fail(&mut self) {
        if !P::SHAPE.is_end(self.state()) {
            self.abort();
        }
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> StateId {
        self.port.state()
    }

    /// Moves on after a message.
    #[inline(always)]
    pub(crate) fn passed(&mut self, action: Action, link: LinkId, tag: Tag, next: StateId) {
        let ends = P::SHAPE.links[link.index()];
        trace::message(self.port.hub(), action, ends, tag);
        self.advance(if action == Action::Send { ends.from } else { ends.to }, next);
    }

    #[inline(always)]
    fn advance(&mut self, role: RoleId, next: StateId) {
        self.port.advance(role, next);
        if P::SHAPE.is_end(next) {
            self.finish();
        }
    }

    #[cold]
    #[inline(never)]
    fn finish(&mut self) {
        self.port.leave(Departure::Finished);
    }

    #[cold]
    pub(crate) fn abort(&mut self) {
        if self.state() != FAILED {
            let state = self.state();
            self.port.set_state(FAILED);
            self.port.leave(Departure::Failed);
            #[cfg(feature = "remote")]
            self.port.hub().remote.iter().for_each(|remote| remote.abort());
            trace::abort(self.port.hub(), self.port.role(), state);
        }
    }

    #[cold]
    pub(crate) fn closed(&mut self, link: LinkId) -> Error {
        let ends = P::SHAPE.links[link.index()];
        self.blame(if ends.from == self.port.role() { ends.to } else { ends.from })
    }

    fn blame(&mut self, suspect: RoleId) -> Error {
        #[cfg(feature = "remote")]
        if let Some((culprit, error)) = self.port.hub().remote.as_ref().and_then(|remote| remote.failure()) {
            self.port.session().abort(culprit);
            self.abort();
            return error;
        }
        let error = self.port.session().peer_gone(suspect);
        self.abort();
        error
    }

    /// For an operation that the current state does not allow.
    #[cold]
    pub(crate) fn misfit(&mut self) -> Error {
        self.blame(self.port.role())
    }
}

impl<P: Protocol> Drop for Endpoint<P> {
    fn drop(&mut self) {
        self.fail();
    }
}

impl<P: Protocol> fmt::Debug for Endpoint<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = P::SHAPE;
        write!(f, "{}::{} ", shape.name, shape.role_name(self.port.role()))?;
        let ends = |link: &LinkId| shape.links[link.index()];
        match shape.states.get(self.state().index()) {
            Some(Node::End) => f.write_str("(at end)"),
            Some(Node::Send(link, _)) => write!(f, "(to send to {})", shape.role_name(ends(link).to)),
            Some(Node::Receive(link, _)) => {
                write!(f, "(to receive from {})", shape.role_name(ends(link).from))
            }
            Some(Node::Abort) | None => f.write_str("(failed)"),
        }
    }
}

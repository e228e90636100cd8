//! One role's sole access to its links. Nothing here waits or knows the role's state.

use std::task::Poll;

use super::Hub;
use crate::session::{Access, Departure, Session};
use crate::shape::{Link, LinkId, Protocol, RoleId};
use crate::sync::Arc;
use crate::sync::Ordering::Release;

/// The link will never be ready, because of this role.
pub(crate) struct Closed(pub(crate) RoleId);

/// Hands out each role's port once, in role order.
pub(crate) struct Ports<P> {
    hub: Arc<Hub<P>>,
    next: RoleId,
}

impl<P: Protocol> Ports<P> {
    pub(crate) fn new(session: Session) -> Self {
        Self { hub: Arc::new(Hub::new(session)), next: RoleId(0) }
    }

    pub(crate) fn hub(&self) -> &Arc<Hub<P>> {
        &self.hub
    }

    pub(crate) fn next(&mut self) -> Port<P> {
        let role = self.next;
        assert!(role.index() < P::SHAPE.roles.len(), "the session has no more roles");
        self.next.0 += 1;
        Port { hub: self.hub.clone(), role }
    }
}

pub(crate) struct Port<P> {
    hub: Arc<Hub<P>>,
    role: RoleId,
}

impl<P: Protocol> Port<P> {
    #[inline]
    pub(crate) fn role(&self) -> RoleId {
        self.role
    }

    #[inline]
    pub(crate) fn session(&self) -> &Session {
        &self.hub.session
    }

    pub(crate) fn hub(&self) -> &Arc<Hub<P>> {
        &self.hub
    }

    /// Moves `message` into the link. A rendezvous stays pending after that, until it is taken.
    #[inline]
    pub(crate) fn try_send(
        &mut self,
        link: LinkId,
        message: &mut Option<P>,
        access: Access,
    ) -> Poll<Result<(), Closed>> {
        let Link { from, to } = P::SHAPE.links[link.index()];
        let (session, channel) = (self.session(), &self.hub.channels[link.index()]);
        if from != self.role {
            return Poll::Ready(Err(Closed(self.role)));
        }
        if Hub::<P>::RENDEZVOUS && message.is_none() {
            return self.check_offer(link, to);
        }
        if session.is_cut_off(to) {
            return Poll::Ready(Err(Closed(to)));
        }
        // SAFETY: this is the sender's only port, and it is borrowed mutably.
        if !unsafe { channel.ring.push(message) } {
            return Poll::Pending;
        }
        if Hub::<P>::RENDEZVOUS {
            channel.offered.store(true, Release);
            session.notify(to, link, access);
            return Poll::Pending;
        }
        session.notify(to, link, access);
        if access == Access::Shared && session.has_left(to) {
            self.hub.drain(link, to);
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn check_offer(&self, link: LinkId, to: RoleId) -> Poll<Result<(), Closed>> {
        let channel = &self.hub.channels[link.index()];
        if channel.ring.is_empty() {
            Poll::Ready(Ok(()))
        } else if self.session().is_cut_off(to) {
            // If the offer cannot be withdrawn, the receiver has it.
            Poll::Ready(channel.claim().map_or(Ok(()), |_withdrawn| Err(Closed(to))))
        } else {
            Poll::Pending
        }
    }

    #[inline]
    pub(crate) fn try_receive(&mut self, link: LinkId, access: Access) -> Poll<Result<P, Closed>> {
        let Link { from, to } = P::SHAPE.links[link.index()];
        let (session, channel) = (self.session(), &self.hub.channels[link.index()]);
        if to != self.role || session.has_left(to) {
            return Poll::Ready(Err(Closed(self.role)));
        }
        // Read first, so that whatever was queued before the cut is seen below.
        let cut_off = session.is_cut_off(from);
        let message = if Hub::<P>::RENDEZVOUS {
            if cut_off { None } else { channel.claim() }
        } else {
            // SAFETY: this is the receiver's only port, it is borrowed mutably, and it has not left.
            unsafe { channel.ring.pop() }
        };
        match message {
            Some(message) => {
                session.notify(from, link, access);
                Poll::Ready(Ok(message))
            }
            None if cut_off => Poll::Ready(Err(Closed(from))),
            None => Poll::Pending,
        }
    }

    /// Gives up the role's links for good, and drops the messages that it will now never pass on.
    pub(crate) fn leave(&mut self, departure: Departure) {
        self.session().leave(self.role, departure);
        for link in self.session().links_of(self.role) {
            if P::SHAPE.links[link.index()].to == self.role {
                self.hub.drain(link, self.role);
            } else {
                drop(self.hub.channels[link.index()].claim());
            }
        }
    }
}

//! The queues between roles, and the ports that make them safe to use.
//!
//! A ring needs one pusher and one popper at a time. Each role has exactly one [`Port`], and:
//!
//! - only the port of a link's sender pushes;
//! - with a queue, only the receiver's port pops until that role has left, and after that only the holder of
//!   [`Hub::draining`];
//! - at a rendezvous, only whoever clears the wire's `offered` pops.

mod port;
mod ring;

pub(crate) use port::{Attempt, Found, Port, Ports, Watch};

use crate::session::{Access, Session, Waiting};
use crate::shape::{LinkId, Protocol};
use crate::sync::Ordering::{AcqRel, Relaxed};
use crate::sync::{Mutex, lock};
use crate::trace::SessionId;
use ring::{Ring, Slots};

/// All that the roles of one session share.
pub(crate) struct Hub<P: Protocol> {
    pub(crate) session: Session,
    slots: Slots<P>,
    draining: Mutex<()>,
    /// Where the other roles are in other processes. It then carries every message, and the rings stay empty.
    #[cfg(feature = "remote")]
    pub(crate) remote: Option<Box<dyn crate::remote::link::Remote<P>>>,
    pub(crate) id: SessionId,
}

impl<P: Protocol> Hub<P> {
    const RENDEZVOUS: bool = P::SHAPE.capacity == 0;

    pub(crate) fn new(session: Session) -> Self {
        assert_eq!(session.wires.len(), P::SHAPE.links.len());
        Self {
            session,
            slots: Slots::new(),
            draining: Mutex::new(()),
            #[cfg(feature = "remote")]
            remote: None,
            id: SessionId::fresh(),
        }
    }

    #[inline(always)]
    fn ring(&self, link: LinkId) -> Ring<'_, P> {
        self.slots.ring(&self.session, link)
    }

    /// Takes the message on offer at a rendezvous. The receiver and a sender that gives up race for it here.
    #[inline]
    fn claim(&self, link: LinkId, access: Access) -> Option<(P, Waiting)> {
        let ring = self.ring(link);
        if !(ring.wire.offered.load(Relaxed) && ring.wire.offered.swap(false, AcqRel)) {
            return None;
        }
        // SAFETY: one caller wins each offer, and the sender makes the next only after it has seen this pop finish.
        unsafe { ring.pop(access) }.ok()
    }

    /// Drops what is queued for a receiver that has left. A payload may be the endpoint of another session, which
    /// would wait for as long as the payload lived.
    fn drain(&self, link: LinkId) {
        if Self::RENDEZVOUS || !self.session.has_left(P::SHAPE.links[link.index()].to) {
            return;
        }
        let ring = self.ring(link);
        while !ring.wire.is_empty() {
            let guard = lock(&self.draining);
            // SAFETY: the receiver's port has made its last pop, and the lock orders the rest.
            let popped = unsafe { ring.pop(Access::Shared) };
            // A payload's destructor may come back to this session.
            drop(guard);
            if let Ok((_message, waiting)) = popped {
                self.session.wake(P::SHAPE.links[link.index()].from, waiting);
            }
        }
    }

    /// Drains every link, for when local sends may have crossed with a receiver's leaving.
    pub(crate) fn drain_all(&self) {
        (0..P::SHAPE.links.len() as u32).for_each(|link| self.drain(LinkId(link)));
    }
}

impl<P: Protocol> Drop for Hub<P> {
    fn drop(&mut self) {
        for link in (0..P::SHAPE.links.len() as u32).map(LinkId) {
            // SAFETY: `&mut self` excludes every other access.
            while unsafe { self.ring(link).pop(Access::Shared) }.is_ok() {}
        }
    }
}

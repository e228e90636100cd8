//! The queues between roles, and the ports that make them safe to use.
//!
//! A ring needs one pusher and one popper at a time. Each role has exactly one [`Port`], and:
//!
//! - only the port of a link's sender pushes;
//! - with a queue, only the receiver's port pops until that role has left, and after that only the
//!   holder of [`Hub::draining`];
//! - at a rendezvous, only whoever clears [`Channel::offered`] pops.

mod port;
mod ring;

pub(crate) use port::{Attempt, Closed, Port, Ports};

use crate::session::Session;
use crate::shape::{LinkId, Protocol};
use crate::sync::Ordering::{AcqRel, Relaxed};
use crate::sync::{AtomicBool, Mutex, lock};
use ring::Ring;

struct Channel<P> {
    /// At a rendezvous: the ring holds a message that nobody has claimed.
    offered: AtomicBool,
    ring: Ring<P>,
}

impl<P> Channel<P> {
    /// Takes the message on offer. The receiver and a sender that gives up race for it here.
    #[inline]
    fn claim(&self) -> Option<P> {
        if !(self.offered.load(Relaxed) && self.offered.swap(false, AcqRel)) {
            return None;
        }
        // SAFETY: one caller wins each offer, and the sender makes the next only after it has seen
        // this pop finish.
        unsafe { self.ring.pop() }
    }
}

/// All that the roles of one session share.
pub(crate) struct Hub<P> {
    pub(crate) session: Session,
    channels: Box<[Channel<P>]>,
    draining: Mutex<()>,
}

impl<P: Protocol> Hub<P> {
    const RENDEZVOUS: bool = P::SHAPE.capacity == 0;

    fn new(session: Session) -> Self {
        let channel = |_| Channel { offered: AtomicBool::new(false), ring: Ring::new(P::SHAPE.capacity) };
        Self { session, channels: P::SHAPE.links.iter().map(channel).collect(), draining: Mutex::new(()) }
    }

    /// Drops what is queued for a receiver that has left. A payload may be the endpoint of another
    /// session, which would wait for as long as the payload lived.
    fn drain(&self, link: LinkId) {
        if Self::RENDEZVOUS || self.session.wire(link).receiver.holder().is_some() {
            return;
        }
        let ring = &self.channels[link.index()].ring;
        while !ring.is_empty() {
            let guard = lock(&self.draining);
            // SAFETY: the receiver's port has made its last pop, and the lock orders the rest.
            let message = unsafe { ring.pop() };
            // A payload's destructor may come back to this session.
            drop(guard);
            drop(message);
        }
    }

    /// Drains every link, for when unfenced sends may have crossed with a receiver's leaving.
    pub(crate) fn drain_all(&self) {
        (0..self.channels.len() as u32).for_each(|link| self.drain(LinkId(link)));
    }
}

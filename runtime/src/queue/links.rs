//! All the queues of a session.

use super::{Gap, Queue};
use crate::base::inline_list::InlineList;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;

/// A session's message queues, one for each link. Each is always used with the message layout of its own link.
#[repr(C)]
pub(crate) struct Queues<P: Protocol> {
    /// Padding that keeps the queues off the cache lines of the rest of the session, which both sides read.
    _session: Gap,
    queues: InlineList<Queue<P>, 2>,
}

impl<P: Protocol> Queues<P> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { _session: Gap::uninit(), queues: InlineList::new(P::SHAPE.links.len(), Queue::new) }
    }

    #[inline(always)]
    pub(crate) fn of(&self, link: LinkId) -> &Queue<P> {
        &self.queues[link.index()]
    }
}

impl<P: Protocol> Drop for Queues<P> {
    fn drop(&mut self) {
        for link in P::SHAPE.link_ids() {
            // SAFETY: `&mut self` excludes every other access, now and later.
            unsafe { self.of(link).clear(&P::SHAPE.link(link).layout) };
        }
    }
}

//! All the queues of a session.

use super::{Gap, Queue};
use crate::base::inline_list::InlineList;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;

/// A queue for each link, which is always used with that link's layout.
#[repr(C)]
pub(crate) struct Queues<P: Protocol> {
    /// Both sides read the rest of the session.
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

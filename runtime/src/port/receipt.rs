//! The arguments and results of the runtime's internal receive methods.

use crate::family::Member;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;
use crate::queue::{Queue, QueueAccess, SlotRef};
use crate::session::Session;

/// What a receive waits for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReceiveMode {
    /// A message, and nothing else. The sender's end is an error.
    Message,
    /// A message or the sender's end, and nothing else.
    MessageOrEnd,
    /// A message or the sender's end, unless another arm or a timeout comes first.
    Racing,
}

/// Which messages some arms of a `select!` accept, from a queue that they share with other arms.
pub(crate) struct Filter<'a, P> {
    pub(crate) takes: Takes<'a, P>,
    /// Whether the arms take a single role's end. A family's end is reported to every arm.
    pub(crate) takes_end: bool,
}

/// Says whether a `select!` arm takes a message, given the message and its sender. It may run under a lock, so it only
/// matches patterns.
pub(crate) type Takes<'a, P> = &'a dyn Fn(Member, &P) -> bool;

impl<P> Clone for Filter<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for Filter<'_, P> {}

/// Where a receive puts the message that it takes.
pub(crate) struct Receipt<P> {
    /// The member that sent the message, or [`Member::NONE`] for a message from a single role.
    pub(crate) sender: Member,
    pub(crate) message: Option<P>,
}

impl<P> Receipt<P> {
    #[inline(always)]
    pub(crate) fn empty() -> Self {
        Self { sender: Member::NONE, message: None }
    }
}

/// What the fast path of a receive found.
pub(crate) enum Found<'a, P: Protocol> {
    /// A message is ready in the link's queue, and all the roles are inside one `run`. This is a separate variant from
    /// `CrossThread` so that taking the message need not test again how to synchronise.
    Local(Delivery<'a, P, true>),
    CrossThread(Delivery<'a, P, false>),
    /// A message has been taken from a family's queue. Its sender is [`Member::NONE`] if that is a single role.
    Taken(Member, P),
    /// There is no message yet. If the receive gave a waker, a message will wake it.
    Parked,
    /// The fast path took nothing, and the receive must go on by its slow path.
    Slow,
}

/// The first message of a link, with the sole right to take it.
pub(crate) struct Delivery<'a, P: Protocol, const IS_LOCAL: bool> {
    pub(super) session: &'a Session<P>,
    pub(super) link: LinkId,
    pub(super) queue: &'a Queue<P>,
    pub(super) place: SlotRef,
}

impl<P: Protocol, const IS_LOCAL: bool> Delivery<'_, P, IS_LOCAL> {
    #[inline(always)]
    pub(crate) fn take(self) -> P {
        let (queue, ends) = (self.queue, P::SHAPE.link(self.link));
        let access = if IS_LOCAL { QueueAccess::Local } else { QueueAccess::CrossThread };
        // SAFETY: this holds the mutable borrow of the receiver's open port.
        let (message, waiting) = unsafe { queue.take(self.place, &ends.layout, access) };
        self.session.wake(ends.from, waiting);
        message
    }
}

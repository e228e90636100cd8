//! The interface to a representation of queue contents, which is either exact or counted.

/// Identifies the contents of a queue. A [`QueueStore`] gives equal contents the same id.
pub(crate) type QueueId = u32;

/// The id of the empty queue, in every store.
pub(crate) const EMPTY: QueueId = 0;

/// A message in a queue: a label with its sort, numbered by the engine that uses the queue.
pub(crate) type MessageId = u32;

/// A message that may be at the head of a queue, with the effect of reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct QueueHead {
    pub message: MessageId,
    /// In a counted queue: the message had many copies, and only one is left after this read.
    pub leaves_one: bool,
}

/// Interns the contents of queues. `push` and `pop` return the new contents, and the units of work to charge.
pub(crate) trait QueueStore {
    fn has_room(&self, queue: QueueId) -> bool;

    /// The messages that may be first in the queue. The reader does not choose among them. An empty queue has none.
    fn heads(&self, queue: QueueId) -> &[QueueHead];

    fn push(&mut self, queue: QueueId, message: MessageId) -> (QueueId, usize);

    /// Removes `read`, which must be one of the queue's [`heads`](Self::heads).
    fn pop(&mut self, queue: QueueId, read: QueueHead) -> (QueueId, usize);
}

//! The interface to the two ways of storing a queue's contents: in full, or as a summary with counts of "one" or
//! "many".

/// Identifies the contents of a queue. A [`QueueStore`] gives equal contents the same id.
pub(crate) type QueueId = u32;

/// The id of the empty queue, in every store.
pub(crate) const EMPTY: QueueId = 0;

/// A number for a kind of message in a queue, meaning a label and a payload type. The queue's user assigns the numbers.
pub(crate) type MessageId = u32;

/// A message that may be at the head of a queue, with the effect of reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct QueueHead {
    pub message: MessageId,
    /// Whether this read takes the message's count from "many" to "one", in a queue that keeps only such counts.
    pub leaves_one: bool,
}

/// Stores the contents of queues, and gives equal contents the same id. `push` and `pop` return the id of the new
/// contents, and the units of work to charge to the budget.
pub(crate) trait QueueStore {
    fn has_room(&self, queue: QueueId) -> bool;

    /// The messages that may be first in `queue`. There can be several if the store keeps only a summary of the queue,
    /// and an empty queue has none.
    fn heads(&self, queue: QueueId) -> &[QueueHead];

    /// Some message of `queue` that passes `test`.
    fn find(&self, queue: QueueId, test: &dyn Fn(MessageId) -> bool) -> Option<MessageId>;

    fn push(&mut self, queue: QueueId, message: MessageId) -> (QueueId, usize);

    /// Removes `read`, which must be one of the queue's [`heads`](Self::heads).
    fn pop(&mut self, queue: QueueId, read: QueueHead) -> (QueueId, usize);
}

//! What the search needs to know of a way to hold the contents of queues.

/// What a queue holds, by the number that its [`QueueStore`] has given that.
pub(crate) type QueueId = u32;

pub(crate) const EMPTY: QueueId = 0;

/// A label with its sort, by a number of the caller's.
pub(crate) type Message = u32;

/// One way in which reading a queue can turn out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct QueueHead {
    pub message: Message,
    /// The message was one of many, and only one is left.
    pub leaves_one: bool,
}

/// A change gives the new contents, and the work that it took.
pub(crate) trait QueueStore {
    fn has_room(&self, queue: QueueId) -> bool;

    /// The reader does not choose among these. An empty queue has none.
    fn heads(&self, queue: QueueId) -> &[QueueHead];

    fn push(&mut self, queue: QueueId, message: Message) -> (QueueId, usize);

    /// `read` is one of the queue's [`heads`](Self::reads).
    fn pop(&mut self, queue: QueueId, read: QueueHead) -> (QueueId, usize);
}

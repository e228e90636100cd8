//! What the search needs to know of a way to hold the contents of queues.

/// What a queue holds, by the number that its [`Backlog`] has given that.
pub(crate) type Queue = u32;

pub(crate) const EMPTY: Queue = 0;

/// A label with its sort, by a number of the caller's.
pub(crate) type Message = u32;

/// One way in which reading a queue can turn out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Read {
    pub message: Message,
    /// The message was one of many, and only one is left.
    pub thins: bool,
}

/// A change gives the new contents, and the work that it took.
pub(crate) trait Backlog {
    fn has_room(&self, queue: Queue) -> bool;

    /// The reader does not choose among these. An empty queue has none.
    fn reads(&self, queue: Queue) -> &[Read];

    fn push(&mut self, queue: Queue, message: Message) -> (Queue, usize);

    /// `read` is one of the queue's [`reads`](Self::reads).
    fn pop(&mut self, queue: Queue, read: Read) -> (Queue, usize);
}

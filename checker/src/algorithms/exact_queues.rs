//! First-in, first-out queues of limited length whose whole contents are kept, stored in a trie.

use super::interner::Interner;
use super::queue_store::{EMPTY, MessageId, QueueHead, QueueId, QueueStore};

#[derive(Clone, Copy)]
struct Contents {
    length: u32,
    head: QueueHead,
    /// The queue without its first message. It is computed on first use.
    tail: Option<QueueId>,
}

/// Stores queues of at most `longest` messages, and gives equal queues the same id.
pub(crate) struct ExactQueues {
    longest: u32,
    /// Numbers each queue by the pair (the queue without its last message, its last message).
    trie: Interner,
    contents: Vec<Contents>,
}

impl ExactQueues {
    pub fn new(longest: u32) -> Self {
        let mut trie = Interner::new();
        trie.intern(QueueId::MAX, MessageId::MAX);
        let empty =
            Contents { length: 0, head: QueueHead { message: 0, leaves_one: false }, tail: Some(EMPTY) };
        Self { longest, trie, contents: vec![empty] }
    }

    /// The first message of a queue that is not empty.
    #[inline(always)]
    pub fn head(&self, queue: QueueId) -> MessageId {
        self.contents[queue as usize].head.message
    }
}

impl QueueStore for ExactQueues {
    #[inline(always)]
    fn has_room(&self, queue: QueueId) -> bool {
        self.contents[queue as usize].length < self.longest
    }

    fn heads(&self, queue: QueueId) -> &[QueueHead] {
        if queue == EMPTY { &[] } else { std::slice::from_ref(&self.contents[queue as usize].head) }
    }

    fn find(&self, mut queue: QueueId, test: &dyn Fn(MessageId) -> bool) -> Option<MessageId> {
        while queue != EMPTY && !test(self.trie.get(queue).1) {
            queue = self.trie.get(queue).0;
        }
        (queue != EMPTY).then(|| self.trie.get(queue).1)
    }

    fn push(&mut self, queue: QueueId, message: MessageId) -> (QueueId, usize) {
        let longer = self.trie.intern(queue, message);
        if longer as usize == self.contents.len() {
            let Contents { length, head, .. } = self.contents[queue as usize];
            let (head, tail) = if queue == EMPTY {
                (QueueHead { message, leaves_one: false }, Some(EMPTY))
            } else {
                (head, None)
            };
            self.contents.push(Contents { length: length + 1, head, tail });
        }
        (longer, 1)
    }

    fn pop(&mut self, mut queue: QueueId, _: QueueHead) -> (QueueId, usize) {
        let mut pending = Vec::new();
        let mut tail = loop {
            match self.contents[queue as usize].tail {
                Some(tail) => break tail,
                None => pending.push(queue),
            }
            queue = self.trie.get(queue).0;
        };
        let work = pending.len();
        while let Some(queue) = pending.pop() {
            tail = self.push(tail, self.trie.get(queue).1).0;
            self.contents[queue as usize].tail = Some(tail);
        }
        (tail, work)
    }
}

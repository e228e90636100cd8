//! Counted queues, which summarise queues of any length in finitely many ways, so that a search of them ends.
//!
//! A counted queue lists its distinct messages in the order of their last occurrence, each with a count of one or many.
//! So `job job stop` becomes "many `job`, one `stop`", which still shows that `stop` comes after every `job`. The head
//! may be the first entry, or any entry whose count is many.

use std::collections::HashMap;

use super::interner::Interner;
use super::queue_store::{MessageId, QueueHead, QueueId, QueueStore};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Count {
    One,
    Many,
}

type Entries = Vec<(MessageId, Count)>;

#[derive(Clone, Copy)]
enum Edit {
    Push,
    /// Lowers a message's count from many to one, or removes the message if its count is one.
    Decrement,
}

/// Stores summaries of queues, which keep only whether each message occurs once or many times, and the order of the
/// last occurrences. Equal summaries get the same id.
pub(crate) struct CountedQueues {
    numbers: HashMap<Entries, QueueId>,
    /// For each queue id, the queue's summary and the messages that may be first in it.
    contents: Vec<(Entries, Vec<QueueHead>)>,
    /// Gives a number to each triple (queue, message, `Edit`) that has been computed. `results` caches the resulting
    /// queue under that number.
    edits: Interner,
    results: Vec<QueueId>,
}

impl CountedQueues {
    pub fn new() -> Self {
        let mut counted = Self {
            numbers: HashMap::new(),
            contents: Vec::new(),
            edits: Interner::new(),
            results: Vec::new(),
        };
        counted.intern_entries(Vec::new());
        counted
    }

    /// The distinct messages that a queue holds.
    pub fn messages(&self, queue: QueueId) -> impl Iterator<Item = MessageId> {
        self.contents[queue as usize].0.iter().map(|entry| entry.0)
    }

    fn intern_entries(&mut self, entries: Entries) -> QueueId {
        *self.numbers.entry(entries).or_insert_with_key(|entries| {
            let mut heads = Vec::new();
            for (index, &(message, count)) in entries.iter().enumerate() {
                match count {
                    Count::Many => {
                        heads.extend([false, true].map(|leaves_one| QueueHead { message, leaves_one }))
                    }
                    Count::One if index == 0 => heads.push(QueueHead { message, leaves_one: false }),
                    Count::One => {}
                }
            }
            self.contents.push((entries.clone(), heads));
            self.contents.len() as QueueId - 1
        })
    }

    /// Applies `edit` for `message` to `queue`. Returns the resulting queue, and the units of work to charge to the
    /// budget.
    fn edit(&mut self, queue: QueueId, message: MessageId, edit: Edit) -> (QueueId, usize) {
        let key = self.edits.intern(queue, message << 1 | edit as u32);
        if let Some(&known) = self.results.get(key as usize) {
            return (known, 1);
        }
        let mut entries = self.contents[queue as usize].0.clone();
        match (edit, entries.iter().position(|entry| entry.0 == message)) {
            (Edit::Push, None) => entries.push((message, Count::One)),
            (Edit::Push, Some(index)) => {
                entries.remove(index);
                entries.push((message, Count::Many));
            }
            (Edit::Decrement, Some(index)) if entries[index].1 == Count::Many => {
                entries[index].1 = Count::One
            }
            (Edit::Decrement, _) => entries.retain(|entry| entry.0 != message),
        }
        let (work, result) = (4 + 2 * entries.len(), self.intern_entries(entries));
        self.results.push(result);
        (result, work)
    }
}

impl QueueStore for CountedQueues {
    fn has_room(&self, _: QueueId) -> bool {
        true
    }

    fn heads(&self, queue: QueueId) -> &[QueueHead] {
        &self.contents[queue as usize].1
    }

    fn find(&self, queue: QueueId, test: &dyn Fn(MessageId) -> bool) -> Option<MessageId> {
        self.messages(queue).find(|&message| test(message))
    }

    fn push(&mut self, queue: QueueId, message: MessageId) -> (QueueId, usize) {
        self.edit(queue, message, Edit::Push)
    }

    fn pop(&mut self, queue: QueueId, QueueHead { message, leaves_one }: QueueHead) -> (QueueId, usize) {
        let is_last = self.contents[queue as usize].0[0] == (message, Count::One);
        if leaves_one || is_last { self.edit(queue, message, Edit::Decrement) } else { (queue, 0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::EMPTY;

    fn count(counted: &mut CountedQueues, messages: &[MessageId]) -> QueueId {
        messages.iter().fold(EMPTY, |queue, &message| counted.push(queue, message).0)
    }

    #[test]
    fn reading_any_real_queue_is_one_of_the_outcomes() {
        let mut counted = CountedQueues::new();
        for length in 1..=6 {
            for code in 0..3u32.pow(length) {
                let real: Vec<MessageId> = (0..length).map(|index| code / 3u32.pow(index) % 3).collect();
                let (queue, rest) = (count(&mut counted, &real), count(&mut counted, &real[1..]));
                let mut heads = counted.heads(queue).to_vec().into_iter();
                assert!(
                    heads.any(|read| read.message == real[0] && counted.pop(queue, read).0 == rest),
                    "{real:?}"
                );
            }
        }
    }

    #[test]
    fn a_message_that_came_once_and_last_is_not_the_head() {
        let mut counted = CountedQueues::new();
        let queue = count(&mut counted, &[7, 7, 7, 8]);
        assert_eq!(
            counted.heads(queue),
            [false, true].map(|leaves_one| QueueHead { message: 7, leaves_one })
        );
    }
}

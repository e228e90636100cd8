//! Counted queues, of which finitely many stand for queues of every length.
//!
//! A counted queue lists its messages by their last occurrence, each as one or many. So `job job stop` is
//! "many `job`, one `stop`", and `stop` is known to come after every `job`. Its head is the first entry, or any that
//! is many.

use super::backlog::{Backlog, Message, Queue, Read};
use super::store::Interner;
use indexmap::IndexMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Count {
    One,
    Many,
}

type Entries = Vec<(Message, Count)>;

#[derive(Clone, Copy)]
enum Edit {
    Push,
    /// Takes away the last of a message, or the last but one.
    Lessen,
}

pub(crate) struct Counted {
    numbers: IndexMap<Entries, Queue>,
    /// By queue.
    contents: Vec<(Entries, Vec<Read>)>,
    /// Each edit that has been made, as (queue, message and edit), and what it gave.
    edits: Interner,
    results: Vec<Queue>,
}

impl Counted {
    pub fn new() -> Self {
        let mut counted = Self {
            numbers: IndexMap::new(),
            contents: Vec::new(),
            edits: Interner::new(),
            results: Vec::new(),
        };
        counted.number(Vec::new());
        counted
    }

    /// Each message that a queue holds.
    pub fn messages(&self, queue: Queue) -> impl Iterator<Item = Message> {
        self.contents[queue as usize].0.iter().map(|entry| entry.0)
    }

    fn number(&mut self, entries: Entries) -> Queue {
        *self.numbers.entry(entries).or_insert_with_key(|entries| {
            let mut reads = Vec::new();
            for (place, &(message, count)) in entries.iter().enumerate() {
                match count {
                    Count::Many => reads.extend([false, true].map(|thins| Read { message, thins })),
                    Count::One if place == 0 => reads.push(Read { message, thins: false }),
                    Count::One => {}
                }
            }
            self.contents.push((entries.clone(), reads));
            self.contents.len() as Queue - 1
        })
    }

    fn edit(&mut self, queue: Queue, message: Message, edit: Edit) -> (Queue, usize) {
        let key = self.edits.intern(queue, message << 1 | edit as u32);
        if let Some(&known) = self.results.get(key as usize) {
            return (known, 1);
        }
        let mut entries = self.contents[queue as usize].0.clone();
        match (edit, entries.iter().position(|entry| entry.0 == message)) {
            (Edit::Push, None) => entries.push((message, Count::One)),
            (Edit::Push, Some(place)) => {
                entries.remove(place);
                entries.push((message, Count::Many));
            }
            (Edit::Lessen, Some(place)) if entries[place].1 == Count::Many => entries[place].1 = Count::One,
            (Edit::Lessen, _) => entries.retain(|entry| entry.0 != message),
        }
        let (work, result) = (4 + 2 * entries.len(), self.number(entries));
        self.results.push(result);
        (result, work)
    }
}

impl Backlog for Counted {
    fn has_room(&self, _: Queue) -> bool {
        true
    }

    fn reads(&self, queue: Queue) -> &[Read] {
        &self.contents[queue as usize].1
    }

    fn push(&mut self, queue: Queue, message: Message) -> (Queue, usize) {
        self.edit(queue, message, Edit::Push)
    }

    fn pop(&mut self, queue: Queue, Read { message, thins }: Read) -> (Queue, usize) {
        let is_last = self.contents[queue as usize].0[0] == (message, Count::One);
        if thins || is_last { self.edit(queue, message, Edit::Lessen) } else { (queue, 0) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::backlog::EMPTY;
    use super::*;

    fn count(counted: &mut Counted, messages: &[Message]) -> Queue {
        messages.iter().fold(EMPTY, |queue, &message| counted.push(queue, message).0)
    }

    #[test]
    fn reading_any_real_queue_is_one_of_the_outcomes() {
        let mut counted = Counted::new();
        for length in 1..=6 {
            for code in 0..3u32.pow(length) {
                let real: Vec<Message> = (0..length).map(|place| code / 3u32.pow(place) % 3).collect();
                let (queue, rest) = (count(&mut counted, &real), count(&mut counted, &real[1..]));
                let mut reads = counted.reads(queue).to_vec().into_iter();
                assert!(
                    reads.any(|read| read.message == real[0] && counted.pop(queue, read).0 == rest),
                    "{real:?}"
                );
            }
        }
    }

    #[test]
    fn a_message_that_came_once_and_last_is_not_the_head() {
        let mut counted = Counted::new();
        let queue = count(&mut counted, &[7, 7, 7, 8]);
        assert_eq!(counted.reads(queue), [false, true].map(|thins| Read { message: 7, thins }));
    }
}

//! Step 3. A queue of posts lists its labels by last occurrence, each as one or many.
//!
//! That is a [`Counted`] queue. A link may instead keep its queue exactly, so long as that stays short.

use super::program::{LinkId, MessageId};
use crate::search::backlog::{Backlog, EMPTY, Queue, Read};
use crate::search::counted::Counted;
use crate::search::fifo::Fifos;
use crate::search::store::Interner;
use indexmap::IndexMap;

/// The queues that one actor carries.
pub(super) type MailId = u32;

pub(super) const NO_MAIL: MailId = 0;

/// In place of a queue: the sender has run ahead of a receiver that will never read from it again.
pub(super) const CUT: Queue = Queue::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keeping {
    Counted,
    Exact,
}

/// The queues that are not empty, in order of link.
type Mail = Vec<(LinkId, Queue)>;

pub(super) struct Mailroom {
    /// By link.
    keeping: Vec<Keeping>,
    counted: Counted,
    exact: Fifos,
    mails: Vec<Mail>,
    numbers: IndexMap<Mail, MailId>,
    /// Each (link, queue) that has been set, each (mail, one of those), and what that gave.
    entries: Interner,
    edits: Interner,
    results: Vec<MailId>,
    /// What has been done, and not yet paid for.
    pub work: usize,
}

impl Mailroom {
    pub fn new(keeping: Vec<Keeping>, longest: u32) -> Self {
        Self {
            keeping,
            counted: Counted::new(),
            exact: Fifos::new(longest),
            mails: vec![Mail::new()],
            numbers: IndexMap::from_iter([(Mail::new(), NO_MAIL)]),
            entries: Interner::new(),
            edits: Interner::new(),
            results: Vec::new(),
            work: 0,
        }
    }

    #[inline(always)]
    pub fn links(&self, mail: MailId) -> &[(LinkId, Queue)] {
        &self.mails[mail as usize]
    }

    #[inline(always)]
    pub fn queue(&self, mail: MailId, link: LinkId) -> Queue {
        if mail == NO_MAIL {
            return EMPTY;
        }
        self.links(mail).iter().find(|entry| entry.0 == link).map_or(EMPTY, |entry| entry.1)
    }

    fn backlog(&mut self, link: LinkId) -> &mut dyn Backlog {
        match self.keeping[link as usize] {
            Keeping::Counted => &mut self.counted,
            Keeping::Exact => &mut self.exact,
        }
    }

    /// What may be at the head of a queue.
    pub fn heads(&self, link: LinkId, queue: Queue) -> &[Read] {
        match self.keeping[link as usize] {
            _ if queue == CUT => &[],
            Keeping::Counted => self.counted.reads(queue),
            Keeping::Exact => self.exact.reads(queue),
        }
    }

    /// The messages in a queue that is counted, and not cut.
    pub fn counted(&self, mail: MailId, link: LinkId) -> impl Iterator<Item = MessageId> {
        let is_counted = self.keeping[link as usize] == Keeping::Counted;
        self.counted.messages(if is_counted { self.queue(mail, link) } else { EMPTY })
    }

    /// `None` if the queue is full.
    pub fn push(&mut self, mail: MailId, link: LinkId, message: MessageId) -> Option<MailId> {
        let queue = self.queue(mail, link);
        let backlog = self.backlog(link);
        let (queue, work) = backlog.has_room(queue).then(|| backlog.push(queue, message))?;
        self.work += work;
        Some(self.set(mail, link, queue))
    }

    pub fn pop(&mut self, mail: MailId, link: LinkId, head: Read) -> MailId {
        let queue = self.queue(mail, link);
        let (queue, work) = self.backlog(link).pop(queue, head);
        self.work += work;
        self.set(mail, link, queue)
    }

    pub fn set(&mut self, mail: MailId, link: LinkId, queue: Queue) -> MailId {
        let edit = self.edits.intern(mail, self.entries.intern(link, queue));
        if let Some(&known) = self.results.get(edit as usize) {
            return known;
        }
        let mut links = self.links(mail).to_vec();
        links.retain(|entry| entry.0 != link);
        if queue != EMPTY {
            links.insert(links.partition_point(|entry| entry.0 < link), (link, queue));
        }
        self.work += 8 + links.len();
        let result = *self.numbers.entry(links).or_insert_with_key(|links| {
            self.mails.push(links.clone());
            self.mails.len() as MailId - 1
        });
        self.results.push(result);
        result
    }
}

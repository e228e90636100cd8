//! Stores the contents of message queues during the proof for every family size. A link's queue is either exact, up to
//! a short length, or [summarised](CountedQueues) as one or many of each message.

use std::collections::HashMap;

use super::program::LinkId;
use crate::algorithms::{
    CountedQueues, EMPTY, ExactQueues, Interner, MessageId, QueueHead, QueueId, QueueStore,
};

/// A number that stands for the contents of all the message queues that are stored with one role or member.
pub(crate) type QueueSetId = u32;

pub(crate) const NO_QUEUES: QueueSetId = 0;

/// Marks a link whose receiver will never read it again, and whose sender has carried on regardless. It takes the place
/// of the queue's contents, and later messages on the link are dropped.
pub(crate) const CUT: QueueId = QueueId::MAX;

/// How the proof records a link's queue: as one or many of each message (`Counted`), or message by message (`Exact`).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum QueueMode {
    Counted,
    Exact,
}

/// The non-empty message queues that are stored with one role or member, sorted by link.
type QueueSet = Vec<(LinkId, QueueId)>;

/// Gives a number to each distinct combination of queue contents that a role or member can have, and caches the result
/// of changing one queue in such a combination.
pub(crate) struct QueueSets {
    /// Whether each link's queue is recorded exactly or only summarised, indexed by link.
    modes: Vec<QueueMode>,
    counted: CountedQueues,
    exact: ExactQueues,
    sets: Vec<QueueSet>,
    numbers: HashMap<QueueSet, QueueSetId>,
    /// `entries`, `edits` and `results` together cache the results of [`Self::set`]. `entries` numbers each pair (link,
    /// new contents), `edits` numbers each pair (old set of queues, entry), and `results[edit]` is the new set of
    /// queues.
    entries: Interner,
    edits: Interner,
    results: Vec<QueueSetId>,
    /// Units of work done that the caller has not yet charged to the budget.
    pub work: usize,
}

impl QueueSets {
    pub fn new(modes: Vec<QueueMode>, longest: u32) -> Self {
        Self {
            modes,
            counted: CountedQueues::new(),
            exact: ExactQueues::new(longest),
            sets: vec![QueueSet::new()],
            numbers: HashMap::from_iter([(QueueSet::new(), NO_QUEUES)]),
            entries: Interner::new(),
            edits: Interner::new(),
            results: Vec::new(),
            work: 0,
        }
    }

    /// The non-empty queues among `queues`, each with its link.
    #[inline(always)]
    pub fn links(&self, queues: QueueSetId) -> &[(LinkId, QueueId)] {
        &self.sets[queues as usize]
    }

    #[inline(always)]
    pub fn queue(&self, queues: QueueSetId, link: LinkId) -> QueueId {
        if queues == NO_QUEUES {
            return EMPTY;
        }
        self.links(queues).iter().find(|entry| entry.0 == link).map_or(EMPTY, |entry| entry.1)
    }

    fn store(&mut self, link: LinkId) -> &mut dyn QueueStore {
        match self.modes[link as usize] {
            QueueMode::Counted => &mut self.counted,
            QueueMode::Exact => &mut self.exact,
        }
    }

    /// The messages that may be first in `queue`, which is on `link`. There can be several if the link's queue is only
    /// summarised.
    pub fn heads(&self, link: LinkId, queue: QueueId) -> &[QueueHead] {
        match self.modes[link as usize] {
            _ if queue == CUT => &[],
            QueueMode::Counted => self.counted.heads(queue),
            QueueMode::Exact => self.exact.heads(queue),
        }
    }

    /// Some message of `queue`, which is on `link`, that passes `test`.
    pub fn find(&self, link: LinkId, queue: QueueId, test: &dyn Fn(MessageId) -> bool) -> Option<MessageId> {
        match self.modes[link as usize] {
            _ if queue == CUT => None,
            QueueMode::Counted => self.counted.find(queue, test),
            QueueMode::Exact => self.exact.find(queue, test),
        }
    }

    /// The distinct messages that `queues` holds on `link`, if that link's queue is summarised as one or many of each
    /// message. Yields nothing for an exact queue. The queue must not be [`CUT`].
    pub fn counted(&self, queues: QueueSetId, link: LinkId) -> impl Iterator<Item = MessageId> {
        let is_counted = self.modes[link as usize] == QueueMode::Counted;
        self.counted.messages(if is_counted { self.queue(queues, link) } else { EMPTY })
    }

    /// A copy of `queues` with `message` added to the queue on `link`, or `None` if that queue is full.
    pub fn push(&mut self, queues: QueueSetId, link: LinkId, message: MessageId) -> Option<QueueSetId> {
        let queue = self.queue(queues, link);
        let store = self.store(link);
        let (queue, work) = store.has_room(queue).then(|| store.push(queue, message))?;
        self.work += work;
        Some(self.set(queues, link, queue))
    }

    pub fn pop(&mut self, queues: QueueSetId, link: LinkId, head: QueueHead) -> QueueSetId {
        let queue = self.queue(queues, link);
        let (queue, work) = self.store(link).pop(queue, head);
        self.work += work;
        self.set(queues, link, queue)
    }

    /// A copy of `queues` in which the contents of `link` are replaced by `queue`.
    pub fn set(&mut self, queues: QueueSetId, link: LinkId, queue: QueueId) -> QueueSetId {
        let edit = self.edits.intern(queues, self.entries.intern(link, queue));
        if let Some(&known) = self.results.get(edit as usize) {
            return known;
        }
        let mut links = self.links(queues).to_vec();
        links.retain(|entry| entry.0 != link);
        if queue != EMPTY {
            links.insert(links.partition_point(|entry| entry.0 < link), (link, queue));
        }
        self.work += 8 + links.len();
        let result = *self.numbers.entry(links).or_insert_with_key(|links| {
            self.sets.push(links.clone());
            self.sets.len() as QueueSetId - 1
        });
        self.results.push(result);
        result
    }
}

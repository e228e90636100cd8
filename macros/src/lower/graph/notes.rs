//! What the marks on a process mean, and what they show once its flags have been followed and its helpers copied in.

use indexmap::IndexMap;
use isosession_checker::Budget;
use isosession_checker::process::{Mark, Point, Process, Prospect};

use crate::lower::tree::{Abort, FrameId, Hole};

/// What happens at a point, besides what the checker sees.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Note {
    /// A gap, or the return from a helper. The code there acts on the prospect.
    Place(Hole),
    Abort(Abort),
    /// The choice of a `try_send` whose result is tested. The first branch posts.
    Offer,
    /// An operation that can wait, or a message from another role. No loop spins through it.
    Progress,
    /// A `try_send` has found no room.
    Dropped,
    /// A `try_recv` has found nothing.
    Poll,
    IsGone,
    Post,
    /// An `.await` of a future of the user's.
    Await(Hole),
    LoopHead(FrameId),
    /// Control enters or leaves the loop.
    LoopEdge(FrameId),
}

/// The meaning of each mark in a session's processes.
#[derive(Default)]
pub struct Notes(Vec<Note>);

impl Notes {
    /// The mark that the next note will get. Those of a function come after those of the helpers that it calls.
    pub fn next(&self) -> Mark {
        Mark(self.0.len())
    }

    pub fn add(&mut self, note: Note) -> Mark {
        self.0.push(note);
        Mark(self.0.len() - 1)
    }

    pub fn get(&self, mark: Mark) -> Note {
        self.0[mark.0]
    }

    pub fn has(&self, note: Note) -> bool {
        self.0.contains(&note)
    }

    /// The notes on a process.
    pub fn on<'a>(&'a self, process: &'a Process) -> impl Iterator<Item = (Point, Note)> {
        process.marks().iter().map(|&(point, mark)| (point, self.get(mark)))
    }

    /// The points at which the user's code is seen to abort.
    pub fn aborts(&self, process: &Process) -> IndexMap<Point, Abort> {
        let abort = |(point, note)| if let Note::Abort(abort) = note { Some((point, abort)) } else { None };
        self.on(process).filter_map(abort).collect()
    }
}

/// What lies ahead of each [`Note::Place`] that control can reach.
#[derive(Default)]
pub struct Prospects(IndexMap<Hole, Prospect>);

impl Prospects {
    /// Of the function whose marks begin at `first`.
    pub fn of(process: &Process, notes: &Notes, first: Mark) -> Self {
        let is_unexpected = |note| matches!(note, Note::Abort(Abort::Unreachable(_) | Abort::Exits));
        let lingering: Vec<Point> =
            notes.on(process).filter(|it| is_unexpected(it.1)).map(|it| it.0).collect();
        let Ok(ahead) = process.prospects(&lingering, &mut Budget::new(Budget::MAX)) else {
            return Self::default();
        };
        let (mut all, is_reached) = (Self::default(), process.reach(vec![Process::ENTRY]));
        for &(point, mark) in process.marks() {
            if let (Note::Place(hole), true) = (notes.get(mark), mark >= first && is_reached[point.index()]) {
                all.add(hole, ahead[point.index()]);
            }
        }
        all
    }

    /// A place has a copy for each value of the flags, each label of a named message and each build. Its code is the
    /// same for all of them, so unless they agree it must go on as if the role could still talk.
    fn add(&mut self, hole: Hole, prospect: Prospect) {
        let known = self.0.entry(hole).or_insert(prospect);
        if *known != prospect {
            *known = Prospect::Talks;
        }
    }

    /// Adds those of the same function in another build.
    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(hole, prospect)| self.add(hole, prospect));
    }

    pub fn at(&self, hole: Hole) -> Option<Prospect> {
        self.0.get(&hole).copied()
    }
}

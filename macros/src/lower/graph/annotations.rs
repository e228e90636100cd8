//! What the marks on a process mean, and what they show once its flags have been followed and its helpers copied in.

use indexmap::IndexMap;
use isosession_checker::Budget;
use isosession_checker::process::{Mark, Point, Process, Prospect};

use crate::lower::tree::{Abort, FrameId, Placeholder};

/// What happens at a point, besides what the checker sees.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotation {
    /// A gap, or the return from a helper. The code there acts on the prospect.
    Checkpoint(Placeholder),
    Abort(Abort),
    /// The choice of a `try_send` whose result is tested. The first branch posts.
    TrySendTested,
    /// An operation that can wait, or a message from another role. No loop spins through it.
    Progress,
    /// A `try_send` has found no room.
    Dropped,
    /// A `try_recv` has found nothing.
    Poll,
    IsGone,
    Post,
    /// An `.await` of a future of the user's.
    Await(Placeholder),
    LoopHead(FrameId),
    /// Control enters or leaves the loop.
    LoopEdge(FrameId),
}

/// The meaning of each mark in a session's processes.
#[derive(Default)]
pub struct Annotations(Vec<Annotation>);

impl Annotations {
    /// The mark that the next note will get. Those of a function come after those of the helpers that it calls.
    pub fn next(&self) -> Mark {
        Mark(self.0.len())
    }

    pub fn add(&mut self, annotate: Annotation) -> Mark {
        self.0.push(annotate);
        Mark(self.0.len() - 1)
    }

    pub fn get(&self, mark: Mark) -> Annotation {
        self.0[mark.0]
    }

    pub fn has(&self, annotate: Annotation) -> bool {
        self.0.contains(&annotate)
    }

    /// The notes on a process.
    pub fn on<'a>(&'a self, process: &'a Process) -> impl Iterator<Item = (Point, Annotation)> {
        process.marks().iter().map(|&(point, mark)| (point, self.get(mark)))
    }

    /// The points at which the user's code is seen to abort.
    pub fn aborts(&self, process: &Process) -> IndexMap<Point, Abort> {
        let abort = |(point, annotate)| {
            if let Annotation::Abort(abort) = annotate { Some((point, abort)) } else { None }
        };
        self.on(process).filter_map(abort).collect()
    }
}

/// What lies ahead of each [`Annotation::Checkpoint`] that control can reach.
#[derive(Default)]
pub struct Remainders(IndexMap<Placeholder, Prospect>);

impl Remainders {
    /// Of the function whose marks begin at `first`.
    pub fn of(process: &Process, annotations: &Annotations, first: Mark) -> Self {
        let is_unexpected =
            |annotate| matches!(annotate, Annotation::Abort(Abort::Unreachable(_) | Abort::Exits));
        let lingering: Vec<Point> =
            annotations.on(process).filter(|it| is_unexpected(it.1)).map(|it| it.0).collect();
        let Ok(ahead) = process.prospects(&lingering, &mut Budget::new(Budget::MAX)) else {
            return Self::default();
        };
        let (mut all, is_reached) = (Self::default(), process.reach(vec![Process::ENTRY]));
        for &(point, mark) in process.marks() {
            if let (Annotation::Checkpoint(placeholder), true) =
                (annotations.get(mark), mark >= first && is_reached[point.index()])
            {
                all.add(placeholder, ahead[point.index()]);
            }
        }
        all
    }

    /// A place has a copy for each value of the flags, each label of a named message and each build. Its code is the
    /// same for all of them, so unless they agree it must go on as if the role could still talk.
    fn add(&mut self, placeholder: Placeholder, prospect: Prospect) {
        let known = self.0.entry(placeholder).or_insert(prospect);
        if *known != prospect {
            *known = Prospect::Talks;
        }
    }

    /// Adds those of the same function in another build.
    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(placeholder, prospect)| self.add(placeholder, prospect));
    }

    pub fn at(&self, placeholder: Placeholder) -> Option<Prospect> {
        self.0.get(&placeholder).copied()
    }
}

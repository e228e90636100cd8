//! Notes that the macro attaches to points of a function's flow graph, such as "a `try_recv` found nothing here". The
//! checker stores each as an opaque [`Mark`], and keeps it whenever it copies the point.

use std::collections::HashMap;

use isosession_checker::Budget;
use isosession_checker::process::{Mark, Point, Process, Remainder};

use crate::lower::tree::{Abort, FrameId, Placeholder};

/// Something that happens at a point of a flow graph, and that the checker itself does not need to know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotation {
    /// A place where the generated code may tell the peers that this role will talk no more: a
    /// [`Node::Checkpoint`](crate::lower::tree::Node::Checkpoint), or the return from a helper.
    Checkpoint(Placeholder),
    Abort(Abort),
    /// The branch on whether the link has room, for a `try_send` whose result the code tests. The first branch sends
    /// the message.
    TrySendTested,
    /// A send or a receive that can wait, or the arrival of another role's message. A loop that passes this point is
    /// not busy-waiting.
    Progress,
    /// A `try_send` has found no room.
    Dropped,
    /// A `try_recv` has found nothing.
    Poll,
    /// An `is_gone()` or an `is_cancelled()`.
    Query,
    Post,
    /// An `.await` of a future that is not a send, a receive or a helper call.
    Await(Placeholder),
    LoopHead(FrameId),
    /// Control enters or leaves the loop with this id.
    LoopEdge(FrameId),
}

/// The annotations on all of a session's flow graphs. The graphs refer to each by a [`Mark`], which is its index here.
#[derive(Default)]
pub struct Annotations(Vec<Annotation>);

impl Annotations {
    /// The [`Mark`], or index, that the next annotation will get. A function's marks are higher than those of the
    /// helpers that it calls.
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

    /// Each annotation on the flow graph `process`, with the point that it is attached to.
    pub fn on<'a>(&'a self, process: &'a Process) -> impl Iterator<Item = (Point, Annotation)> {
        process.marks().iter().map(|&(point, mark)| (point, self.get(mark)))
    }

    /// The points of the flow graph `process` at which the user's code aborts, each with the kind of abort.
    pub fn aborts(&self, process: &Process) -> HashMap<Point, Abort> {
        let abort = |(point, annotate)| {
            if let Annotation::Abort(abort) = annotate { Some((point, abort)) } else { None }
        };
        self.on(process).filter_map(abort).collect()
    }
}

/// For each place in a function where the peers could be told that the role will talk no more: whether the role can in
/// fact still talk from there, or can only end or fail.
#[derive(Default)]
pub struct Remainders(HashMap<Placeholder, Remainder>);

impl Remainders {
    /// Works out, for each [`Annotation::Checkpoint`] in a function's flow graph, whether the role can still talk from
    /// there. Marks below `first` belong to the function's helpers, and are skipped.
    pub fn of(process: &Process, annotations: &Annotations, first: Mark) -> Self {
        let is_unexpected =
            |annotate| matches!(annotate, Annotation::Abort(Abort::Unreachable(_) | Abort::Exits));
        let silent_loops: Vec<Point> =
            annotations.on(process).filter(|it| is_unexpected(it.1)).map(|it| it.0).collect();
        let Ok(ahead) = process.remainders(&silent_loops, &mut Budget::new(Budget::MAX)) else {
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

    /// Stores whether the role can still talk from the place `placeholder`. The flow graph may have several copies of
    /// that place, which share their generated code, so if two copies disagree, the answer is that the role can talk.
    fn add(&mut self, placeholder: Placeholder, remainder: Remainder) {
        let known = self.0.entry(placeholder).or_insert(remainder);
        if *known != remainder {
            *known = Remainder::Communicates;
        }
    }

    /// Merges in what the role can still do at each place when the same function is built with other `#[cfg]` settings.
    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(placeholder, remainder)| self.add(placeholder, remainder));
    }

    /// Whether, for every place in `self`, `other` gives the same answer to whether the role can still talk from there.
    pub fn is_kept_by(&self, other: &Self) -> bool {
        self.0.iter().all(|(&placeholder, &remainder)| other.at(placeholder) == Some(remainder))
    }

    pub fn at(&self, placeholder: Placeholder) -> Option<Remainder> {
        self.0.get(&placeholder).copied()
    }
}

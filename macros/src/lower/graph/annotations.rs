//! Annotations on the points of a flow graph. The checker stores each as a [`Mark`], which it copies with its point
//! when flags are followed or a helper is called.

use std::collections::HashMap;

use isosession_checker::Budget;
use isosession_checker::process::{Mark, Point, Process, Remainder};

use crate::lower::tree::{Abort, FrameId, Placeholder};

/// Something that happens at a point of a flow graph, and that the checker itself does not need to know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotation {
    /// A [`Node::Checkpoint`](crate::lower::tree::Node::Checkpoint), or the return from a helper. The code that is
    /// generated there depends on what the role can still do.
    Checkpoint(Placeholder),
    Abort(Abort),
    /// The choice of whether there is room, for a `try_send` whose result is tested. The first branch sends the
    /// message.
    TrySendTested,
    /// An operation that can wait, or the arrival of another role's message. A cycle through this point does not spin.
    Progress,
    /// A `try_send` has found no room.
    Dropped,
    /// A `try_recv` has found nothing.
    Poll,
    IsGone,
    Post,
    /// An `.await` of one of the user's own futures.
    Await(Placeholder),
    LoopHead(FrameId),
    /// Control enters or leaves the loop.
    LoopEdge(FrameId),
}

/// The meaning of each mark in a session's processes.
#[derive(Default)]
pub struct Annotations(Vec<Annotation>);

impl Annotations {
    /// The mark that the next annotation will get. A function's marks come after those of the helpers that it calls.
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

    /// Each annotation in a process, with its point.
    pub fn on<'a>(&'a self, process: &'a Process) -> impl Iterator<Item = (Point, Annotation)> {
        process.marks().iter().map(|&(point, mark)| (point, self.get(mark)))
    }

    /// The points of a process at which the user's code aborts, each with the kind of abort.
    pub fn aborts(&self, process: &Process) -> HashMap<Point, Abort> {
        let abort = |(point, annotate)| {
            if let Annotation::Abort(abort) = annotate { Some((point, abort)) } else { None }
        };
        self.on(process).filter_map(abort).collect()
    }
}

/// For each reachable [`Annotation::Checkpoint`] of one function: the most that the role can still do from there.
#[derive(Default)]
pub struct Remainders(HashMap<Placeholder, Remainder>);

impl Remainders {
    /// Computes the remainders of the function whose own marks begin at `first`. Earlier marks belong to its helpers.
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

    /// Records the remainder at one copy of a checkpoint. Flags, named messages and builds all make copies, which share
    /// their generated code. So if two copies differ, the role is assumed able to communicate still.
    fn add(&mut self, placeholder: Placeholder, remainder: Remainder) {
        let known = self.0.entry(placeholder).or_insert(remainder);
        if *known != remainder {
            *known = Remainder::Communicates;
        }
    }

    /// Adds the remainders that the same function has in another `#[cfg]` build.
    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(placeholder, remainder)| self.add(placeholder, remainder));
    }

    pub fn at(&self, placeholder: Placeholder) -> Option<Remainder> {
        self.0.get(&placeholder).copied()
    }
}

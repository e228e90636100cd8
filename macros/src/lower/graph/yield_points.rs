//! Finds the loops that could *spin*: go round for ever without waiting, and so starve the task on the same thread that
//! would end them.

use std::collections::{HashMap, HashSet};

use isosession_checker::process::{Mark, Point, Process};

use super::annotations::{Annotation, Annotations};
use crate::lower::tree::{FrameId, Placeholder, SpinCause};

/// The places where a function must yield to the executor, so that none of its loops can repeat for ever without
/// letting another task run.
#[derive(Default)]
pub struct YieldPoints {
    /// The loops that can repeat for ever with no wait for a peer and no `.await`. Each gets a yield at the start of
    /// its iterations.
    pub heads: HashSet<FrameId>,
    /// The user's own `.await`s in loops that can repeat for ever without waiting for a peer. The yield is added at
    /// these, and not at the loop's start, so that the function's future holds no new variable across an await.
    pub awaits: HashSet<Placeholder>,
    /// Whether some loop waits for a peer by polling.
    pub polls: bool,
}

impl YieldPoints {
    /// Finds where a function must yield to the executor, from its flow graph. `loops` has each loop that may
    /// busy-wait, with the lowest [`SpinCause`] that makes it need a yield. Annotations whose mark is below `first`
    /// were copied from the function's helpers.
    pub fn of(
        process: &Process,
        annotations: &Annotations,
        first: Mark,
        loops: &HashMap<FrameId, SpinCause>,
    ) -> Self {
        let (mut yield_points, mut heads) = (Self::default(), Vec::new());
        if loops.is_empty() {
            return yield_points;
        }
        let mut cycles = Cycles { process, annotations: HashMap::new() };
        for &(point, mark) in process.marks() {
            match annotations.get(mark) {
                Annotation::LoopHead(frame) if mark >= first => {
                    heads.extend(loops.get(&frame).map(|&it| (point, frame, it)))
                }
                Annotation::Await(_) | Annotation::LoopEdge(_) if mark < first => {}
                annotate => cycles.annotations.entry(point).or_default().push(annotate),
            }
        }
        for (head, frame, least) in heads {
            let mut awaits = Vec::new();
            let Some(cause) =
                cycles.strongest_cause(head, frame, Some(&mut awaits)).filter(|&cause| cause >= least)
            else {
                continue;
            };
            yield_points.polls |= cause > SpinCause::Posts;
            if cycles.strongest_cause(head, frame, None) >= Some(least) {
                yield_points.heads.insert(frame);
            } else {
                yield_points.awaits.extend(awaits);
            }
        }
        yield_points
    }
}

struct Cycles<'a> {
    process: &'a Process,
    annotations: HashMap<Point, Vec<Annotation>>,
}

impl Cycles<'_> {
    /// Looks at each way round the loop at `head` that never waits for a peer, and returns the greatest [`SpinCause`]
    /// on any of them. Ways through an `.await` count only if `awaits` is given, which then collects those awaits.
    fn strongest_cause(
        &self,
        head: Point,
        frame: FrameId,
        mut awaits: Option<&mut Vec<Placeholder>>,
    ) -> Option<SpinCause> {
        let after = |point, cause| self.process.successors(point).into_iter().map(move |next| (next, cause));
        let (mut pending, mut seen, mut most) = (Vec::from_iter(after(head, None)), HashSet::new(), None);
        'points: while let Some((point, mut cause)) = pending.pop() {
            if point == head {
                most = most.max(cause);
                continue;
            }
            if !seen.insert((point, cause)) {
                continue;
            }
            for &annotate in self.annotations.get(&point).into_iter().flatten() {
                match (annotate, &mut awaits) {
                    (Annotation::Poll, _) => cause = Some(SpinCause::Polls),
                    (Annotation::Dropped | Annotation::Query, _) => cause = cause.max(Some(SpinCause::Tries)),
                    (Annotation::Post, _) => cause = cause.max(Some(SpinCause::Posts)),
                    (Annotation::Await(placeholder), Some(awaits)) => awaits.push(placeholder),
                    (Annotation::Await(_) | Annotation::Progress, _) => continue 'points,
                    (Annotation::LoopEdge(own), _) if own == frame => continue 'points,
                    _ => {}
                }
            }
            pending.extend(after(point, cause));
        }
        most
    }
}

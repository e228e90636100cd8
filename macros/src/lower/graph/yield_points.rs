//! The loops that could spin: go round for ever with no wait, while a task on the same thread has what would end them.

use std::collections::{HashMap, HashSet};

use isosession_checker::process::{Mark, Point, Process};

use super::annotations::{Annotation, Annotations};
use crate::lower::tree::{FrameId, Placeholder, SpinCause};

/// Where a function must yield.
#[derive(Default)]
pub struct YieldPoints {
    /// The loops with a cycle that has no `.await`. Each gets one at its head.
    pub heads: HashSet<FrameId>,
    /// The user's own awaits on the other cycles. A yield beside one holds nothing that the user's code did not.
    pub awaits: HashSet<Placeholder>,
    /// Whether some loop waits for a peer by polling.
    pub polls: bool,
}

impl YieldPoints {
    /// Of the function whose marks begin at `first`. `loops` has the least that makes each loop spin.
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
    /// The most that any cycle through `head` does, among those that stay in the loop and make no progress. A cycle
    /// may pass an await only if there is a list to note it in.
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
                    (Annotation::Dropped | Annotation::IsGone, _) => {
                        cause = cause.max(Some(SpinCause::Tries))
                    }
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

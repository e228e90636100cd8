//! The loops that could spin: go round for ever with no wait, while a task on the same thread has what would end them.

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::{Mark, Point, Process};

use super::notes::{Note, Notes};
use crate::lower::tree::{Busy, FrameId, Hole};

/// Where a function must yield.
#[derive(Default)]
pub struct Spins {
    /// The loops with a cycle that has no `.await`. Each gets one at its head.
    pub heads: IndexSet<FrameId>,
    /// The user's own awaits on the other cycles. A yield beside one holds nothing that the user's code did not.
    pub awaits: IndexSet<Hole>,
    /// Whether some loop waits for a peer by polling.
    pub polls: bool,
}

impl Spins {
    /// Of the function whose marks begin at `first`. `loops` has the least that makes each loop spin.
    pub fn of(process: &Process, notes: &Notes, first: Mark, loops: &IndexMap<FrameId, Busy>) -> Self {
        let (mut spins, mut heads) = (Self::default(), Vec::new());
        if loops.is_empty() {
            return spins;
        }
        let mut cycles = Cycles { process, notes: IndexMap::new() };
        for &(point, mark) in process.marks() {
            match notes.get(mark) {
                Note::LoopHead(frame) if mark >= first => {
                    heads.extend(loops.get(&frame).map(|&it| (point, frame, it)))
                }
                Note::Await(_) | Note::LoopEdge(_) if mark < first => {}
                note => cycles.notes.entry(point).or_default().push(note),
            }
        }
        for (head, frame, least) in heads {
            let mut awaits = Vec::new();
            let Some(busy) = cycles.busiest(head, frame, Some(&mut awaits)).filter(|&busy| busy >= least)
            else {
                continue;
            };
            spins.polls |= busy > Busy::Posts;
            if cycles.busiest(head, frame, None) >= Some(least) {
                spins.heads.insert(frame);
            } else {
                spins.awaits.extend(awaits);
            }
        }
        spins
    }
}

struct Cycles<'a> {
    process: &'a Process,
    notes: IndexMap<Point, Vec<Note>>,
}

impl Cycles<'_> {
    /// The most that any cycle through `head` does, among those that stay in the loop and make no progress. A cycle
    /// may pass an await only if there is a list to note it in.
    fn busiest(&self, head: Point, frame: FrameId, mut awaits: Option<&mut Vec<Hole>>) -> Option<Busy> {
        let after = |point, busy| self.process.successors(point).into_iter().map(move |next| (next, busy));
        let (mut pending, mut seen, mut most) = (Vec::from_iter(after(head, None)), IndexSet::new(), None);
        'points: while let Some((point, mut busy)) = pending.pop() {
            if point == head {
                most = most.max(busy);
                continue;
            }
            if !seen.insert((point, busy)) {
                continue;
            }
            for &note in self.notes.get(&point).into_iter().flatten() {
                match (note, &mut awaits) {
                    (Note::Poll, _) => busy = Some(Busy::Polls),
                    (Note::Dropped | Note::IsGone, _) => busy = busy.max(Some(Busy::Tries)),
                    (Note::Post, _) => busy = busy.max(Some(Busy::Posts)),
                    (Note::Await(hole), Some(awaits)) => awaits.push(hole),
                    (Note::Await(_) | Note::Progress, _) => continue 'points,
                    (Note::LoopEdge(own), _) if own == frame => continue 'points,
                    _ => {}
                }
            }
            pending.extend(after(point, busy));
        }
        most
    }
}

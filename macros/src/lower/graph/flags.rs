//! The points at which a flag is set or tested.

use indexmap::{IndexMap, IndexSet};
use isosession_checker::Origin;
use isosession_checker::process::{Flagging, Point};

use super::builder::GraphBuilder;
use crate::lower::tree::{FlagId, HiddenJumps};

#[derive(Default)]
pub struct Flags {
    marks: IndexMap<Point, Flagging>,
    /// Those that the graph cannot follow after all. A test of one goes either way.
    lost: IndexSet<u8>,
}

impl Flags {
    /// Says that some path goes through a copy of a point, which neither sets nor tests a flag.
    pub fn skip(&mut self, point: Point) {
        if let Some(Flagging::Sets(flag, _)) = self.marks.get(&point) {
            self.lost.insert(*flag);
        }
    }
}

impl GraphBuilder<'_> {
    fn mark(&mut self, from: Point, mark: Flagging) -> Point {
        let point = self.paths.join([from]);
        self.flags.marks.insert(point, mark);
        self.paths.join([point])
    }

    pub fn set_flag(&mut self, FlagId(flag): FlagId, value: bool) {
        // The graph does not show where a macro jumps, and a `for` over a family has one head.
        if self.frames.iter().any(|frame| {
            frame.is_over_a_family || self.tree.hidden_jumps[frame.id.0] == HiddenJumps::Possible
        }) {
            self.flags.lost.insert(flag);
        }
        self.at = self.mark(self.at, Flagging::Sets(flag, value));
    }

    /// The point that control goes on to if the flag has this value.
    pub fn needing(&mut self, from: Point, (FlagId(flag), value): (FlagId, bool)) -> Point {
        self.mark(from, Flagging::Needs(flag, value))
    }

    pub fn test_flag(&mut self, flag: FlagId, origin: Origin) -> (Point, Point) {
        let fork = self.paths.choose(self.at, origin);
        (self.needing(fork, (flag, true)), self.needing(fork, (flag, false)))
    }

    /// Takes the paths that the flags rule out from the process. Every point then has a new number.
    pub fn follow_flags(&mut self) {
        let Flags { marks, lost } = std::mem::take(&mut self.flags);
        let is_followed = |flag: &u8| self.tree.flags[usize::from(*flag)] && !lost.contains(flag);
        let is_kept =
            |(_, mark): &(Point, Flagging)| !matches!(mark, Flagging::Needs(flag, _) if !is_followed(flag));
        let marks: IndexMap<_, _> = marks.into_iter().filter(is_kept).collect();
        if !marks.is_empty()
            && let Some(process) = self.paths.process.following(&marks, *self.room)
        {
            self.paths.process = process;
        }
    }
}

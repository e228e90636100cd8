//! Marks the points at which a followed flag is set or tested, and then removes the paths that the flags rule out.

use isosession_checker::Origin;
use isosession_checker::process::{Flagging, Point};

use crate::lower::graph::builder::{FlagMarks, GraphBuilder};
use crate::lower::tree::{FlagId, FlagValue};

impl GraphBuilder<'_> {
    /// The checker's number for a flag, if the flag is followed.
    fn flag_number(&self, flag: FlagId) -> Option<u8> {
        self.flags.followed.iter().zip(0..).find(|&(&own, _)| own == flag).map(|(_, number)| number)
    }

    /// Adds a point with this mark after `from`, and returns a point after that.
    fn mark_flag(&mut self, from: Point, mark: Flagging) -> Point {
        let point = self.paths.join([from]);
        self.flags.marks.insert(point, mark);
        self.paths.join([point])
    }

    pub fn set_flag(&mut self, FlagValue { flag, value }: FlagValue) {
        let Some(number) = self.flag_number(flag) else { return };
        // The graph does not show where a macro jumps from, and the head of a `for` over a family cannot be copied.
        if self.frames.iter().any(|frame| frame.is_over_a_family || self.may_hide_jumps(frame)) {
            self.flags.lost.insert(number);
        }
        self.at = self.mark_flag(self.at, Flagging::Sets(number, value));
    }

    /// The point that control reaches from `from` only if the flag has this value.
    pub fn require(&mut self, from: Point, FlagValue { flag, value }: FlagValue) -> Point {
        self.flag_number(flag).map_or(from, |number| self.mark_flag(from, Flagging::Needs(number, value)))
    }

    /// Returns where control goes if the flag is true, and where if it is false.
    pub fn test_flag(&mut self, flag: FlagId, origin: Origin) -> (Point, Point) {
        let (yes, no) = self.paths.fork(self.at, origin);
        (
            self.require(yes, FlagValue { flag, value: true }),
            self.require(no, FlagValue { flag, value: false }),
        )
    }

    /// Records that some path goes through a copy of `point`. A copy has no marks, so a flag that is set there is lost.
    pub fn bypass_flag_mark(&mut self, point: Point) {
        if let Some(&Flagging::Sets(number, _)) = self.flags.marks.get(&point) {
            self.flags.lost.insert(number);
        }
    }

    /// Removes the paths that the flags rule out. This renumbers every point of the process.
    pub fn follow_flags(&mut self) {
        let FlagMarks { marks, lost, .. } = &mut self.flags;
        marks.retain(|_, mark| !matches!(mark, Flagging::Needs(number, _) if lost.contains(number)));
        if !marks.is_empty()
            && let Some(process) = self.paths.process.following(marks, *self.node_budget)
        {
            self.paths.process = process;
        }
    }
}

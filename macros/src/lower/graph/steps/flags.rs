//! Marks the points of a flow graph at which a flag is set or tested, and then removes the paths that the flags' values
//! rule out.

use isosession_checker::Origin;
use isosession_checker::process::{Flagging, Point};

use crate::lower::graph::builder::{FlagMarks, GraphBuilder};
use crate::lower::tree::{FlagId, FlagValue};

impl GraphBuilder<'_> {
    /// The number by which the checker identifies a flag. `None` if the check does not follow this flag.
    fn flag_number(&self, flag: FlagId) -> Option<u8> {
        self.flags.followed.iter().zip(0..).find(|&(&own, _)| own == flag).map(|(_, number)| number)
    }

    /// Adds a point to the flow graph after `from`, at which `mark` either sets a flag or lets control pass only if the
    /// flag has a given value. Returns a new point after that one.
    fn mark_flag(&mut self, from: Point, mark: Flagging) -> Point {
        let point = self.paths.join([from]);
        self.flags.marks.insert(point, mark);
        self.paths.join([point])
    }

    pub fn set_flag(&mut self, FlagValue { flag, value }: FlagValue) {
        let Some(number) = self.flag_number(flag) else { return };
        // Stop following a flag that is set in a `for` over a family, or in a loop where a macro may hide a `break` or
        // a `continue`. Following a flag copies the loop for each of its values, and such a `for` cannot be copied.
        if self.frames.iter().any(|frame| frame.is_over_a_family || self.may_hide_jumps(frame)) {
            self.flags.lost.insert(number);
        }
        self.at = self.mark_flag(self.at, Flagging::Sets(number, value));
    }

    /// Returns a point of the flow graph that control reaches from `from` only if the flag has this value. That is
    /// `from` itself if the check does not follow the flag.
    pub fn require(&mut self, from: Point, FlagValue { flag, value }: FlagValue) -> Point {
        self.flag_number(flag).map_or(from, |number| self.mark_flag(from, Flagging::Needs(number, value)))
    }

    /// Adds a test of a flag to the flow graph. Returns the point that control reaches if the flag is true, and the
    /// point if it is false.
    pub fn test_flag(&mut self, flag: FlagId, origin: Origin) -> (Point, Point) {
        let (yes, no) = self.paths.fork(self.at, origin);
        (
            self.require(yes, FlagValue { flag, value: true }),
            self.require(no, FlagValue { flag, value: false }),
        )
    }

    /// Called when `point` of the flow graph is copied. If a flag is set there, the check stops following that flag,
    /// because the copy lacks the assignment.
    pub fn bypass_flag_mark(&mut self, point: Point) {
        if let Some(&Flagging::Sets(number, _)) = self.flags.marks.get(&point) {
            self.flags.lost.insert(number);
        }
    }

    /// Removes the paths of the flow graph that the flags' values rule out. This renumbers every point of the graph.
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

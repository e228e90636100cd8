//! Adds the operations that have two outcomes, such as a `try_send` or a wait with a time limit, to a function's flow
//! graph, and connects each outcome to the code that tests for it.

use isosession_checker::Origin;
use isosession_checker::process::{Point, Wait};

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{GraphBuilder, OutcomePoints};
use crate::lower::tree::{OutcomeSource, TimeLimit};

impl GraphBuilder<'_> {
    /// Remembers the points after an operation's two outcomes for [`Self::test_outcome`], and returns the point at
    /// which they meet again.
    pub fn join_outcomes(&mut self, choice: Option<Point>, outcomes: [Point; 2]) -> Point {
        let joined = self.paths.join(outcomes);
        self.last_outcomes = Some(OutcomePoints { choice, outcomes, joined });
        joined
    }

    /// Adds a wait with two outcomes at the current point, and returns the point after it. `add_arms` is given the
    /// point after each outcome.
    pub fn wait_for_either(&mut self, origin: Origin, add_arms: impl FnOnce(&mut Wait, [Point; 2])) -> Point {
        let (mut wait, outcomes) = (Wait::default(), [(); 2].map(|()| self.paths.after_operation(None)));
        add_arms(&mut wait, outcomes);
        self.paths.wait(self.at, wait, origin);
        self.join_outcomes(None, outcomes)
    }

    /// Adds a wait under a `timeout` at the current point, and returns the point after it. `add_arm` is given the point
    /// to go to if the wait ends in time.
    pub fn timed_wait(
        &mut self,
        limit: &TimeLimit,
        origin: Origin,
        add_arm: impl FnOnce(&mut Wait, Point),
    ) -> Point {
        self.annotate(self.at, Annotation::Progress);
        self.wait_for_either(origin, |wait, [in_time, late]| {
            add_arm(wait, in_time);
            wait.event(late, limit.origin);
        })
    }

    /// For code that tests an operation's outcome: returns the point of the flow graph that control reaches after the
    /// first outcome, and the point after the second.
    pub fn test_outcome(&mut self, source: OutcomeSource) -> (Point, Point) {
        if let OutcomeSource::Saved(flag, origin) = source {
            return self.test_flag(flag, origin);
        }
        // Code with steps or branches of its own can run between a wait and its test, as an argument of `context` does.
        // The test must not skip that code, so it can then go either way.
        let is_next = |last: &OutcomePoints| source == OutcomeSource::TrySend || last.joined == self.at;
        let last = self.last_outcomes.take().filter(is_next);
        if let Some(choice) = last.as_ref().and_then(|last| last.choice) {
            self.annotate(choice, Annotation::TrySendTested);
        }
        let [first, second] = last.map_or([self.at; 2], |last| last.outcomes);
        (self.paths.join([first]), self.paths.join([second]))
    }
}

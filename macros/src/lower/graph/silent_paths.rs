//! A wrapper around a flow graph under construction that also records its *silent* edges: those that pass no message.
//!
//! A received message can be stored in a variable and matched later. The silent edges show which points lie between the
//! receive and that `match`, and so must be copied for each label.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexMap;
use isosession_checker::process::{Mark, Point, Process, Wait};
use isosession_checker::{Name, Origin, Size};

use crate::lower::tree::SiteId;

#[derive(Default)]
pub struct SilentPaths {
    pub process: Process,
    forward: Edges,
    backward: Edges,
    /// The point of the flow graph just after each send, receive or other step, with the receive's id if it is one.
    after_operations: HashMap<Point, Option<SiteId>>,
    /// The source location of each point at which the flow graph branches, kept so that a [copy](Self::copy) of the
    /// point gets the same location.
    choices: HashMap<Point, Origin>,
    marks: HashMap<Point, Vec<Mark>>,
    /// For the first point of each loop that has no condition: the point after the loop, and the loop's source
    /// location.
    loops: HashMap<Point, (Point, Origin)>,
}

#[derive(Default)]
struct Edges(Vec<Vec<Point>>);

impl Edges {
    fn add(&mut self, from: Point, to: Point) {
        if self.0.len() <= from.index() {
            self.0.resize(from.index() + 1, Vec::new());
        }
        self.0[from.index()].push(to);
    }

    fn of(&self, point: Point) -> &[Point] {
        self.0.get(point.index()).map_or(&[], Vec::as_slice)
    }
}

impl SilentPaths {
    pub fn point(&mut self) -> Point {
        self.process.point()
    }

    pub fn jump(&mut self, from: Point, to: Point) {
        self.process.jump(from, to);
        self.record_edge(from, to);
    }

    /// Records that control can get from `from` to `to` without passing a message. This adds no edge to the flow graph,
    /// which has that path by other means.
    pub fn record_edge(&mut self, from: Point, to: Point) {
        self.forward.add(from, to);
        self.backward.add(to, from);
    }

    /// Adds a point to the flow graph, with an edge to it from each of `points`.
    pub fn join(&mut self, points: impl IntoIterator<Item = Point>) -> Point {
        let joined = self.point();
        points.into_iter().for_each(|point| self.jump(point, joined));
        joined
    }

    /// Adds a branching point to the flow graph after `at`, and returns it. The caller attaches the branches.
    pub fn choose(&mut self, at: Point, origin: Origin) -> Point {
        let fork = self.process.choose(at, origin);
        self.record_edge(at, fork);
        self.choices.insert(fork, origin);
        fork
    }

    pub fn fork(&mut self, at: Point, origin: Origin) -> (Point, Point) {
        let fork = self.choose(at, origin);
        (self.join([fork]), self.join([fork]))
    }

    pub fn mark(&mut self, point: Point, mark: Mark) {
        self.process.mark(point, mark);
        self.marks.entry(point).or_default().push(mark);
    }

    /// Adds a point to the flow graph after `at`, to which the caller attaches a send, a receive or a return. Only
    /// points that can reach a `match` without passing a message are [copied](Self::copy), so this one never is.
    fn before_operation(&mut self, at: Point) -> Point {
        self.join([at])
    }

    /// Calls `attach` to add a send or a similar step to the flow graph after `at`, and returns the point after that
    /// step. A search for paths that pass no message stops at this step.
    pub fn step(&mut self, at: Point, attach: impl FnOnce(&mut Process, Point) -> Point) -> Point {
        let own = self.before_operation(at);
        let (next, after) = (attach(&mut self.process, own), self.after_operation(None));
        self.jump(next, after);
        after
    }

    /// Adds a `for` over a family's members to the flow graph after `at`, and returns the point at which the loop's
    /// code starts.
    pub fn each(
        &mut self,
        at: Point,
        (name, size): (Name, Size),
        origin: Origin,
        head: Point,
        exit: Point,
    ) -> Point {
        let (start, again) = (self.before_operation(at), self.before_operation(head));
        let (each, body, done) = (
            self.process.each(start, name, size, origin),
            self.after_operation(None),
            self.after_operation(None),
        );
        self.process.jump(again, each.head);
        self.process.jump(each.body, body);
        self.process.jump(each.done, done);
        self.jump(done, exit);
        body
    }

    pub fn wait(&mut self, at: Point, wait: Wait, origin: Origin) {
        let own = self.before_operation(at);
        self.process.wait(own, wait, origin);
    }

    pub fn after_operation(&mut self, receive: Option<SiteId>) -> Point {
        let after = self.point();
        self.after_operations.insert(after, receive);
        after
    }

    pub fn end(&mut self, at: Point, origin: Origin) {
        let own = self.before_operation(at);
        self.process.end(own, origin);
    }

    pub fn endless(&mut self, head: Point, exit: Point, origin: Origin) {
        self.process.endless(head, exit, origin);
        self.loops.insert(head, (exit, origin));
    }

    /// Adds a copy of a helper's flow graph after `at`, and returns the point that the helper returns to. `callee` has
    /// that graph, and pairs each parameter that takes a member, such as `w: worker`, with its argument.
    pub fn call(
        &mut self,
        at: Point,
        callee: Option<(&Process, &[(Name, Name)])>,
        has_operations: bool,
    ) -> Point {
        let start = self.before_operation(at);
        let after = if has_operations { self.after_operation(None) } else { self.point() };
        if let Some((callee, members)) = callee {
            let returned = self.process.call_with(start, callee, members);
            self.process.jump(returned, after);
        }
        if !has_operations {
            self.record_edge(start, after);
        }
        after
    }

    /// Adds a copy of a point of the flow graph, with its annotations and source location but none of its edges.
    /// Returns where control enters the copy, and where it leaves.
    pub fn copy(&mut self, point: Point) -> (Point, Point) {
        let entry = self.process.point();
        self.marks.get(&point).into_iter().flatten().for_each(|&mark| self.process.mark(entry, mark));
        (entry, self.choices.get(&point).map_or(entry, |&origin| self.process.choose(entry, origin)))
    }

    /// After points of the flow graph have been copied: for each copied point that begins a `loop`, tells the checker
    /// that the copy begins a `loop` too. `copies` maps each point to its copy.
    pub fn copy_loops(&mut self, copies: &IndexMap<Point, Point>) {
        for (original, &head) in copies {
            if let Some(&(exit, origin)) = self.loops.get(original) {
                self.process.endless(head, copies.get(&exit).copied().unwrap_or(exit), origin);
            }
        }
    }

    pub fn has_operations(&self) -> bool {
        !self.after_operations.is_empty()
    }

    pub fn follows_other_operation(&self, point: Point, site: SiteId) -> bool {
        self.after_operations.get(&point).is_some_and(|operation| *operation != Some(site))
    }

    pub fn successors(&self, point: Point) -> &[Point] {
        self.forward.of(point)
    }

    /// The points of the flow graph from which `point` can be reached without sending or receiving.
    pub fn leading_to(&self, point: Point) -> BTreeSet<Point> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![point]);
        while let Some(point) = pending.pop() {
            if seen.insert(point) {
                pending.extend(self.backward.of(point));
            }
        }
        seen
    }
}

//! A process as it is drawn, with a record of the ways through it that pass no message.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isosession_checker::process::{Mark, Point, Process, Wait};
use isosession_checker::{Name, Origin, Size};

use crate::lower::tree::SiteId;

#[derive(Default)]
pub struct SilentPaths {
    pub process: Process,
    forward: Edges,
    backward: Edges,
    /// The points just after some talk, with its site if that is a receive.
    after_operations: IndexMap<Point, Option<SiteId>>,
    /// What a [copy](Self::copy) of a point must have too.
    choices: IndexMap<Point, Origin>,
    marks: IndexMap<Point, Vec<Mark>>,
    /// By head: the exit and the place of each loop that has no condition.
    loops: IndexMap<Point, (Point, Origin)>,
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

    /// A way that the process shows by other means.
    pub fn record_edge(&mut self, from: Point, to: Point) {
        self.forward.add(from, to);
        self.backward.add(to, from);
    }

    /// A new point that each of these leads to.
    pub fn join(&mut self, points: impl IntoIterator<Item = Point>) -> Point {
        let joined = self.point();
        points.into_iter().for_each(|point| self.jump(point, joined));
        joined
    }

    /// Attaches a choice, and gives the point that its branches follow.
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

    /// A point to attach talk or a return to. It leads nowhere in silence, so it is never copied.
    fn before_operation(&mut self, at: Point) -> Point {
        self.join([at])
    }

    /// Attaches something that no shortcut may skip, and gives the point after it.
    pub fn step(&mut self, at: Point, attach: impl FnOnce(&mut Process, Point) -> Point) -> Point {
        let own = self.before_operation(at);
        let (next, after) = (attach(&mut self.process, own), self.after_operation(None));
        self.jump(next, after);
        after
    }

    /// Attaches a `for` over a family, and gives the start of its body.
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

    /// Attaches a helper, and gives the point that it returns to.
    pub fn call(&mut self, at: Point, callee: Option<(&Process, &[(Name, Name)])>, talks: bool) -> Point {
        let start = self.before_operation(at);
        let after = if talks { self.after_operation(None) } else { self.point() };
        if let Some((callee, members)) = callee {
            let returned = self.process.call_with(start, callee, members);
            self.process.jump(returned, after);
        }
        if !talks {
            self.record_edge(start, after);
        }
        after
    }

    /// A point like this one, with nothing attached. Gives where control enters the copy, and where it leaves.
    pub fn copy(&mut self, point: Point) -> (Point, Point) {
        let entry = self.process.point();
        self.marks.get(&point).into_iter().flatten().for_each(|&mark| self.process.mark(entry, mark));
        (entry, self.choices.get(&point).map_or(entry, |&origin| self.process.choose(entry, origin)))
    }

    /// Declares each loop among some copies endless, if its original is.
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

    /// The points from which this one is reached with no talk.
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

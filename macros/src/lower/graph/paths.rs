//! A process as it is drawn, with a record of the ways through it that pass no message.

use isosession_checker::collections::{HashMap, SortedSet};
use isosession_checker::process::{Point, Process, Wait};
use isosession_checker::{Name, Origin, Size};

use crate::lower::tree::SiteId;

/// The most that a function can still do from some point, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prospect {
    /// It is certain to abort.
    Aborts,
    /// It can return, without talking again.
    Returns,
    /// It can go on for ever, without talking again.
    Lingers,
    Talks,
}

#[derive(Default)]
pub struct Paths {
    pub process: Process,
    forward: Edges,
    backward: Edges,
    /// The points at which something more than an abort can happen.
    goals: Vec<(Point, Prospect)>,
    /// The points just after some talk, with its site if that is a receive.
    talked: HashMap<Point, Option<SiteId>>,
    /// The head and the exit of each `loop`.
    loops: Vec<(Point, Point)>,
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

    fn reach(&self, start: &[Point]) -> SortedSet<Point> {
        let (mut seen, mut pending) = (SortedSet::new(), start.to_vec());
        while let Some(point) = pending.pop() {
            if seen.insert(point) {
                pending.extend(self.of(point));
            }
        }
        seen
    }
}

impl Paths {
    pub fn point(&mut self) -> Point {
        self.process.point()
    }

    pub fn jump(&mut self, from: Point, to: Point) {
        self.process.jump(from, to);
        self.note_edge(from, to);
    }

    /// A way that the process shows by other means.
    pub fn note_edge(&mut self, from: Point, to: Point) {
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
        self.note_edge(at, fork);
        fork
    }

    pub fn fork(&mut self, at: Point, origin: Origin) -> (Point, Point) {
        let fork = self.choose(at, origin);
        (self.join([fork]), self.join([fork]))
    }

    /// A point of its own for a goal, so that a shortcut to it leads to nothing else.
    fn goal(&mut self, at: Point, prospect: Prospect) -> Point {
        let own = self.join([at]);
        self.goals.push((own, prospect));
        own
    }

    /// The point to attach some talk to.
    fn before_talk(&mut self, at: Point) -> Point {
        self.goal(at, Prospect::Talks)
    }

    /// Attaches something that no shortcut may skip, and gives the point after it.
    pub fn step(&mut self, at: Point, attach: impl FnOnce(&mut Process, Point) -> Point) -> Point {
        let own = self.before_talk(at);
        let (next, after) = (attach(&mut self.process, own), self.after_talk(None));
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
        let (start, again) = (self.before_talk(at), self.before_talk(head));
        let (each, body, done) =
            (self.process.each(start, name, size, origin), self.after_talk(None), self.after_talk(None));
        self.process.jump(again, each.head);
        self.process.jump(each.body, body);
        self.process.jump(each.done, done);
        self.jump(done, exit);
        body
    }

    pub fn wait(&mut self, at: Point, wait: Wait, origin: Origin) {
        let own = self.before_talk(at);
        self.process.wait(own, wait, origin);
    }

    pub fn after_talk(&mut self, receive: Option<SiteId>) -> Point {
        let after = self.point();
        self.talked.insert(after, receive);
        after
    }

    pub fn end(&mut self, at: Point, origin: Origin) {
        let own = self.goal(at, Prospect::Returns);
        self.process.end(own, origin);
    }

    pub fn linger(&mut self, at: Point) {
        self.goal(at, Prospect::Lingers);
    }

    pub fn endless(&mut self, head: Point, exit: Point, origin: Origin) {
        self.process.endless(head, exit, origin);
        self.loops.push((head, exit));
    }

    /// Attaches a helper that has `ahead` before it at its start, and gives the point that it returns to.
    pub fn call(
        &mut self,
        at: Point,
        callee: Option<(&Process, &[(Name, Name)])>,
        ahead: Prospect,
        talks: bool,
    ) -> Point {
        let start = self.goal(at, if ahead == Prospect::Returns { Prospect::Aborts } else { ahead });
        let after = if talks { self.after_talk(None) } else { self.point() };
        if let Some((callee, members)) = callee {
            let returned = self.process.call_with(start, callee, members);
            self.process.jump(returned, after);
        }
        if matches!(ahead, Prospect::Returns | Prospect::Lingers) {
            self.note_edge(start, after);
        }
        after
    }

    pub fn has_talk(&self) -> bool {
        !self.talked.is_empty()
    }

    pub fn follows_other_talk(&self, point: Point, site: SiteId) -> bool {
        self.talked.get(&point).is_some_and(|talk| *talk != Some(site))
    }

    pub fn successors(&self, point: Point) -> &[Point] {
        self.forward.of(point)
    }

    /// The points from which this one is reached with no talk.
    pub fn leading_to(&self, point: Point) -> SortedSet<Point> {
        self.backward.reach(&[point])
    }

    pub fn prospects(&self) -> impl Fn(Point) -> Prospect + use<> {
        let mut prospects = vec![Prospect::Aborts; self.process.size()];
        let spread = |prospects: &mut [Prospect], (goal, prospect): (Point, Prospect)| {
            let mut pending = vec![goal];
            while let Some(point) = pending.pop() {
                if prospects[point.index()] < prospect {
                    prospects[point.index()] = prospect;
                    pending.extend(self.backward.of(point));
                }
            }
        };
        self.goals.iter().for_each(|&goal| spread(&mut prospects, goal));
        // As for the checker, a silent `loop` with no way out but an abort is a role that falls silent.
        for &(head, exit) in &self.loops {
            if prospects[head.index()] == Prospect::Aborts {
                let ahead = self.forward.reach(self.forward.of(head));
                if ahead.contains(&head) && !ahead.contains(&exit) {
                    spread(&mut prospects, (head, Prospect::Lingers));
                }
            }
        }
        move |point| prospects[point.index()]
    }
}

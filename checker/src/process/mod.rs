//! Processes as flow graphs, which is how a body in a real language reaches the checker.
//!
//! The constructors are the paper's: output, a sum of inputs, a conditional, recursion and `0`. A continuation is
//! shared where the paper would copy it, so thirty conditionals in a row stay thirty nodes. Conditions and payloads
//! are opaque, and a path may also abort the session.
//!
//! [`Process::judge`] checks a process against a type, finding the folds and unfolds itself. [`Process::infer`] gives
//! the type of a process that has none.

mod closure;
mod infer;
mod judge;

pub use infer::{Conflict, Deed, InferError};
pub use judge::{Mistake, MistakeKind, Typing};

use crate::names::{Label, Origin, Role, id};

id! {
    /// A place in a [`Process`]. Control goes on from it to any one of the things attached there.
    Point
}

#[derive(Clone, Debug)]
enum Node {
    /// With nothing attached, it aborts.
    Fork {
        next: Vec<Point>,
        origin: Option<Origin>,
    },
    Send {
        peer: Role,
        label: Label,
        next: Point,
        origin: Origin,
    },
    /// `cases` is sorted by label.
    Receive {
        peer: Role,
        cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    },
    End(Origin),
}

/// A loop that only a jump to `exit` can leave.
#[derive(Clone, Copy, Debug)]
struct Endless {
    head: Point,
    exit: Point,
    origin: Origin,
}

/// What one role does. A point with nothing attached aborts the session.
#[derive(Clone, Debug)]
pub struct Process {
    nodes: Vec<Node>,
    loops: Vec<Endless>,
}

impl Default for Process {
    fn default() -> Self {
        let mut process = Self { nodes: Vec::new(), loops: Vec::new() };
        process.point();
        process
    }
}

impl Process {
    /// Where every process begins.
    pub const ENTRY: Point = Point(0);

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// A new point, which nothing leads to yet.
    pub fn point(&mut self) -> Point {
        self.add(Node::Fork { next: Vec::new(), origin: None })
    }

    /// Lets control pass from one point to another.
    pub fn jump(&mut self, from: Point, to: Point) {
        if let Node::Fork { next, .. } = &mut self.nodes[from.index()] {
            next.push(to);
        }
    }

    /// Attaches a conditional, and gives the point to attach its branches to.
    pub fn choose(&mut self, at: Point, origin: Origin) -> Point {
        let fork = self.add(Node::Fork { next: Vec::new(), origin: Some(origin) });
        self.jump(at, fork);
        fork
    }

    /// Attaches an output, and gives the point after it.
    pub fn send(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Send { peer, label, next, origin });
        next
    }

    /// Attaches a sum of inputs. Each label has one case at most, and `otherwise` takes those that have none.
    pub fn receive(
        &mut self,
        at: Point,
        peer: Role,
        mut cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        cases.sort_unstable();
        self.attach(at, Node::Receive { peer, cases, otherwise, origin });
    }

    /// Attaches the paper's `0`.
    pub fn end(&mut self, at: Point, origin: Origin) {
        self.attach(at, Node::End(origin));
    }

    /// Says that the loop at `head` has no condition. If it never talks and never reaches `exit`, then it is a role
    /// that falls silent, even though it might abort.
    pub fn endless(&mut self, head: Point, exit: Point, origin: Origin) {
        self.loops.push(Endless { head, exit, origin });
    }

    /// Attaches a copy of `callee`, and gives the point that its ends lead to.
    pub fn call(&mut self, at: Point, callee: &Process) -> Point {
        let after = self.point();
        let base = self.nodes.len() as u32;
        let moved = |point: Point| Point(point.0 + base);
        for node in &callee.nodes {
            let mut node = node.clone();
            match &mut node {
                Node::End(_) => node = Node::Fork { next: vec![after], origin: None },
                Node::Fork { next, .. } => next.iter_mut().for_each(|point| *point = moved(*point)),
                Node::Send { next, .. } => *next = moved(*next),
                Node::Receive { cases, otherwise, .. } => {
                    cases
                        .iter_mut()
                        .map(|case| &mut case.1)
                        .chain(otherwise)
                        .for_each(|point| *point = moved(*point));
                }
            }
            self.nodes.push(node);
        }
        let loops =
            callee.loops.iter().map(|it| Endless { head: moved(it.head), exit: moved(it.exit), ..*it });
        self.loops.extend(loops);
        self.jump(at, moved(Self::ENTRY));
        after
    }

    /// Each output, as its peer and its label.
    pub fn outputs(&self) -> impl Iterator<Item = (Role, Label)> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Send { peer, label, .. } => Some((*peer, *label)),
            _ => None,
        })
    }

    fn add(&mut self, node: Node) -> Point {
        self.nodes.push(node);
        Point::at(self.nodes.len() - 1)
    }

    fn attach(&mut self, at: Point, node: Node) {
        let node = self.add(node);
        self.jump(at, node);
    }
}

impl Node {
    /// Where a sum of inputs goes on a label.
    fn case(&self, label: Label) -> Option<Point> {
        let Node::Receive { cases, otherwise, .. } = self else { return None };
        cases.binary_search_by_key(&label, |case| case.0).ok().map(|index| cases[index].1).or(*otherwise)
    }
}

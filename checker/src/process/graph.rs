//! The flow graph of a [`Process`], and the methods that build one.

use super::terms::{Deed, Delivery, Mark, Output, Point};
use super::wait::Wait;
use crate::model::{Label, Origin, Role};
use crate::{Name, Peer};

#[derive(Clone, Debug)]
pub(crate) enum Node {
    /// A point that leads to any of `next`. With an `origin` it is a conditional, and with no `next` it aborts the
    /// session.
    Fork {
        next: Vec<Point>,
        origin: Option<Origin>,
    },
    Send {
        output: Output,
        next: Point,
        origin: Origin,
    },
    /// A receive or a `select!`. `peer` is the first of the peers that it waits on.
    Wait {
        peer: Role,
        wait: Wait,
        origin: Origin,
    },
    Pick {
        name: Name,
        next: Point,
        origin: Origin,
    },
    /// The start of a `for` over a family. `next` leads to the loop's `Head`, and to nothing else.
    Begin {
        name: Name,
        next: Point,
        may_be_empty: bool,
        origin: Origin,
    },
    Head {
        name: Name,
        body: Point,
        done: Point,
        origin: Origin,
    },
    End(Origin),
}

/// A loop that only a jump to `exit` can leave.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EndlessLoop {
    pub(crate) head: Point,
    pub(crate) exit: Point,
    pub(crate) origin: Origin,
}

/// What one role does, as a flow graph. A point with nothing attached aborts the session.
#[derive(Clone, Debug)]
pub struct Process {
    pub(crate) nodes: Vec<Node>,
    pub(crate) loops: Vec<EndlessLoop>,
    /// The family of each member's [`Name`], indexed by that name.
    pub(crate) families: Vec<Role>,
    pub(crate) marks: Vec<(Point, Mark)>,
}

impl Default for Process {
    fn default() -> Self {
        let mut process =
            Self { nodes: Vec::new(), loops: Vec::new(), families: Vec::new(), marks: Vec::new() };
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

    /// Adds a point, which nothing leads to yet.
    pub fn point(&mut self) -> Point {
        self.add(Node::Fork { next: Vec::new(), origin: None })
    }

    /// Lets control pass from one point to another.
    pub fn jump(&mut self, from: Point, to: Point) {
        if let Node::Fork { next, .. } = &mut self.nodes[from.index()] {
            next.push(to);
        }
    }

    /// Attaches a conditional at `at`, and returns the point to attach its branches to.
    pub fn choose(&mut self, at: Point, origin: Origin) -> Point {
        let fork = self.add(Node::Fork { next: Vec::new(), origin: Some(origin) });
        self.jump(at, fork);
        fork
    }

    /// Attaches a send at `at`, and returns the point after it.
    pub fn send(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        self.send_to(at, peer.into(), label, origin)
    }

    /// Like [`send`](Self::send), to a peer that may be a member of a family.
    pub fn send_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Send, peer, label }, origin)
    }

    /// Attaches a post, which is a send that does not wait, and returns the point after it. The peer may be the role
    /// itself.
    pub fn post(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        self.post_to(at, peer.into(), label, origin)
    }

    /// Like [`post`](Self::post), to a peer that may be a member of a family.
    pub fn post_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Post, peer, label }, origin)
    }

    pub(crate) fn output(&mut self, at: Point, output: Output, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Send { output, next, origin });
        next
    }

    /// Attaches a receive from `peer`. `cases` gives the point after each label, at most once for a label, and
    /// `otherwise` the point after any other.
    pub fn receive(
        &mut self,
        at: Point,
        peer: Role,
        cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        let mut wait = Wait::default();
        wait.receive(peer, cases, otherwise, origin);
        self.wait(at, wait, origin);
    }

    /// Attaches a wait. A wait that names no peer becomes a conditional between its events.
    pub fn wait(&mut self, at: Point, wait: Wait, origin: Origin) {
        let node = match wait.peers().first() {
            Some(peer) => Node::Wait { peer: peer.role, wait, origin },
            None => {
                Node::Fork { next: wait.events.iter().map(|exit| exit.next).collect(), origin: Some(origin) }
            }
        };
        self.attach(at, node);
    }

    /// Attaches the end of the process, at which the role returns. The paper writes it as `0`.
    pub fn end(&mut self, at: Point, origin: Origin) {
        self.attach(at, Node::End(origin));
    }

    /// Declares that the loop at `head` has no condition. If such a loop never communicates and never reaches `exit`,
    /// the role counts as running silently for ever, even though it might abort.
    pub fn endless(&mut self, head: Point, exit: Point, origin: Origin) {
        self.loops.push(EndlessLoop { head, exit, origin });
    }

    /// Attaches a copy of `callee`, and returns the point at which control goes on once that has ended.
    pub fn call(&mut self, at: Point, callee: &Process) -> Point {
        self.call_with(at, callee, &[])
    }

    /// Each send and post, as its peer and its label.
    pub fn outputs(&self) -> impl Iterator<Item = (Role, Label)> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Send { output, .. } => Some((output.peer.role, output.label)),
            _ => None,
        })
    }

    /// Each peer whose end the process can see, once for every place that can.
    pub fn watches(&self) -> impl Iterator<Item = Role> {
        let closings = self.nodes.iter().filter_map(Node::wait).flat_map(|wait| &wait.closings);
        closings.flat_map(|(peers, _)| peers.iter().map(|peer| peer.role))
    }

    pub(crate) fn node(&self, point: Point) -> &Node {
        &self.nodes[point.index()]
    }

    /// Attaches a mark to a point. Each copy of the point that a call or a flag makes gets the mark too.
    #[doc(hidden)]
    pub fn mark(&mut self, point: Point, mark: Mark) {
        self.marks.push((point, mark));
    }

    #[doc(hidden)]
    pub fn marks(&self) -> &[(Point, Mark)] {
        &self.marks
    }

    /// What the node at a point does, and where that is written. `None` for a conditional or a plain point.
    #[doc(hidden)]
    pub fn deed(&self, point: Point) -> Option<(Deed, Origin)> {
        match *self.node(point) {
            Node::Send { output, origin, .. } => Some((output.deed(), origin)),
            Node::Wait { peer, origin, .. } => Some((Deed::Receive(peer), origin)),
            Node::Pick { name, origin, .. } => Some((Deed::Pick(self.family(name)), origin)),
            Node::Begin { name, origin, .. } => Some((Deed::Begin(self.family(name)), origin)),
            Node::Head { name, origin, .. } => Some((Deed::Continue(self.family(name)), origin)),
            Node::End(origin) => Some((Deed::Return, origin)),
            Node::Fork { .. } => None,
        }
    }

    pub(crate) fn add(&mut self, node: Node) -> Point {
        self.nodes.push(node);
        Point::at(self.nodes.len() - 1)
    }

    pub(crate) fn attach(&mut self, at: Point, node: Node) {
        let node = self.add(node);
        self.jump(at, node);
    }
}

impl Node {
    pub(crate) fn wait(&self) -> Option<&Wait> {
        if let Self::Wait { wait, .. } = self { Some(wait) } else { None }
    }

    pub(crate) fn points_mut(&mut self) -> Vec<&mut Point> {
        match self {
            Self::Fork { next, .. } => next.iter_mut().collect(),
            Self::Send { next, .. } | Self::Pick { next, .. } | Self::Begin { next, .. } => vec![next],
            Self::Wait { wait, .. } => wait.points_mut().collect(),
            Self::Head { body, done, .. } => vec![body, done],
            Self::End(_) => Vec::new(),
        }
    }
}

//! [`Process`], a role's body as a flow graph, and the methods that build one.

use super::terms::{Deed, Delivery, Mark, Output, Point, Signal};
use super::wait::Wait;
use crate::model::{Label, Origin, Role};
use crate::{Name, Peer, Token};

#[derive(Clone, Debug)]
pub(crate) enum Node {
    /// A place from which control may go to any of `next`. With a source location in `origin` it is a conditional, such
    /// as an `if`. With `next` empty it aborts the session.
    Fork {
        next: Vec<Point>,
        origin: Option<Origin>,
    },
    Send {
        output: Output,
        next: Point,
        origin: Origin,
    },
    Signal {
        signal: Signal,
        next: Point,
        origin: Origin,
    },
    /// A receive, a `select!`, or a wait for a token or a test of one. `deed` stands for it in errors.
    Wait {
        deed: Deed,
        wait: Wait,
        origin: Origin,
    },
    Pick {
        name: Name,
        next: Point,
        origin: Origin,
    },
    /// The start of a `for` loop over a family. `next` leads only to the loop's `Head` node, which takes the next
    /// member or leaves the loop.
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

/// A loop with no condition, like Rust's `loop`. Each round starts at the point `head`, and a `break` leads to the
/// point `exit`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EndlessLoop {
    pub(crate) head: Point,
    pub(crate) exit: Point,
    pub(crate) origin: Origin,
}

/// A role's body as a flow graph of its sends, receives and branches. The graph is built by attaching steps to
/// [`Point`]s, and a point with nothing attached aborts the session.
#[derive(Clone, Debug)]
pub struct Process {
    pub(crate) nodes: Vec<Node>,
    pub(crate) loops: Vec<EndlessLoop>,
    /// The family of each variable that names a member, such as `w` in `for w in worker`, indexed by the variable's
    /// [`Name`].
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
    /// The point at which every flow graph begins.
    pub const ENTRY: Point = Point(0);

    /// The number of nodes in the flow graph.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Adds an empty point to the flow graph, with no edges to or from it yet.
    pub fn point(&mut self) -> Point {
        self.add(Node::Fork { next: Vec::new(), origin: None })
    }

    /// Adds an edge to the flow graph, so that control can pass from `from` to `to`.
    pub fn jump(&mut self, from: Point, to: Point) {
        if let Node::Fork { next, .. } = &mut self.nodes[from.index()] {
            next.push(to);
        }
    }

    /// Adds a conditional after the point `at`, and returns the point from which its branches start.
    pub fn choose(&mut self, at: Point, origin: Origin) -> Point {
        let fork = self.add(Node::Fork { next: Vec::new(), origin: Some(origin) });
        self.jump(at, fork);
        fork
    }

    /// Adds a send of `label` to `peer` after the point `at`, and returns the point after the send.
    pub fn send(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        self.send_to(at, peer.into(), label, origin)
    }

    /// Adds a send, as [`send`](Self::send) does, to a peer that may be a member of a family.
    pub fn send_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Send, peer, label }, origin)
    }

    /// Adds a post (a send that does not wait) after the point `at`, and returns the point after the post. The peer may
    /// be the role itself.
    pub fn post(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        self.post_to(at, peer.into(), label, origin)
    }

    /// Adds a post, as [`post`](Self::post) does, to a peer that may be a member of a family.
    pub fn post_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Post, peer, label }, origin)
    }

    /// Adds a [defer](crate::Act::Defer) after the point `at`, and returns the point after it. The peer must be a
    /// member of an open family.
    pub fn defer(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Defer, peer, label }, origin)
    }

    pub(crate) fn output(&mut self, at: Point, output: Output, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Send { output, next, origin });
        next
    }

    /// Adds `token.cancel()` after the point `at`, and returns the point after it.
    pub fn cancel(&mut self, at: Point, token: Token, origin: Origin) -> Point {
        self.signal(at, Signal::Cancel(token), origin)
    }

    /// Adds `family.close()` after the point `at`, and returns the point after it. The family must be open, and the
    /// role that closes it must be a single one.
    pub fn close(&mut self, at: Point, family: Role, origin: Origin) -> Point {
        self.signal(at, Signal::Close(family), origin)
    }

    fn signal(&mut self, at: Point, signal: Signal, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Signal { signal, next, origin });
        next
    }

    /// Adds a receive from `peer` after the point `at`. `cases` says where control goes for each label, and lists a
    /// label at most once. `otherwise` says where it goes for any other label.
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

    /// Adds a receive or a `select!`, described by `wait`, after the point `at`. If all its arms are
    /// [events](Wait::event), it is added as a conditional with a branch for each.
    pub fn wait(&mut self, at: Point, wait: Wait, origin: Origin) {
        let node = match wait.deed() {
            Some(deed) => Node::Wait { deed, wait, origin },
            None => {
                Node::Fork { next: wait.events.iter().map(|exit| exit.next).collect(), origin: Some(origin) }
            }
        };
        self.attach(at, node);
    }

    /// Makes the role's body return after the point `at`.
    pub fn end(&mut self, at: Point, origin: Origin) {
        self.attach(at, Node::End(origin));
    }

    /// Declares that the loop starting at `head` has no condition, like Rust's `loop`. If it never talks and never
    /// reaches `exit`, the role counts as looping for ever, even though it might abort.
    pub fn endless(&mut self, head: Point, exit: Point, origin: Origin) {
        self.loops.push(EndlessLoop { head, exit, origin });
    }

    /// Inlines a copy of the flow graph `callee` after the point `at`, and returns the point where control goes on when
    /// the callee returns.
    pub fn call(&mut self, at: Point, callee: &Process) -> Point {
        self.call_with(at, callee, &[])
    }

    /// The peer and label of each send, post, defer and send arm in the flow graph.
    pub fn outputs(&self) -> impl Iterator<Item = (Role, Label)> {
        self.nodes.iter().flat_map(|node| {
            let plain = match node {
                Node::Send { output, .. } => Some((output.peer.role, output.label)),
                _ => None,
            };
            plain.into_iter().chain(node.wait().into_iter().flat_map(Wait::sends))
        })
    }

    /// Each peer whose end the role waits for, repeated for every place that waits for it.
    pub fn watches(&self) -> impl Iterator<Item = Role> {
        let closings = self.nodes.iter().filter_map(Node::wait).flat_map(|wait| &wait.closings);
        closings.flat_map(|(peers, _)| peers.iter().map(|peer| peer.role))
    }

    /// The token of each cancel in the flow graph.
    pub fn cancels(&self) -> impl Iterator<Item = Token> {
        self.nodes.iter().filter_map(|node| match *node {
            Node::Signal { signal: Signal::Cancel(token), .. } => Some(token),
            _ => None,
        })
    }

    pub(crate) fn node(&self, point: Point) -> &Node {
        &self.nodes[point.index()]
    }

    /// Tags a point of the flow graph, so that the caller can find it later. If the point is copied, as when a helper
    /// is inlined, each copy gets the tag too.
    #[doc(hidden)]
    pub fn mark(&mut self, point: Point, mark: Mark) {
        self.marks.push((point, mark));
    }

    #[doc(hidden)]
    pub fn marks(&self) -> &[(Point, Mark)] {
        &self.marks
    }

    /// What the role does at `point`, with the source location. `None` if control only branches or passes through
    /// there.
    #[doc(hidden)]
    pub fn deed(&self, point: Point) -> Option<(Deed, Origin)> {
        match *self.node(point) {
            Node::Send { output, origin, .. } => Some((output.deed(), origin)),
            Node::Signal { signal, origin, .. } => Some((signal.deed(), origin)),
            Node::Wait { deed, origin, .. } => Some((deed, origin)),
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
            Self::Send { next, .. }
            | Self::Signal { next, .. }
            | Self::Pick { next, .. }
            | Self::Begin { next, .. } => vec![next],
            Self::Wait { wait, .. } => wait.points_mut().collect(),
            Self::Head { body, done, .. } => vec![body, done],
            Self::End(_) => Vec::new(),
        }
    }
}

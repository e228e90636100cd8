//! Processes as flow graphs, which is how a body in a real language reaches the checker.
//!
//! The constructors are the paper's: output, a sum of inputs, a conditional, recursion and `0`. A continuation is
//! shared where the paper would copy it, so thirty conditionals in a row stay thirty nodes. Conditions and payloads
//! are opaque, and a path may also abort the session. Beyond the paper, one place may [`Wait`] on several things,
//! an output may be [posted](Process::post), and a peer may be a [named](Process::name) member of a family.
//!
//! [`Process::judge`] checks a process against a type, finding the folds and unfolds itself. [`Process::infer`] gives
//! the type of a process that has none.

mod behaviour;
mod builder;
mod closure;
mod decisions;
mod fit;
mod flags;
mod game;
mod infer;
mod judge;
mod marks;
mod members;
mod mend;
mod prospects;
mod ties;
mod turns;
mod twins;
mod wait;

pub use crate::Peer;
pub use fit::MistakeKind;
pub use flags::Flagging;
pub use infer::{Conflict, InferError};
pub use judge::{Mistake, Typing};
pub use marks::Mark;
pub use members::Each;
pub use prospects::Prospect;
pub use turns::{Course, Turn};
pub use wait::Wait;

use crate::names::{Label, Origin, Role, Sort, id};
use crate::{Act, Name};

id! {
    /// A place in a [`Process`]. Control goes on from it to any one of the things attached there.
    Point
}

/// One thing that a process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deed {
    /// It sends this label to this peer.
    Send(Role, Label),
    /// It posts this label to this peer.
    Post(Role, Label),
    /// It receives from this peer, which is the first that it waits on.
    Receive(Role),
    /// It returns.
    Return,
    /// It loops for ever without talking.
    Spin,
    /// It names any member of this family.
    Pick(Role),
    /// It begins a `for` over this family.
    Begin(Role),
    /// It goes on to the next member of this family, if one is left.
    Continue(Role),
}

/// What the rest of the session means for the typing of one process.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Setting {
    /// Some peer can tell when the role ends, or it may leave. It has then ended only once it returns, and not when it
    /// has passed its last message.
    pub is_watched: bool,
    /// The level is below `live`, so the role may be left waiting for a peer that has ended.
    pub may_starve: bool,
    /// No search will see what the process really does. It may leave out labels of a send, but it must take each other
    /// decision of every state that it reaches, and may not just wait where its type can do something else.
    pub keeps_decisions: bool,
}

/// Whether an output waits for its receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Delivery {
    Send,
    Post,
}

/// What tells one output from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Output {
    delivery: Delivery,
    peer: Peer,
    label: Label,
}

impl Output {
    fn of(act: &Act) -> Option<Self> {
        match *act {
            Act::Send { label, .. } => Some(Self { delivery: Delivery::Send, peer: act.peer()?, label }),
            Act::Post { label, .. } => Some(Self { delivery: Delivery::Post, peer: act.peer()?, label }),
            _ => None,
        }
    }

    fn act(self, sort: Sort) -> Act {
        let Self { delivery, peer: Peer { role: peer, whom }, label } = self;
        match delivery {
            Delivery::Send => Act::Send { peer, whom, label, sort },
            Delivery::Post => Act::Post { peer, whom, label, sort },
        }
    }

    fn deed(self) -> Deed {
        match self.delivery {
            Delivery::Send => Deed::Send(self.peer.role, self.label),
            Delivery::Post => Deed::Post(self.peer.role, self.label),
        }
    }
}

#[derive(Clone, Debug)]
enum Node {
    /// With nothing attached, it aborts.
    Fork {
        next: Vec<Point>,
        origin: Option<Origin>,
    },
    Send {
        output: Output,
        next: Point,
        origin: Origin,
    },
    /// `peer` is the first that it waits on.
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
    /// `next` leads to the `Head` and nothing else.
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
    /// By name.
    families: Vec<Role>,
    marks: Vec<(Point, Mark)>,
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
        self.send_to(at, peer.into(), label, origin)
    }

    /// Like [`send`](Self::send), to a peer that may be a member of a family.
    pub fn send_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Send, peer, label }, origin)
    }

    /// Attaches an output that does not wait, and gives the point after it. The peer may be the role itself.
    pub fn post(&mut self, at: Point, peer: Role, label: Label, origin: Origin) -> Point {
        self.post_to(at, peer.into(), label, origin)
    }

    /// Like [`post`](Self::post), to a peer that may be a member of a family.
    pub fn post_to(&mut self, at: Point, peer: Peer, label: Label, origin: Origin) -> Point {
        self.output(at, Output { delivery: Delivery::Post, peer, label }, origin)
    }

    fn output(&mut self, at: Point, output: Output, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Send { output, next, origin });
        next
    }

    /// Attaches a sum of inputs. Each label has one case at most, and `otherwise` takes those that have none.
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

    /// Attaches a wait. One that names no peer is a conditional among its events.
    pub fn wait(&mut self, at: Point, wait: Wait, origin: Origin) {
        let node = match wait.peers().first() {
            Some(peer) => Node::Wait { peer: peer.role, wait, origin },
            None => {
                Node::Fork { next: wait.events.iter().map(|way| way.next).collect(), origin: Some(origin) }
            }
        };
        self.attach(at, node);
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
        self.call_with(at, callee, &[])
    }

    /// Each send and post, as its peer and its label.
    pub fn outputs(&self) -> impl Iterator<Item = (Role, Label)> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Send { output, .. } => Some((output.peer.role, output.label)),
            _ => None,
        })
    }

    /// Each peer whose end it can see, once for every place that does.
    pub fn watches(&self) -> impl Iterator<Item = Role> {
        let closings = self.nodes.iter().filter_map(Node::wait).flat_map(|wait| &wait.closings);
        closings.flat_map(|(peers, _)| peers.iter().map(|peer| peer.role))
    }

    fn node(&self, point: Point) -> &Node {
        &self.nodes[point.index()]
    }

    /// What a node does and where, unless it is a conditional.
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
    fn wait(&self) -> Option<&Wait> {
        if let Self::Wait { wait, .. } = self { Some(wait) } else { None }
    }

    fn points_mut(&mut self) -> Vec<&mut Point> {
        match self {
            Self::Fork { next, .. } => next.iter_mut().collect(),
            Self::Send { next, .. } | Self::Pick { next, .. } | Self::Begin { next, .. } => vec![next],
            Self::Wait { wait, .. } => wait.points_mut().collect(),
            Self::Head { body, done, .. } => vec![body, done],
            Self::End(_) => Vec::new(),
        }
    }
}

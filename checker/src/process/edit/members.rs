//! The methods by which a process names the members of a family, and passes them to the processes that it calls.

use crate::process::graph::{EndlessLoop, Node, Process};
use crate::process::terms::Point;
use crate::{Name, Origin, Peer, Role, Size, Whom};

/// The points of a `for` over a family. A jump from its body to anywhere but `head` leaves it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Each {
    /// A jump here goes on to the next member.
    pub head: Point,
    /// Where the loop's body begins, for each member.
    pub body: Point,
    /// Where control goes once no member is left.
    pub done: Point,
}

impl Process {
    /// Declares a new name for a member of a family. Every path must bind the name before using it.
    pub fn name(&mut self, family: Role) -> Name {
        self.families.push(family);
        Name::at(self.families.len() - 1)
    }

    /// Attaches `let w = family[i]`, which binds `name` to an arbitrary member, and returns the point after it.
    pub fn pick(&mut self, at: Point, name: Name, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Pick { name, next, origin });
        next
    }

    /// Attaches `for w in family`, which begins afresh each time that control comes to `at`.
    pub fn each(&mut self, at: Point, name: Name, size: Size, origin: Origin) -> Each {
        let (head, body, done) = (self.point(), self.point(), self.point());
        self.attach(at, Node::Begin { name, next: head, may_be_empty: size == Size::Open, origin });
        self.attach(head, Node::Head { name, body, done, origin });
        Each { head, body, done }
    }

    /// Like [`call`](Self::call), for a callee that takes members. Each pair is the callee's name for a parameter, and
    /// the caller's name for the argument.
    pub fn call_with(&mut self, at: Point, callee: &Process, members: &[(Name, Name)]) -> Point {
        let after = self.point();
        let (base, first) = (self.nodes.len() as u32, self.families.len());
        self.families.extend(&callee.families);
        let moved = |point: Point| Point(point.0 + base);
        let renamed = |name: Name| {
            members.iter().find(|pair| pair.0 == name).map_or(Name::at(first + name.index()), |pair| pair.1)
        };
        let renamed_peer = |peer: Peer| match peer.whom {
            Whom::Role => peer,
            Whom::Member(name) => Peer { whom: Whom::Member(renamed(name)), ..peer },
            Whom::Any(name) => Peer { whom: Whom::Any(name.map(renamed)), ..peer },
        };
        for node in &callee.nodes {
            let mut node = node.clone();
            match &mut node {
                Node::End(_) => node = Node::Fork { next: vec![after], origin: None },
                Node::Fork { next, .. } => next.iter_mut().for_each(|point| *point = moved(*point)),
                Node::Send { output, next, .. } => {
                    (output.peer, *next) = (renamed_peer(output.peer), moved(*next))
                }
                Node::Wait { wait, .. } => {
                    wait.points_mut().for_each(|point| *point = moved(*point));
                    wait.rename(renamed_peer);
                }
                Node::Pick { name, next, .. } | Node::Begin { name, next, .. } => {
                    (*name, *next) = (renamed(*name), moved(*next));
                }
                Node::Head { name, body, done, .. } => {
                    (*name, *body, *done) = (renamed(*name), moved(*body), moved(*done));
                }
            }
            self.nodes.push(node);
        }
        let loops =
            callee.loops.iter().map(|it| EndlessLoop { head: moved(it.head), exit: moved(it.exit), ..*it });
        self.loops.extend(loops);
        self.marks.extend(callee.marks.iter().map(|&(point, mark)| (moved(point), mark)));
        self.jump(at, moved(Self::ENTRY));
        after
    }

    /// The steps out of a node that names a member without communicating: an index, or the start or head of a `for`.
    /// Any other node has none.
    pub(crate) fn naming_steps(&self, point: Point) -> Vec<(crate::Act, Point)> {
        use crate::Act::{Begin, Done, Next, Pick};
        match *self.node(point) {
            Node::Pick { name, next, .. } => vec![(Pick { family: self.family(name), name }, next)],
            Node::Begin { name, next, .. } => vec![(Begin { family: self.family(name), name }, next)],
            Node::Head { name, body, done, .. } => {
                let family = self.family(name);
                vec![(Next { family, name }, body), (Done { family, name }, done)]
            }
            Node::Fork { .. } | Node::Send { .. } | Node::Wait { .. } | Node::End(_) => Vec::new(),
        }
    }

    pub(crate) fn family(&self, name: Name) -> Role {
        self.families[name.index()]
    }
}

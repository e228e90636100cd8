//! The methods that add variables for family members to a flow graph: indexing a family, looping over one, and passing
//! members to a helper.

use crate::process::graph::{EndlessLoop, Node, Process};
use crate::process::terms::Point;
use crate::{Name, Origin, Peer, Role, Size, Whom};

/// The points of a flow graph that make up a `for` loop over a family. An edge from the loop's body back to `head` is a
/// `continue`, and an edge out of the body to any other point leaves the loop.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Each {
    /// The top of the loop, where it takes the next member or exits. A `continue` leads here.
    pub head: Point,
    /// Where the loop's body begins, for each member.
    pub body: Point,
    /// Where control goes once no member is left.
    pub done: Point,
}

impl Process {
    /// Declares a new variable that holds a member of `family`. Every path must assign the variable before using it.
    pub fn name(&mut self, family: Role) -> Name {
        self.families.push(family);
        Name::at(self.families.len() - 1)
    }

    /// Adds `let w = family[i]` after the point `at`, and returns the point after it. The variable `name` then holds an
    /// arbitrary member.
    pub fn pick(&mut self, at: Point, name: Name, origin: Origin) -> Point {
        let next = self.point();
        self.attach(at, Node::Pick { name, next, origin });
        next
    }

    /// Adds `for w in family` after the point `at`, with `name` as the loop variable. The loop begins afresh each time
    /// that control comes to `at`.
    pub fn each(&mut self, at: Point, name: Name, size: Size, origin: Origin) -> Each {
        let (head, body, done) = (self.point(), self.point(), self.point());
        self.attach(at, Node::Begin { name, next: head, may_be_empty: size == Size::Open, origin });
        self.attach(head, Node::Head { name, body, done, origin });
        Each { head, body, done }
    }

    /// Inlines `callee` as [`call`](Self::call) does, and passes family members to it. Each pair in `members` is the
    /// callee's parameter and the caller's variable that is passed for it.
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
                Node::Signal { next, .. } => *next = moved(*next),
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

    /// The transitions of the node at `point`, each with the point that it leads to, if the node is a `let w =
    /// worker[i]`, the start of a `for` over a family, or the top of each round of one. Empty for any other node.
    pub(crate) fn naming_steps(&self, point: Point) -> Vec<(crate::Act, Point)> {
        use crate::Act::{Begin, Done, Next, Pick};
        match *self.node(point) {
            Node::Pick { name, next, .. } => vec![(Pick { family: self.family(name), name }, next)],
            Node::Begin { name, next, .. } => vec![(Begin { family: self.family(name), name }, next)],
            Node::Head { name, body, done, .. } => {
                let family = self.family(name);
                vec![(Next { family, name }, body), (Done { family, name }, done)]
            }
            Node::Fork { .. }
            | Node::Send { .. }
            | Node::Signal { .. }
            | Node::Wait { .. }
            | Node::End(_) => Vec::new(),
        }
    }

    pub(crate) fn family(&self, name: Name) -> Role {
        self.families[name.index()]
    }
}

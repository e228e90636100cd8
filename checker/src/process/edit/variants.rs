//! Small edits to a role's flow graph. The macro checks an edited graph to try a fix before suggesting it, or to decide
//! whether a warning applies.

use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Delivery, Point};
use crate::{Label, Origin, Role};

impl Process {
    /// This flow graph, with each send of one of `labels` to `peer` turned into a post.
    #[must_use]
    pub fn posting(mut self, peer: Role, labels: &[Label]) -> Self {
        for node in &mut self.nodes {
            if let Node::Send { output, .. } = node
                && output.peer.role == peer
                && output.delivery == Delivery::Send
                && labels.contains(&output.label)
            {
                output.delivery = Delivery::Post;
            }
        }
        self
    }

    /// This flow graph, changed so that the body returns if `peer` has ended, wherever it waits for nothing but a
    /// message from `peer`.
    #[must_use]
    pub fn watching(mut self, peer: Role) -> Self {
        for index in 0..self.nodes.len() {
            if let Node::Wait { wait, origin, .. } = &self.nodes[index]
                && let Some(awaited) = wait.plain_peer().filter(|awaited| awaited.role == peer)
            {
                let origin = *origin;
                let end = self.add(Node::End(origin));
                if let Node::Wait { wait, .. } = &mut self.nodes[index] {
                    wait.closed_of(vec![awaited], end, origin);
                }
            }
        }
        self
    }
}

#[doc(hidden)]
impl Process {
    /// Removes the flow graph's edge from `from` to `to`.
    pub fn cut(&mut self, from: Point, to: Point) {
        if let Some(Node::Fork { next, .. }) = self.nodes.get_mut(from.index()) {
            next.retain(|&point| point != to);
        }
    }

    /// Makes the role abort at `point`, in place of whatever it did there.
    pub fn abort_at(&mut self, point: Point) {
        self.nodes[point.index()] = Node::Fork { next: Vec::new(), origin: None };
    }

    /// Turns the post at the node `post` into a send, which waits for room.
    pub fn send_instead(&mut self, post: Point) {
        if let Node::Send { output, .. } = &mut self.nodes[post.index()] {
            output.delivery = Delivery::Send;
        }
    }

    /// Replaces the post at the node `post` with a conditional that either posts or sends the same message.
    pub fn send_or_post(&mut self, post: Point) {
        if let node @ &Node::Send { origin, .. } = self.node(post) {
            let next = [node.clone(), node.clone()].map(|copy| self.add(copy));
            self.send_instead(next[0]);
            self.nodes[post.index()] = Node::Fork { next: next.into(), origin: Some(origin) };
        }
    }

    /// Every action in the flow graph, such as a send or a return, with its node and its source location.
    pub fn deeds(&self) -> Vec<(Point, Deed, Origin)> {
        self.points()
            .filter_map(|point| self.deed(point).map(|(deed, origin)| (point, deed, origin)))
            .collect()
    }

    /// Makes each receive stop accepting the labels for which `refuses` returns true, given the receive's source
    /// location, the label, and the point that the label leads to. `arrivals` lists the labels that a peer can send,
    /// which a catch-all arm stands for.
    pub fn refuse(
        &mut self,
        arrivals: &dyn Fn(Role) -> Vec<Label>,
        refuses: &mut dyn FnMut(Origin, Label, Point) -> bool,
    ) {
        for node in &mut self.nodes {
            let Node::Wait { wait, origin, .. } = node else { continue };
            for input in &mut wait.inputs {
                if let Some(otherwise) = input.otherwise.take() {
                    let mut rest = arrivals(input.peer.role);
                    rest.retain(|&label| input.cases.iter().all(|case| case.0 != label));
                    input.cases.extend(rest.into_iter().map(|label| (label, otherwise)));
                    input.cases.sort();
                }
                input.cases.retain(|&(label, next)| !refuses(*origin, label, next));
            }
        }
    }
}

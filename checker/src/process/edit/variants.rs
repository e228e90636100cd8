//! Small changes to a process. Advice uses them to try a fix before suggesting it, and lints to put a further question
//! to the search.

use crate::process::graph::{Node, Process};
use crate::process::terms::{Deed, Delivery, Point};
use crate::{Label, Origin, Role};

impl Process {
    /// The same process, with each send of one of `labels` to `peer` turned into a post.
    #[must_use]
    pub fn posting(mut self, peer: Role, labels: &[Label]) -> Self {
        for node in &mut self.nodes {
            if let Node::Send { output, .. } = node
                && output.peer.role == peer
                && labels.contains(&output.label)
            {
                output.delivery = Delivery::Post;
            }
        }
        self
    }

    /// The same process, except that each plain receive from `peer` returns once that peer has ended.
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
    /// Removes the jump from one point to another.
    pub fn cut(&mut self, from: Point, to: Point) {
        if let Some(Node::Fork { next, .. }) = self.nodes.get_mut(from.index()) {
            next.retain(|&point| point != to);
        }
    }

    /// Replaces the node at `point` with an abort.
    pub fn abort_at(&mut self, point: Point) {
        self.nodes[point.index()] = Node::Fork { next: Vec::new(), origin: None };
    }

    /// Turns the post at this point into a send, which waits.
    pub fn send_instead(&mut self, post: Point) {
        if let Node::Send { output, .. } = &mut self.nodes[post.index()] {
            output.delivery = Delivery::Send;
        }
    }

    /// Replaces the post at this point with a choice between that post and a send of the same message.
    pub fn send_or_post(&mut self, post: Point) {
        if let node @ &Node::Send { origin, .. } = self.node(post) {
            let next = [node.clone(), node.clone()].map(|copy| self.add(copy));
            self.send_instead(next[0]);
            self.nodes[post.index()] = Node::Fork { next: next.into(), origin: Some(origin) };
        }
    }

    /// Each node that is more than a point or a conditional, with what it does and where that is written.
    pub fn deeds(&self) -> Vec<(Point, Deed, Origin)> {
        self.points()
            .filter_map(|point| self.deed(point).map(|(deed, origin)| (point, deed, origin)))
            .collect()
    }

    /// Removes from each wait the labels for which `refuses` returns true. That is given the wait's origin, the label,
    /// and the point that the label leads to. `arrivals` is as for [`infer_in`](Self::infer_in).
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

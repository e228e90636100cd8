//! Changes that a user might make to a process, so that advice can be tried before it is given.

use super::{Delivery, Node, Process};
use crate::{Label, Role};

impl Process {
    /// The same process, except that it posts these labels to a peer where it sent them.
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

    /// The same process, except that it returns where it would wait for nothing but a peer that has ended.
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

//! Edits to how a role's flow graph stops. The macro checks an edited graph to try a fix before suggesting it, or to
//! decide whether a warning applies.

use crate::process::graph::{Node, Process};
use crate::process::terms::{Arm, Delivery, Point, Signal, without_name};
use crate::process::wait::Wait;
use crate::{Origin, Role, Token, Whom};

#[doc(hidden)]
impl Process {
    /// This flow graph, with `token.cancel()` just before each action at the source location `place`.
    #[must_use]
    pub fn cancelling_before(self, place: Origin, token: Token) -> Self {
        self.signalling_before(place, Signal::Cancel(token))
    }

    /// This flow graph, with `family.close()` just before each action at the source location `place`.
    #[must_use]
    pub fn closing_before(self, place: Origin, family: Role) -> Self {
        self.signalling_before(place, Signal::Close(family))
    }

    fn signalling_before(mut self, place: Origin, signal: Signal) -> Self {
        for (point, _, origin) in self.deeds() {
            // The head of a `for` over a family shares the location of the loop's start, and must directly follow it.
            if origin == place && !matches!(self.node(point), Node::Head { .. }) {
                let next = self.add(self.node(point).clone());
                self.nodes[point.index()] = Node::Signal { signal, next, origin };
            }
        }
        self
    }

    /// This flow graph, changed so that the body returns once `token` is cancelled, wherever it could be left waiting
    /// for `peer`.
    #[must_use]
    pub fn racing(mut self, peer: Role, token: Token) -> Self {
        for (point, _, origin) in self.deeds() {
            let Some(mut wait) = self.as_wait_for(point, peer) else { continue };
            wait.cancelled(token, self.add(Node::End(origin)), origin);
            self.abort_at(point);
            self.wait(point, wait, origin);
        }
        self
    }

    /// The action at `point` as a wait, if it can be left waiting for `peer` and has no arm for a token.
    fn as_wait_for(&self, point: Point, peer: Role) -> Option<Wait> {
        match *self.node(point) {
            Node::Send { output, next, origin }
                if output.peer.role == peer
                    && output.delivery == Delivery::Send
                    && !matches!(output.peer.whom, Whom::Any(_)) =>
            {
                let mut wait = Wait::default();
                wait.send(output.peer, output.label, next, origin);
                Some(wait)
            }
            Node::Wait { ref wait, .. } => {
                let has_token = wait.arms.iter().any(|(arm, _)| matches!(arm, Arm::Cancelled(_)));
                (wait.roles().contains(&peer) && !wait.always_ends() && !has_token).then(|| wait.clone())
            }
            _ => None,
        }
    }

    /// Makes the role wait for ever once all the peers of a `select!` have ended, if that `select!` has the receive at
    /// the source location `receive`, and does not look for their end. Returns the location of the `select!`.
    pub fn hang_once_peers_end(&mut self, receive: Origin) -> Option<Origin> {
        let mut select = None;
        for (point, _, origin) in self.deeds() {
            let Some(mut wait) = self.node(point).wait().filter(|wait| wait.closings.is_empty()).cloned()
            else {
                continue;
            };
            let Some(input) = wait.inputs.iter().find(|input| input.origin == receive) else { continue };
            let (hang, mut endless) = (self.point(), Wait::default());
            endless.receive_from(without_name(input.peer), Vec::new(), None, origin);
            self.wait(hang, endless, origin);
            wait.closed_of(wait.peers(), hang, origin);
            self.abort_at(point);
            self.wait(point, wait, origin);
            select = Some(origin);
        }
        select
    }
}

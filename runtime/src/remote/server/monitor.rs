//! Follows a member in another process through its family's table.
//!
//! The check of a session assumes that every member keeps to that table. One that did not could send a role a label
//! out of turn, and so abort the session for all.

use crate::protocol::shape::{LinkId, Node, RoleId, Shape, StateId, Summand, Tag};
use crate::remote::mesh::frame::SendKind;

/// What a member is seen to do.
#[derive(Clone, Copy)]
pub(crate) enum Action {
    Sends(LinkId, SendKind, Tag),
    Takes(LinkId, Tag),
}

/// What a member can find on a link to it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LinkStatus {
    Nothing,
    Message,
    Closed,
}

/// The states that a member may be in. Its own decisions are not seen, so there may be several.
pub(crate) struct ProtocolMonitor(Vec<StateId>);

impl ProtocolMonitor {
    pub fn new(shape: &Shape, family: RoleId) -> Self {
        Self(vec![shape.roles[family.index()].start])
    }

    /// The ways on from each state that it may have reached unseen.
    fn ways(&self, shape: &Shape, link_status: &dyn Fn(LinkId) -> LinkStatus) -> Vec<Vec<Summand>> {
        let (mut states, mut ways) = (self.0.clone(), Vec::new());
        while let Some(node) = states.get(ways.len()).map(|state| &shape.states[state.index()]) {
            let own = if let Node::End = node { vec![Summand::End] } else { node.summands() };
            for way in &own {
                let next = match *way {
                    Summand::Event(next) => next,
                    Summand::Closed(links, next)
                        if links.iter().all(|&it| link_status(it) == LinkStatus::Closed) =>
                    {
                        next
                    }
                    _ => continue,
                };
                if !states.contains(&next) {
                    states.push(next);
                }
            }
            ways.push(own);
        }
        ways
    }

    /// Tells whether the table allows it.
    pub fn follow(
        &mut self,
        shape: &Shape,
        action: Action,
        link_status: &dyn Fn(LinkId) -> LinkStatus,
    ) -> bool {
        let ways = self.ways(shape, link_status);
        self.0.clear();
        for way in ways.into_iter().flatten() {
            if let (Summand::Send(own, moves), Action::Sends(link, SendKind::Send, tag))
            | (Summand::Post(own, moves), Action::Sends(link, SendKind::Post, tag))
            | (Summand::Receive(own, moves), Action::Takes(link, tag)) = (way, action)
                && own == link
            {
                self.0.extend(moves.iter().filter(|step| step.0 == tag).map(|step| step.1));
            }
        }
        self.0.sort_unstable();
        self.0.dedup();
        !self.0.is_empty()
    }

    pub fn may_end(&self, shape: &Shape, link_status: &dyn Fn(LinkId) -> LinkStatus) -> bool {
        self.ways(shape, link_status).iter().flatten().any(|way| matches!(way, Summand::End))
    }

    /// Whether it may be able to do nothing until a role does.
    pub fn may_be_waiting(&self, shape: &Shape, link_status: &dyn Fn(LinkId) -> LinkStatus) -> bool {
        let is_blocked = |way: &Summand| match *way {
            Summand::Receive(link, _) => link_status(link) == LinkStatus::Nothing,
            Summand::Closed(links, _) => links.iter().any(|&link| link_status(link) != LinkStatus::Closed),
            _ => false,
        };
        self.ways(shape, link_status).iter().any(|ways| !ways.is_empty() && ways.iter().all(is_blocked))
    }
}

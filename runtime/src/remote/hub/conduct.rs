//! Follows a member in another process through its family's table.
//!
//! The check of a session assumes that every member keeps to that table. One that did not could send a role a label
//! out of turn, and so abort the session for all.

use crate::protocol::shape::{LinkId, Node, RoleId, Shape, StateId, Summand, Tag};
use crate::remote::frame::Manner;

/// What a member is seen to do.
#[derive(Clone, Copy)]
pub(super) enum Deed {
    Sends(LinkId, Manner, Tag),
    Takes(LinkId, Tag),
}

/// What a member can find on a link to it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Nothing,
    Message,
    Closed,
}

/// The states that a member may be in. Its own decisions are not seen, so there may be several.
pub(super) struct Conduct(Vec<StateId>);

impl Conduct {
    pub fn new(shape: &Shape, family: RoleId) -> Self {
        Self(vec![shape.roles[family.index()].start])
    }

    /// The ways on from each state that it may have reached unseen.
    fn ways(&self, shape: &Shape, outlook: &dyn Fn(LinkId) -> Outlook) -> Vec<Vec<Summand>> {
        let (mut states, mut ways) = (self.0.clone(), Vec::new());
        while let Some(node) = states.get(ways.len()).map(|state| &shape.states[state.index()]) {
            let own = if let Node::End = node { vec![Summand::End] } else { node.summands() };
            for way in &own {
                let next = match *way {
                    Summand::Event(next) => next,
                    Summand::Closed(links, next)
                        if links.iter().all(|&it| outlook(it) == Outlook::Closed) =>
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
    pub fn follow(&mut self, shape: &Shape, deed: Deed, outlook: &dyn Fn(LinkId) -> Outlook) -> bool {
        let ways = self.ways(shape, outlook);
        self.0.clear();
        for way in ways.into_iter().flatten() {
            if let (Summand::Send(own, moves), Deed::Sends(link, Manner::Sent, tag))
            | (Summand::Post(own, moves), Deed::Sends(link, Manner::Posted, tag))
            | (Summand::Receive(own, moves), Deed::Takes(link, tag)) = (way, deed)
                && own == link
            {
                self.0.extend(moves.iter().filter(|step| step.0 == tag).map(|step| step.1));
            }
        }
        self.0.sort_unstable();
        self.0.dedup();
        !self.0.is_empty()
    }

    pub fn may_end(&self, shape: &Shape, outlook: &dyn Fn(LinkId) -> Outlook) -> bool {
        self.ways(shape, outlook).iter().flatten().any(|way| matches!(way, Summand::End))
    }

    /// Whether it may be able to do nothing until a role does.
    pub fn may_be_waiting(&self, shape: &Shape, outlook: &dyn Fn(LinkId) -> Outlook) -> bool {
        let is_blocked = |way: &Summand| match *way {
            Summand::Receive(link, _) => outlook(link) == Outlook::Nothing,
            Summand::Closed(links, _) => links.iter().any(|&link| outlook(link) != Outlook::Closed),
            _ => false,
        };
        self.ways(shape, outlook).iter().any(|ways| !ways.is_empty() && ways.iter().all(is_blocked))
    }
}

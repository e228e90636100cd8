//! Checks at run time that a member in another process follows its family's protocol.
//!
//! The compile-time check assumes that every member does. A member that did not could send a role a label out of turn,
//! and so abort the session for everyone.

use crate::protocol::shape::{LinkId, Node, RoleId, Shape, StateId, Summand, Tag};
use crate::remote::codec::message::SendKind;
use crate::remote::violation::Violation;

/// A step of a remote member that the server can observe.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Send(LinkId, SendKind, Tag),
    Receive(LinkId, Tag),
}

/// What a member would find if it tried to receive from a link.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinkStatus {
    Empty,
    HasMessage,
    Closed,
}

/// Tracks the states that one remote member may be in. There may be several, because the server does not see the
/// member's internal decisions.
pub(super) struct ProtocolMonitor {
    shape: &'static Shape,
    states: Vec<StateId>,
}

impl ProtocolMonitor {
    pub fn new(shape: &'static Shape, family: RoleId) -> Self {
        Self { shape, states: vec![shape.roles[family.index()].start] }
    }

    /// For each state that the member may now be in, the steps that the state allows. This includes states that the
    /// member can reach without sending a frame: by an event, or by seeing that a peer has ended.
    fn possible_choices(&self, status: &dyn Fn(LinkId) -> LinkStatus) -> Vec<Vec<Summand>> {
        let (mut states, mut choices) = (self.states.clone(), Vec::new());
        let is_closed = |&link: &LinkId| status(link) == LinkStatus::Closed;
        while let Some(node) = states.get(choices.len()).map(|state| &self.shape.states[state.index()]) {
            let summands = if let Node::End = node { vec![Summand::End] } else { node.summands() };
            for summand in &summands {
                let next = match *summand {
                    Summand::Event(next) | Summand::MayNever(next) => next,
                    Summand::Closed(links, next) if links.iter().all(is_closed) => next,
                    _ => continue,
                };
                if !states.contains(&next) {
                    states.push(next);
                }
            }
            choices.push(summands);
        }
        choices
    }

    /// Advances the member by `action`. Fails if none of its possible states allows that action.
    pub fn step(&mut self, action: Action, status: &dyn Fn(LinkId) -> LinkStatus) -> Result<(), Violation> {
        let choices = self.possible_choices(status);
        self.states.clear();
        for summand in choices.into_iter().flatten() {
            if let (Summand::Send(allowed, moves), Action::Send(link, SendKind::Send, tag))
            | (Summand::Post(allowed, moves), Action::Send(link, SendKind::Post, tag))
            | (Summand::Receive(allowed, moves), Action::Receive(link, tag)) = (summand, action)
                && allowed == link
            {
                self.states.extend(moves.iter().filter(|step| step.0 == tag).map(|step| step.1));
            }
        }
        self.states.sort_unstable();
        self.states.dedup();
        if self.states.is_empty() { Err(Violation::OutsideFamilyProtocol) } else { Ok(()) }
    }

    pub fn may_end(&self, status: &dyn Fn(LinkId) -> LinkStatus) -> bool {
        self.possible_choices(status).iter().flatten().any(|summand| matches!(summand, Summand::End))
    }

    /// Whether the member may be in a state where it can do nothing until a single role acts.
    pub fn may_be_waiting(&self, status: &dyn Fn(LinkId) -> LinkStatus) -> bool {
        let is_blocked = |summand: &Summand| match *summand {
            Summand::Receive(link, _) => status(link) == LinkStatus::Empty,
            Summand::Closed(links, _) => links.iter().any(|&link| status(link) != LinkStatus::Closed),
            _ => false,
        };
        // What may never happen is no way out of a wait for a role.
        let is_no_way_out =
            |summand: &Summand| is_blocked(summand) || matches!(summand, Summand::MayNever(_));
        self.possible_choices(status)
            .iter()
            .any(|summands| summands.iter().any(is_blocked) && summands.iter().all(is_no_way_out))
    }
}

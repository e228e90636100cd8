//! Finds the tokens that a call on a handle can cancel before it depends on any role. Like an event, such a cancel can
//! be relied on to come, for as long as a member can join.

use std::collections::{HashSet, VecDeque};

use super::act::Act;
use super::members::Size;
use super::names::{Role, Token};
use super::state::StateId;
use super::system::System;

/// One cancel in the state machine of a family.
#[derive(Clone, Copy)]
pub(crate) struct CancelStep {
    pub token: Token,
    pub state: StateId,
    /// The index of the transition among those of `state`.
    pub position: usize,
}

/// A token that a call can cancel, with the cancels that the call makes on the way.
pub(crate) struct HandleCancel {
    pub token: Token,
    /// All those cancels in order, of which the last is that of `token`.
    pub steps: Vec<CancelStep>,
}

impl System {
    /// Whether a call on a handle of `family` can cancel `token` before it depends on any role.
    pub fn can_call_cancel(&self, family: Role, token: Token) -> bool {
        self.handle_cancels(family).any(|cancel| cancel.token == token)
    }

    /// Declares that only the body of `family` cancels `token`, and no method of its handle. Nobody need ever join to
    /// run that body, so its cancel is no way out, even if it comes first.
    pub fn cancel_only_in_body(&mut self, family: Role, token: Token) {
        self.not_by_calls.insert((family, token));
    }

    /// The tokens that a call on a handle of `family` can cancel. There are none unless the family is open.
    pub(crate) fn handle_cancels(&self, family: Role) -> impl Iterator<Item = HandleCancel> {
        let is_open = self.size(family) == Some(Size::Open);
        let tokens = self
            .names
            .tokens()
            .filter(move |&token| is_open && !self.not_by_calls.contains(&(family, token)));
        tokens
            .filter_map(move |token| Some(HandleCancel { token, steps: self.way_to_cancel(family, token)? }))
    }

    /// The cancels on a shortest path from the start of `family` to a cancel of `token`. The path may only take events,
    /// cancel other tokens, and after those find `token` not set.
    fn way_to_cancel(&self, family: Role, token: Token) -> Option<Vec<CancelStep>> {
        let mut pending = VecDeque::from([(StateId::START, false, Vec::new())]);
        let mut seen = HashSet::new();
        while let Some((state, has_tested, before)) = pending.pop_front() {
            for (position, summand) in self.machine(family).state(state).summands().iter().enumerate() {
                let (mut steps, mut has_tested) = (before.clone(), has_tested);
                match summand.act {
                    Act::Cancel(own) if own == token || !has_tested => {
                        steps.push(CancelStep { token: own, state, position })
                    }
                    Act::NotCancelled(tested) if tested == token => has_tested = true,
                    Act::Event => {}
                    _ => continue,
                }
                if summand.act == Act::Cancel(token) {
                    return Some(steps);
                }
                if seen.insert((summand.next, has_tested)) {
                    pending.push_back((summand.next, has_tested, steps));
                }
            }
        }
        None
    }
}

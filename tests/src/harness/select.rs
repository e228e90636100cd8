//! Checks that the arm that won a `select!` was allowed to win.

use std::collections::BTreeSet;

use super::types::{Label, Role, Token};

/// A message or event that an unguarded `select!` arm is certain to accept.
#[derive(Clone, Copy, PartialEq)]
pub enum ArmSource {
    Peer(Role, Label),
    AnyMember(Label),
    Signal,
    Token(Token),
}

/// The `select!` that a role is currently waiting in.
#[derive(Default)]
pub struct SelectState {
    pub is_biased: bool,
    /// The arms from top to bottom, each with its id and what it is certain to accept.
    pub arms: Vec<(usize, Vec<ArmSource>)>,
    /// What was already ready when the `select!` began.
    pub ready: Vec<ArmSource>,
}

impl SelectState {
    /// Says why the arm `winner` should not have won, if so. `message` is what the arm received, if it was on a peer.
    pub fn fault(
        &self,
        winner: usize,
        message: Option<(Role, Label)>,
        members: &BTreeSet<Role>,
    ) -> Option<&'static str> {
        let mut above = self.arms.iter().take_while(|arm| arm.0 != winner).flat_map(|arm| &arm.1);
        let takes = |source: &ArmSource| {
            message.is_some_and(|(from, label)| {
                *source == ArmSource::Peer(from, label)
                    || *source == ArmSource::AnyMember(label) && members.contains(&from)
            })
        };
        // An arm on a member and an arm on its family may each win, unless `biased;` puts the member's arm first.
        let own = self.arms.iter().filter(|arm| arm.0 == winner).flat_map(|arm| &arm.1);
        let is_rival = |source: &ArmSource| {
            self.is_biased && matches!(source, ArmSource::Peer(..)) || own.clone().any(|own| own == source)
        };
        if above.clone().any(|source| takes(source) && is_rival(source)) {
            return Some("a message went past an arm that takes it");
        }
        (self.is_biased && above.any(|source| self.ready.contains(source)))
            .then_some("`biased;` passed over an arm that was ready")
    }
}

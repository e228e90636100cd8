//! Checks that the arm that won a `select!` was allowed to win.

use super::log::Log;
use super::names::{Label, Role};

/// A message or event that an unguarded `select!` arm is certain to accept.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Peer(Role, Label),
    AnyMember(Label),
    Signal,
}

/// The `select!` that a role is currently waiting in.
#[derive(Default)]
pub struct Selection {
    pub is_biased: bool,
    /// The arms from top to bottom, each with its id and what it is certain to accept.
    pub arms: Vec<(usize, Vec<Subject>)>,
    /// What was already ready when the `select!` began.
    pub ready: Vec<Subject>,
}

impl Selection {
    /// Says why the arm `winner` should not have won, if so. `message` is what the arm received, if it was on a peer.
    pub fn fault(&self, winner: usize, message: Option<(Role, Label)>, log: &Log) -> Option<&'static str> {
        let mut above = self.arms.iter().take_while(|arm| arm.0 != winner).flat_map(|arm| &arm.1);
        let takes = |subject: &Subject| {
            message.is_some_and(|(from, label)| {
                *subject == Subject::Peer(from, label)
                    || *subject == Subject::AnyMember(label) && log.members.contains(&from)
            })
        };
        // An arm on a member and an arm on its family may each win, unless `biased;` puts the member's arm first.
        let own = self.arms.iter().filter(|arm| arm.0 == winner).flat_map(|arm| &arm.1);
        let is_rival = |subject: &Subject| {
            self.is_biased && matches!(subject, Subject::Peer(..)) || own.clone().any(|own| own == subject)
        };
        if above.clone().any(|subject| takes(subject) && is_rival(subject)) {
            return Some("a message went past an arm that takes it");
        }
        (self.is_biased && above.any(|subject| self.ready.contains(subject)))
            .then_some("`biased;` passed over an arm that was ready")
    }
}

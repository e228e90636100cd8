//! Whether the arm that won a `select!` was the right one.

use super::log::Log;
use super::names::{Label, Role};

/// What an arm that has no guard is sure to take.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Peer(Role, Label),
    AnyMember(Label),
    Signal,
}

/// The `select!` that a role is in.
#[derive(Default)]
pub struct Selection {
    pub is_biased: bool,
    /// From top to bottom, each with the number that it goes by.
    pub arms: Vec<(usize, Vec<Subject>)>,
    /// What was there to be taken before it began.
    pub ready: Vec<Subject>,
}

impl Selection {
    /// Why that arm should not have won, with its message if it has one.
    pub fn fault(&self, winner: usize, message: Option<(Role, Label)>, log: &Log) -> Option<&'static str> {
        let mut above = self.arms.iter().take_while(|arm| arm.0 != winner).flat_map(|arm| &arm.1);
        let takes = |subject: &Subject| {
            message.is_some_and(|(from, label)| {
                *subject == Subject::Peer(from, label)
                    || *subject == Subject::AnyMember(label) && log.members.contains(&from)
            })
        };
        // Either may win of an arm on a member and an arm on its family, unless `biased;` ranks the member's higher.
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

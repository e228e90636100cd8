//! Finds misspelt labels in bodies, before they can show up as a confusing deadlock or mismatch.

use std::collections::HashSet;

use isosession_checker::{Direction, Flaw, Label, text};

use crate::advice::errors::labels::{self, Typo};
use crate::check::checker::Checker;
use crate::check::label_table::LinkEnd;
use crate::lower::{LabelUse, Site};

impl Checker<'_> {
    /// Reports each label in a body that is clearly a typo, and each pair of families whose members talk to each other,
    /// which is not allowed.
    pub fn check_labels(&mut self) {
        let mut family_pairs = HashSet::new();
        for site in &self.bodies.sites {
            if self.system.size(site.role).is_some() && self.system.size(site.peer).is_some() {
                let [from, to] = [site.role, site.peer].map(|role| self.system.names.role(role).into());
                if family_pairs.insert((site.role.min(site.peer), site.role.max(site.peer))) {
                    self.errors
                        .push(self.session.source_map.error(site.origin, Flaw::MemberToMember(from, to)));
                }
                self.reported_sites.insert(site.origin);
                continue;
            }
            for mention in &site.labels {
                let error = if self.has_written_type(site.role) {
                    self.typo_against_type(site, mention.label)
                } else {
                    self.typo_against_peer(site, mention)
                };
                if let Some(message) = error {
                    self.errors.at(mention.span, message);
                    self.reported_sites.insert(site.origin);
                }
            }
        }
    }

    /// The error for a label in a body that the role's written type lacks, if it looks like a typo. Any other such
    /// label is reported later, when the body is compared with the type, and the error can say what the type expects
    /// there.
    fn typo_against_type(&self, site: &Site, label: Label) -> Option<String> {
        let (names, end) = (&self.system.names, LinkEnd::of(site));
        let is_real = self.labels.contains(end, label)
            || self.labels.contains(end.opposite(), label)
            || self.labels.has_message_line(label);
        if is_real || !self.typed_roles.contains(&site.role) {
            return None;
        }
        let (name, known) = (names.label(label), Vec::from_iter(self.labels.at(end)));
        let typo = match text::nearest(name, known.iter().map(|&label| names.label(label))) {
            Some(meant) => Typo::Misspelt(meant),
            None if looks_like_variable(site, name) && !self.labels.is_declared(label) => Typo::Variable,
            None => return None,
        };
        Some(labels::not_in_type(self.wording(), site, label, &known, typo))
    }

    /// The error for a label in a body without a written type, if nothing declares the label, the peer never mentions
    /// it, and it looks like a typo.
    fn typo_against_peer(&self, site: &Site, mention: &LabelUse) -> Option<String> {
        let (names, end, label) = (&self.system.names, LinkEnd::of(site), mention.label);
        if self.labels.is_declared(label) || self.labels.contains(end.opposite(), label) {
            return None;
        }
        let name = names.label(label);
        let mut peer_only = self.labels.at(end.opposite()).filter(|&other| !self.labels.contains(end, other));
        let declared = self.session.messages.keys().map(String::as_str);
        let unused = declared.filter(|&message| self.labels.at(end).all(|used| names.label(used) != message));
        let meant = text::nearest(name, peer_only.clone().map(|other| names.label(other)).chain(unused));
        // If two roles spell a label differently and neither spelling is declared, each looks like a typo for the
        // other. Report only the receiver's.
        let is_mutual =
            peer_only.any(|other| Some(names.label(other)) == meant && !self.labels.is_declared(other));
        let is_variable = looks_like_variable(site, name);
        let peer_has_error = matches!(self.graphs.processes.get(&site.peer), Some(None));
        let typo = match meant {
            Some(meant) if is_variable && meant.starts_with(char::is_uppercase) => {
                Typo::MisspeltOrVariable(meant)
            }
            Some(_) if is_mutual && site.direction == Direction::Send => return None,
            Some(meant) => Typo::Misspelt(meant),
            None if is_variable && !peer_has_error && (mention.is_local || mention.values > 0) => {
                Typo::Variable
            }
            None => return None,
        };
        Some(labels::unknown_to_peer(self.wording(), site, label, typo))
    }
}

/// Whether a label `name` is probably a variable, because it is sent and is not capitalised. In a receive, such a name
/// is a binding and not a label.
fn looks_like_variable(site: &Site, name: &str) -> bool {
    site.direction == Direction::Send && !name.starts_with(char::is_uppercase)
}

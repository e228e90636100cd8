//! Which labels each link carries, and which payloads each label may have.

use std::collections::{BTreeMap, HashMap};

use isosession_checker::{Direction, Label, Role, Sort, System};

use crate::advice::Message;
use crate::lower::{Bodies, Site};
use crate::parse::Session;

/// One end of a link: `role` sending to `peer`, or receiving from it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LinkEnd {
    role: Role,
    peer: Role,
    direction: Direction,
}

impl LinkEnd {
    pub fn of(site: &Site) -> Self {
        Self { role: site.role, peer: site.peer, direction: site.direction }
    }

    pub fn sender(from: Role, to: Role) -> Self {
        Self { role: from, peer: to, direction: Direction::Send }
    }

    /// The other end of the same link.
    pub fn opposite(self) -> Self {
        Self { role: self.peer, peer: self.role, direction: self.direction.dual() }
    }
}

/// The labels that a session's written types and bodies mention. It is built before any type is inferred.
#[derive(Default)]
pub struct LabelTable {
    /// The labels at each end of each link. For a role with a written type, they come from the type, with their
    /// payloads. For any other role, they come from the body, with no payloads.
    ends: HashMap<LinkEnd, BTreeMap<Label, Vec<Sort>>>,
    /// The payloads that written types give each label, on any link.
    in_types: HashMap<Label, Vec<Sort>>,
    /// The payload that a `message` line declares, for each such label that a body mentions.
    in_message_lines: HashMap<Label, Sort>,
}

fn push_unique(sorts: &mut Vec<Sort>, sort: Sort) {
    if !sorts.contains(&sort) {
        sorts.push(sort);
    }
}

impl LabelTable {
    pub fn new(session: &Session, system: &System, bodies: &Bodies) -> Self {
        let mut table = Self::default();
        for role in system.names.roles() {
            for Message { peer, direction, label, sort } in Message::all(system.machine(role)) {
                let labels = table.ends.entry(LinkEnd { role, peer, direction }).or_default();
                push_unique(labels.entry(label).or_default(), sort);
                push_unique(table.in_types.entry(label).or_default(), sort);
            }
        }
        for site in &bodies.sites {
            for label in site.labels.iter().map(|mention| mention.label) {
                if !session.roles[site.role.index()].written {
                    table.ends.entry(LinkEnd::of(site)).or_default().entry(label).or_default();
                }
                if let Some(declaration) = session.messages.get(system.names.label(label)) {
                    table.in_message_lines.insert(label, declaration.0);
                }
            }
        }
        table
    }

    /// Every label that is mentioned at `end`.
    pub fn at(&self, end: LinkEnd) -> impl Iterator<Item = Label> + Clone {
        self.ends.get(&end).into_iter().flat_map(|labels| labels.keys().copied())
    }

    pub fn contains(&self, end: LinkEnd, label: Label) -> bool {
        self.ends.get(&end).is_some_and(|labels| labels.contains_key(&label))
    }

    /// Every label that `from` sends to `to`.
    pub fn sent(&self, from: Role, to: Role) -> Vec<Label> {
        self.at(LinkEnd::sender(from, to)).collect()
    }

    pub fn has_message_line(&self, label: Label) -> bool {
        self.in_message_lines.contains_key(&label)
    }

    /// Whether a `message` line or a written type says what `label` carries.
    pub fn is_declared(&self, label: Label) -> bool {
        self.has_message_line(label) || self.in_types.contains_key(&label)
    }

    /// The payloads that the written type of the role at `end` gives `label` on that link.
    pub fn payloads_at(&self, end: LinkEnd, label: Label) -> &[Sort] {
        self.ends.get(&end).and_then(|labels| labels.get(&label)).map_or(&[], Vec::as_slice)
    }

    /// The payloads that `label` may have when `from` sends it to `to`. They come from the first source that has any:
    /// a `message` line, the sender's type, the receiver's type, or any other written type.
    pub fn payloads(&self, from: Role, to: Role, label: Label) -> &[Sort] {
        let sender = LinkEnd::sender(from, to);
        let sources = [
            self.in_message_lines.get(&label).map_or(&[][..], std::slice::from_ref),
            self.payloads_at(sender, label),
            self.payloads_at(sender.opposite(), label),
            self.in_types.get(&label).map_or(&[], Vec::as_slice),
        ];
        sources.into_iter().find(|sorts| !sorts.is_empty()).unwrap_or_default()
    }
}

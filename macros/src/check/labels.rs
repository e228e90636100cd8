//! Which labels each link carries, and the labels in bodies that must be slips.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::{Process, Setting};
use isosession_checker::{Act, Budget, Direction, Flaw, Label, Machine, Origin, Role, Sort, System, text};

use super::{Checker, Processes};
use crate::lower::{Bodies, Mention, Site};
use crate::parse::Session;

/// One end of a link: a role, its peer, and what the role does.
type End = (Role, Role, Direction);

pub struct Vocabulary {
    /// The labels in a role's written type, with their payloads, or else those in its body.
    ends: IndexMap<End, BTreeMap<Label, Vec<Sort>>>,
    /// The payloads that written types give a label, anywhere.
    written: IndexMap<Label, Vec<Sort>>,
    messages: IndexMap<Label, [Sort; 1]>,
}

/// The message that an act passes. A post counts as a send.
pub fn passed(act: &Act) -> Option<(Role, Direction, Label, Sort)> {
    act.message().or_else(|| act.post().map(|(peer, label, sort)| (peer, Direction::Send, label, sort)))
}

/// Every send, post and receive in a machine.
pub fn messages(machine: &Machine) -> impl Iterator<Item = (Role, Direction, Label, Sort)> {
    machine.states().flat_map(|(_, state)| state.summands()).filter_map(|summand| passed(&summand.act))
}

fn note(sorts: &mut Vec<Sort>, sort: Sort) {
    if !sorts.contains(&sort) {
        sorts.push(sort);
    }
}

impl Vocabulary {
    pub fn new(session: &Session, system: &System, bodies: &Bodies) -> Self {
        let mut all = Self { ends: IndexMap::new(), written: IndexMap::new(), messages: IndexMap::new() };
        for role in system.names.roles() {
            for (peer, direction, label, sort) in messages(system.machine(role)) {
                let labels = all.ends.entry((role, peer, direction)).or_default();
                note(labels.entry(label).or_default(), sort);
                note(all.written.entry(label).or_default(), sort);
            }
        }
        for site in &bodies.sites {
            for &Mention { label, .. } in &site.mentions {
                if !session.roles[site.role.index()].written {
                    all.ends
                        .entry((site.role, site.peer, site.direction))
                        .or_default()
                        .entry(label)
                        .or_default();
                }
                all.messages
                    .extend(session.messages.get(system.names.label(label)).map(|line| (label, [line.0])));
            }
        }
        all
    }

    fn labels(&self, end: End) -> impl Iterator<Item = Label> + Clone {
        self.ends.get(&end).into_iter().flat_map(|labels| labels.keys().copied())
    }

    fn has(&self, end: End, label: Label) -> bool {
        self.ends.get(&end).is_some_and(|labels| labels.contains_key(&label))
    }

    /// Every label that one role sends to another.
    pub fn sent(&self, from: Role, to: Role) -> impl Iterator<Item = Label> {
        self.labels((from, to, Direction::Send))
    }

    /// The type of a changed body, with no regard to payloads. `None` if the budget runs out.
    pub fn infer(
        &self,
        role: Role,
        process: &Process,
        setting: Setting,
        budget: &mut Budget,
    ) -> Option<Machine> {
        let arrivals = |from| self.sent(from, role).collect();
        process.infer_in(setting, Origin(0), &arrivals, &mut |_, _, _| Sort::UNIT, budget).ok()
    }

    /// Whether the receiver names a label anywhere on this link.
    pub fn is_taken(&self, from: Role, to: Role, label: Label) -> bool {
        self.has((to, from, Direction::Receive), label)
    }

    pub fn is_declared(&self, label: Label) -> bool {
        self.messages.contains_key(&label) || self.written.contains_key(&label)
    }

    /// The payloads that a role's own written type gives a label.
    pub fn own(&self, end: End, label: Label) -> &[Sort] {
        self.ends.get(&end).and_then(|labels| labels.get(&label)).map_or(&[], Vec::as_slice)
    }

    /// The payloads that a label may have on a link, for a role that has no written type.
    pub fn payloads(&self, from: Role, to: Role, label: Label) -> &[Sort] {
        let declared = self.messages.get(&label).map_or(&[][..], |sort| sort);
        let anywhere = self.written.get(&label).map_or(&[][..], Vec::as_slice);
        let (sender, receiver) =
            (self.own((from, to, Direction::Send), label), self.own((to, from, Direction::Receive), label));
        [declared, sender, receiver, anywhere].into_iter().find(|sorts| !sorts.is_empty()).unwrap_or_default()
    }
}

impl Checker<'_> {
    pub(super) fn check_labels(&mut self, vocabulary: &Vocabulary, processes: &Processes) {
        let mut crossings = IndexSet::new();
        for site in &self.bodies.sites {
            if self.system.size(site.role).is_some() && self.system.size(site.peer).is_some() {
                let [from, to] = [site.role, site.peer].map(|role| self.system.names.role(role).into());
                if crossings.insert((site.role.min(site.peer), site.role.max(site.peer))) {
                    self.errors.push(self.session.places.error(site.origin, Flaw::MemberToMember(from, to)));
                }
                self.refused.insert(site.origin);
                continue;
            }
            for mention in &site.mentions {
                let slip = if self.session.roles[site.role.index()].written {
                    self.not_in_type(site, mention.label, vocabulary)
                } else {
                    let peer_is_broken = matches!(processes.get(&site.peer), Some(None));
                    self.unheard_of(site, mention, vocabulary, peer_is_broken)
                };
                if let Some(message) = slip {
                    self.errors.at(mention.span, message);
                    self.refused.insert(site.origin);
                }
            }
        }
    }

    /// A label that the type does not have, when it is plainly a slip. Others are left to the typing, which knows
    /// what the type expects at that point.
    fn not_in_type(&self, site: &Site, label: Label, vocabulary: &Vocabulary) -> Option<String> {
        let (names, end) = (&self.system.names, (site.role, site.peer, site.direction));
        let is_meant = vocabulary.messages.contains_key(&label)
            || vocabulary.has((site.peer, site.role, site.direction.dual()), label);
        if vocabulary.has(end, label) || is_meant || !self.sound.contains(&site.role) {
            return None;
        }
        let (name, known) = (names.label(label), vocabulary.labels(end).map(|label| names.label(label)));
        let hint = match text::nearest(name, known.clone()) {
            Some(meant) => text::did_you_mean(Some(meant)),
            None => format!(
                "; {}",
                variable_hint(name, site.direction).filter(|_| !vocabulary.is_declared(label))?
            ),
        };
        let deed = site.direction.phrase(&text::code(name), &text::code(names.role(site.peer)));
        let expected = text::list(known.map(text::code), "or");
        Some(format!("the type of `{}` can never {deed}, only {expected}{hint}", names.role(site.role)))
    }

    /// A label in a body with no written type, which nothing declares and the peer never mentions.
    fn unheard_of(
        &self,
        site: &Site,
        mention: &Mention,
        vocabulary: &Vocabulary,
        peer_is_broken: bool,
    ) -> Option<String> {
        let (names, label) = (&self.system.names, mention.label);
        let (own, far) =
            ((site.role, site.peer, site.direction), (site.peer, site.role, site.direction.dual()));
        if vocabulary.is_declared(label) || vocabulary.has(far, label) {
            return None;
        }
        let (name, peer) = (names.label(label), names.role(site.peer));
        let unanswered = vocabulary.labels(far).filter(|&other| !vocabulary.has(own, other));
        let declared = self.session.messages.keys().map(String::as_str);
        let unused =
            declared.filter(|message| !vocabulary.labels(own).any(|own| names.label(own) == *message));
        let meant = text::nearest(name, unanswered.clone().map(|other| names.label(other)).chain(unused));
        // When neither spelling is declared, each looks like a slip for the other, and the receiver reports it.
        let is_mutual = unanswered
            .into_iter()
            .any(|other| Some(names.label(other)) == meant && !vocabulary.is_declared(other));
        let variable = variable_hint(name, site.direction);
        let hint = match meant {
            Some(meant) if meant.starts_with(char::is_uppercase) && variable.is_some() => {
                format!("did you mean `{meant}`? Note that {}", variable?)
            }
            Some(_) if is_mutual && site.direction == Direction::Send => return None,
            Some(meant) => format!("did you mean `{meant}`? If not, declare it with `message {name};`"),
            None if peer_is_broken => return None,
            None if site.direction == Direction::Send && !mention.is_local && mention.values == 0 => {
                return None;
            }
            None => variable?.into(),
        };
        let verb = if site.direction == Direction::Send { "receives" } else { "sends" };
        Some(format!("`{peer}` never {verb} a label `{name}` here; {hint}"))
    }
}

/// Advice for a label that looks like a variable. In a receive, such a name binds the message and is no label.
fn variable_hint(name: &str, direction: Direction) -> Option<&'static str> {
    (direction == Direction::Send && !name.starts_with(char::is_uppercase))
        .then_some("`send` takes a label, not a value, so wrap the value as in `send(Data(value))`")
}

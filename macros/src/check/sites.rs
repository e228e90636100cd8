//! Gives each send and receive in a body the Rust types of its payloads.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Direction, Edge, Label, Origin, Sort, Summand, text};

use super::labels::{Vocabulary, passed};
use super::{Checker, empty_payload};
use crate::lower::{Mention, Site};

impl Checker<'_> {
    /// A function with a site that cannot be resolved is marked as broken.
    pub(super) fn resolve_sites(
        &mut self,
        vocabulary: &Vocabulary,
    ) -> IndexMap<Origin, BTreeMap<Label, Sort>> {
        let sites = std::mem::take(&mut self.bodies.sites);
        let mut resolved = IndexMap::new();
        for site in &sites {
            match self.resolve(site, &sites, vocabulary) {
                Some(labels) => drop(resolved.insert(site.origin, labels)),
                None => self.bodies.talkers[site.talker].broken = true,
            }
        }
        self.bodies.sites = sites;
        resolved
    }

    fn resolve(
        &mut self,
        site: &Site,
        all: &[Site],
        vocabulary: &Vocabulary,
    ) -> Option<BTreeMap<Label, Sort>> {
        let written = self.session.roles[site.role.index()].written;
        if written && !self.sound.contains(&site.role) {
            return None;
        }
        let is_typed = self.behaviours.contains_key(&site.role);
        let is_reached = self.reached.contains_key(&site.origin);
        let (from, to) = site.link();
        let mut labels = self.typed_labels(site)?;
        for mention in &site.mentions {
            let label = mention.label;
            // What a type cannot hold, an inferred one leaves out, and that type may since have been written down.
            let is_beyond = is_typed
                && !labels.contains_key(&label)
                && (!is_reached || self.is_ruled_out(site, label, all));
            let candidates = match vocabulary.own((site.role, site.peer, site.direction), label) {
                own if written && !(is_beyond && own.is_empty()) => own,
                _ => vocabulary.payloads(from, to, label),
            };
            let written = written && !is_beyond;
            // A site that the typing did not reach is dead code, or follows a mistake.
            let sort = match (labels.get(&label), candidates.first()) {
                (Some(&sort), _) => sort,
                (None, Some(&sort)) if !(written && is_reached && is_typed) => sort,
                (None, None) if !written => empty_payload(self.session, &mut self.system, label),
                (None, _) => {
                    if is_typed && !self.refused.contains(&site.origin) {
                        let message = self.wording().never_arrives(
                            site,
                            label,
                            self.edges(site).map(|edge| edge.label),
                        );
                        self.errors.at(mention.span, message);
                    }
                    return None;
                }
            };
            let is_sure =
                labels.insert(label, sort).is_some() || candidates.len() < 2 && !self.session.incomplete;
            if let Some(message) = self.miscounted(mention, sort, vocabulary.is_declared(label)) {
                // One missing `message` line shows at every mention of its label.
                let is_news = vocabulary.is_declared(label) || self.undeclared.insert(label);
                if is_sure && is_news && !self.refused.contains(&site.origin) || self.errors.count() == 0 {
                    self.errors.at(mention.span, message);
                }
                return None;
            }
        }
        Some(labels)
    }

    /// Whether another receive runs in one of the same states, and could not take this label.
    fn is_ruled_out(&self, site: &Site, label: Label, all: &[Site]) -> bool {
        let states = |site: &Site| self.reached.get(&site.origin);
        all.iter().any(|other| {
            (other.role, other.peer, other.direction) == (site.role, site.peer, Direction::Receive)
                && !other.takes_rest
                && other.mentions.iter().all(|mention| mention.label != label)
                && states(site).zip(states(other)).is_some_and(|(own, others)| !own.is_disjoint(others))
        })
    }

    /// The summands for a site's link, in every state that it runs in.
    fn edges(&self, site: &Site) -> impl Iterator<Item = Edge> {
        let machine = self.system.machine(site.role);
        let states = self.reached.get(&site.origin).into_iter().flatten();
        let is_own =
            |way: &&Summand| passed(&way.act).is_some_and(|it| (it.0, it.1) == (site.peer, site.direction));
        states.flat_map(|&state| machine.state(state).summands()).filter(is_own).filter_map(Summand::edge)
    }

    /// The labels that a site names and that pass there. Each must have one payload in all states.
    fn typed_labels(&mut self, site: &Site) -> Option<BTreeMap<Label, Sort>> {
        let named: IndexSet<Label> = site.mentions.iter().map(|mention| mention.label).collect();
        let mut labels = BTreeMap::new();
        for edge in self.edges(site).filter(|edge| named.contains(&edge.label)).collect::<Vec<_>>() {
            let first = *labels.entry(edge.label).or_insert(edge.sort);
            if !self.session.payloads.unify(first, edge.sort) {
                let both =
                    [first, edge.sort].map(|sort| text::code(self.session.payloads.get(sort).signature()));
                let message =
                    format!("this line passes both {} and {}; give each a line of its own", both[0], both[1]);
                self.refuse(site.origin, message);
                return None;
            }
        }
        Some(labels)
    }

    fn miscounted(&self, mention: &Mention, sort: Sort, is_declared: bool) -> Option<String> {
        let payload = self.session.payloads.get(sort);
        let (label, carried) = (&payload.label, payload.types.len());
        if mention.values == carried || mention.open && mention.values < carried {
            return None;
        }
        let given = match mention.values {
            0 => "none is".into(),
            1 => "1 is".into(),
            count => format!("{count} are"),
        };
        Some(match carried {
            0 if !is_declared => {
                format!(
                    "`{label}` carries nothing, because no line says what it carries; add `message {label}(Type);`"
                )
            }
            0 => format!("`{label}` carries no value here, but {given} given"),
            1 => format!("`{}` carries 1 value here, but {given} given", payload.signature()),
            _ => format!("`{}` carries {carried} values here, but {given} given", payload.signature()),
        })
    }
}

//! Finds the payload type of each label at each *site*, which is a send or a receive in a body.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Direction, Edge, Label, Sort, Summand};

use crate::advice::{Message, errors};
use crate::check::checker::{Checker, SitePayloads, empty_payload};
use crate::check::label_table::LinkEnd;
use crate::lower::{LabelUse, Site};

impl Checker<'_> {
    /// Finds the payload type of each label at each send and receive in the bodies. A send or receive with an error is
    /// left out, and no code is generated for its function.
    pub fn resolve_payloads(&mut self) -> SitePayloads {
        let (sites, mut undeclared) = (&self.bodies.sites, HashSet::new());
        sites
            .iter()
            .filter_map(|site| Some((site.origin, self.resolve_site(site, sites, &mut undeclared)?)))
            .collect()
    }

    /// The payload type of each label that one send or receive mentions, or `None` after an error. `undeclared`
    /// collects the labels whose missing `message` line has been reported.
    fn resolve_site(
        &mut self,
        site: &Site,
        all_sites: &[Site],
        undeclared: &mut HashSet<Label>,
    ) -> Option<BTreeMap<Label, Sort>> {
        if self.has_written_type(site.role) && !self.typed_roles.contains(&site.role) {
            return None;
        }
        let mut payloads = self.payloads_from_type(site)?;
        for mention in &site.labels {
            let (sort, is_certain) = match payloads.get(&mention.label) {
                Some(&sort) => (sort, true),
                None => self.fallback_payload(site, mention, all_sites)?,
            };
            payloads.insert(mention.label, sort);
            let arity = self.session.payloads.get(sort).types.len();
            if mention.values == arity || mention.open && mention.values < arity {
                continue;
            }
            let is_declared = self.labels.is_declared(mention.label);
            // One missing `message` line shows at every mention of its label, so only the first is reported.
            let is_new = (is_declared || undeclared.insert(mention.label))
                && !self.reported_sites.contains(&site.origin);
            if is_certain && is_new || self.errors.count() == 0 {
                let message = if arity == 0 && !is_declared {
                    errors::payloads::undeclared(self.wording(), sort)
                } else {
                    errors::payloads::wrong_arity(self.wording(), sort, mention.values)
                };
                self.errors.at(mention.span, message);
            }
            return None;
        }
        Some(payloads)
    }

    /// The payload type that the role's type gives each label of the send or receive `site`, in the states where that
    /// can run. Reports an error and returns `None` if two of those states disagree.
    fn payloads_from_type(&mut self, site: &Site) -> Option<BTreeMap<Label, Sort>> {
        let mentioned: HashSet<Label> = site.labels.iter().map(|mention| mention.label).collect();
        let mut payloads = BTreeMap::new();
        for edge in self.edges(site).filter(|edge| mentioned.contains(&edge.label)).collect::<Vec<_>>() {
            let first = *payloads.entry(edge.label).or_insert(edge.sort);
            if !self.session.payloads.unify(first, edge.sort) {
                self.error_at(site.origin, errors::payloads::ambiguous(self.wording(), first, edge.sort));
                return None;
            }
        }
        Some(payloads)
    }

    /// The payload type for a label that the send or receive `site` mentions but the role's type lacks at that point,
    /// and whether that payload is the only possible one. Returns `None` if the label is a mistake there.
    fn fallback_payload(
        &mut self,
        site: &Site,
        mention: &LabelUse,
        all_sites: &[Site],
    ) -> Option<(Sort, bool)> {
        let (label, (from, to)) = (mention.label, site.link());
        let is_written = self.has_written_type(site.role);
        let follows_type = self.behaviours.contains_key(&site.role);
        // If comparing the body with its type never got to this send or receive, it is dead code or follows a mistake.
        let is_reached = self.reached.contains_key(&site.origin);
        // Excuse a label that the type lacks if it is in dead code, or if another receive in the same state refuses it.
        // An inferred type omits such labels, and the user may have pasted an inferred type as the written one.
        let is_excused = follows_type && (!is_reached || self.is_ruled_out(site, label, all_sites));
        let candidates = match self.labels.payloads_at(LinkEnd::of(site), label) {
            own if is_written && !(is_excused && own.is_empty()) => own,
            _ => self.labels.payloads(from, to, label),
        };
        let is_certain = candidates.len() < 2 && !self.session.incomplete;
        let must_be_in_type = is_written && !is_excused;
        match candidates.first() {
            Some(&sort) if !(must_be_in_type && follows_type) => Some((sort, is_certain)),
            None if !must_be_in_type => {
                Some((empty_payload(self.session, &mut self.system, label), is_certain))
            }
            _ => {
                if follows_type && !self.reported_sites.contains(&site.origin) {
                    let expected = self.edges(site).map(|edge| edge.label).collect();
                    let message = errors::labels::not_in_state(self.wording(), site, label, expected);
                    self.errors.at(mention.span, message);
                }
                None
            }
        }
    }

    /// Whether another receive from the same peer runs in the same state of the role's type as the receive `site`, and
    /// does not accept `label`. The type then cannot have `label` in that state.
    fn is_ruled_out(&self, site: &Site, label: Label, all_sites: &[Site]) -> bool {
        let states = |site: &Site| self.reached.get(&site.origin);
        all_sites.iter().any(|other| {
            (other.role, other.peer, other.direction) == (site.role, site.peer, Direction::Receive)
                && !other.accepts_other_labels
                && other.labels.iter().all(|mention| mention.label != label)
                && states(site).zip(states(other)).is_some_and(|(own, others)| !own.is_disjoint(others))
        })
    }

    /// The transitions of the role's type that use the same link as the send or receive `site`, out of every state in
    /// which `site` can run.
    fn edges(&self, site: &Site) -> impl Iterator<Item = Edge> {
        let machine = self.system.machine(site.role);
        let states = self.reached.get(&site.origin).into_iter().flatten();
        let is_on_link = |step: &&Summand| {
            Message::of(&step.act)
                .is_some_and(|message| (message.peer, message.direction) == (site.peer, site.direction))
        };
        states.flat_map(|&state| machine.state(state).summands()).filter(is_on_link).filter_map(Summand::edge)
    }
}

//! Receives and `select!`s, and the way from each thing that can arrive to the code that it runs.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isosession_checker::Origin;
use isosession_checker::process::{Point, Wait};
use proc_macro2::Ident;

use super::annotations::Annotation;
use super::builder::GraphBuilder;
use crate::lower::tree::{Arrival, Routes, Select, SiteId};

/// A choice on a message, with the point at which each of its cases begins.
pub struct Branches<'t> {
    pub routes: &'t Routes,
    pub entries: Vec<Point>,
}

impl Branches<'_> {
    fn cases(&self, arrival: Arrival) -> impl DoubleEndedIterator<Item = Point> {
        self.routes.of(arrival).iter().map(|&case| self.entries[case])
    }
}

/// What becomes of the messages at one site.
#[derive(Default)]
pub struct SiteArrivals<'t> {
    /// The point after each thing that can arrive, and the cases that it can reach at first.
    arrivals: Vec<(Arrival, Point, Vec<Point>)>,
    /// The choices on a name for the message.
    pub later: Vec<(Point, &'t Ident, Branches<'t>)>,
}

impl<'t> GraphBuilder<'t> {
    /// Adds a site to a wait. `choice` is the place of its patterns.
    pub fn listen(
        &mut self,
        wait: &mut Wait,
        id: SiteId,
        fork: Branches<'_>,
        choice: Origin,
        timeout: Origin,
    ) {
        let (site, peer, closing) = (&self.sites[id.0], self.peer(id), self.closing(id));
        let mut after = |arrival: Arrival| {
            let entry = self.paths.after_talk(Some(id));
            match arrival {
                Arrival::TimedOut => self.note(entry, Annotation::Poll),
                // A role can keep itself supplied.
                _ if site.peer == site.role => {}
                _ => self.note(entry, Annotation::Progress),
            }
            let from = self.paths.choose(entry, choice);
            fork.cases(arrival).for_each(|case| self.paths.note_edge(from, case));
            self.arrivals_by_site.entry(id).or_default().arrivals.push((
                arrival,
                from,
                fork.cases(arrival).collect(),
            ));
            entry
        };
        let is_taken = |arrival: Arrival| !fork.routes.of(arrival).is_empty();
        let labels: BTreeSet<_> = site.labels.iter().map(|mention| mention.label).collect();
        let labels = labels.into_iter().filter(|&label| is_taken(Arrival::Label(label)));
        let cases = labels.map(|label| (label, after(Arrival::Label(label)))).collect();
        let otherwise =
            (site.accepts_other_labels && is_taken(Arrival::Other)).then(|| after(Arrival::Other));
        wait.receive_from(peer, cases, otherwise, site.origin);
        if fork.routes.0.contains_key(&Arrival::Closed) {
            wait.closed_of(vec![closing], after(Arrival::Closed), site.origin);
        }
        if fork.routes.0.contains_key(&Arrival::TimedOut) {
            wait.event(after(Arrival::TimedOut), timeout);
        }
    }

    pub fn select(&mut self, select: &'t Select) {
        let entries: Vec<Point> = select.arms.iter().map(|_| self.paths.point()).collect();
        self.note(self.at, Annotation::Progress);
        let fork = self.paths.choose(self.at, select.guards);
        self.talks.push((fork, select.origin));
        for waiting in &select.waits {
            let fork = waiting.flags.iter().fold(fork, |from, &flag| self.needing(from, flag));
            // With every arm off there is the `else`, or a panic.
            if waiting.receives.is_empty() && (waiting.events.is_empty() || waiting.otherwise.is_some()) {
                waiting.otherwise.iter().for_each(|&arm| self.paths.jump(fork, entries[arm]));
                continue;
            }
            let mut wait = Wait::default();
            for (site, routes) in &waiting.receives {
                self.listen(
                    &mut wait,
                    *site,
                    Branches { routes, entries: entries.clone() },
                    select.origin,
                    select.origin,
                );
            }
            let mut taking = |arm: usize| {
                let after = self.paths.after_talk(None);
                self.paths.jump(after, entries[arm]);
                (after, select.arms[arm].origin)
            };
            for (next, origin) in waiting.events.iter().map(|&arm| taking(arm)).collect::<Vec<_>>() {
                wait.event(next, origin);
            }
            if let Some((next, origin)) = waiting.otherwise.map(taking) {
                let peers = waiting.receives.iter().map(|(site, _)| self.closing(*site));
                wait.closed_of(peers.collect(), next, origin);
            }
            self.paths.wait(fork, wait, select.origin);
        }
        let ends = entries.into_iter().zip(&select.arms).map(|(entry, arm)| self.code_from(entry, &arm.code));
        let ends: Vec<Point> = ends.collect();
        self.at = self.paths.join(ends);
    }

    /// Leads each arrival to its cases. Up to the last choice on its name, the arrival gets a copy of the graph, in which
    /// those choices go only its way. Gives the names that are used too late for that.
    pub fn connect(&mut self, site: SiteId, reception: &SiteArrivals<'t>) -> Vec<Ident> {
        let (mut undecided, mut stale) = (BTreeSet::new(), Vec::new());
        for (from, name, _) in &reception.later {
            let before = self.paths.leading_to(*from);
            if before.iter().any(|&point| self.paths.follows_other_talk(point, site)) {
                stale.push((*name).clone());
            }
            undecided.extend(before);
        }
        for (arrival, from, cases) in &reception.arrivals {
            let mut pending: Vec<(Point, Point)> = cases.iter().rev().map(|&case| (*from, case)).collect();
            let mut copies = IndexMap::new();
            while let Some((source, point)) = pending.pop() {
                if undecided.contains(&point) && !copies.contains_key(&point) {
                    let (entry, exit) = self.paths.copy(point);
                    copies.insert(point, entry);
                    self.flags.skip(point);
                    match reception.later.iter().find(|(own, ..)| *own == point) {
                        Some((.., fork)) => {
                            pending.extend(fork.cases(*arrival).rev().map(|case| (exit, case)))
                        }
                        None => pending
                            .extend(self.paths.successors(point).iter().rev().map(|&next| (exit, next))),
                    }
                }
                self.paths.process.jump(source, copies.get(&point).copied().unwrap_or(point));
            }
            self.paths.copy_loops(&copies);
        }
        stale
    }
}

//! Infers a type for each role that has none written, and checks each body against its role's type.

use std::collections::HashSet;

use isosession_checker::process::{Process, Setting};
use isosession_checker::{Act, Direction, Label, Level, Role};

use crate::advice::errors;
use crate::check::checker::{Checker, Effort, empty_payload};
use crate::check::recheck::Body;

impl<'a> Checker<'a> {
    /// Infers the type of each role that has no written one, from its body.
    pub fn infer_types(&mut self) {
        let untyped: Vec<Role> =
            self.system.names.roles().filter(|&role| !self.has_written_type(role)).collect();
        // A peer on which one of these bodies calls `next()` can be seen to end too, although the type that says so has
        // not been inferred yet.
        let processes = untyped.iter().filter_map(|role| self.graphs.processes.get(role)?.as_ref());
        let mut watched = self.watched_roles();
        watched.extend(processes.flat_map(Process::watches));
        for role in untyped {
            self.infer_type(role, self.setting(role, watched.contains(&role)));
        }
    }

    /// Checks each body against its role's type, unless the body or the type has an error already.
    pub fn type_bodies(&mut self) {
        let watched = self.watched_roles();
        for role in self.system.names.roles() {
            if let Some(Some(process)) = self.graphs.processes.get(&role)
                && self.typed_roles.contains(&role)
            {
                self.type_body(role, process, self.setting(role, watched.contains(&role)));
            }
        }
    }

    /// The roles that some peer can see end, because the peer's type has a step `closed(role)`.
    fn watched_roles(&self) -> HashSet<Role> {
        let states = self.system.names.roles().flat_map(|role| self.system.machine(role).states());
        let acts = states.flat_map(|(_, state)| state.summands()).map(|step| &step.act);
        acts.filter(|act| matches!(act, Act::Closed(_))).flat_map(Act::peers).copied().collect()
    }

    /// The facts about the rest of the session that are needed to infer or check the type of the body of `role`.
    /// `is_watched` says whether some peer can see the role end.
    pub fn setting(&self, role: Role, is_watched: bool) -> Setting {
        let mut setting = Setting::default();
        setting.is_watched = is_watched || self.system.may_leave(role);
        setting.may_starve = self.session.options.check.level < Level::Live;
        setting
    }

    fn infer_type(&mut self, role: Role, setting: Setting) {
        let origin = self.session.roles[role.index()].origin;
        let process = match self.graphs.processes.get(&role) {
            Some(Some(process)) => process,
            None if !self.bodies.misnamed.contains(&role) && !self.session.incomplete => {
                return self.error_at(origin, errors::session::no_type_or_body(self.wording(), role));
            }
            _ => return,
        };
        let is_usable = |peer: Role| {
            self.typed_roles.contains(&peer) || matches!(self.graphs.processes.get(&peer), Some(Some(_)))
        };
        let mut sites = self.bodies.sites.iter().filter(|site| site.role == role);
        if sites.any(|site| self.reported_sites.contains(&site.origin) || !is_usable(site.peer)) {
            return;
        }

        let Self { session, system, labels, open_payloads, effort: Effort { budget, .. }, .. } = self;
        let mut payload = |peer: Role, direction: Direction, label: Label| {
            let (from, to) = direction.link(role, peer);
            match *labels.payloads(from, to, label) {
                [] => empty_payload(session, system, label),
                [only] => only,
                [first, ..] => {
                    let open = system.names.add_sort(&format!("?{}", open_payloads.len()));
                    open_payloads.push((open, first));
                    open
                }
            }
        };
        match process.infer_in(setting, origin, &|peer| labels.sent(peer, role), &mut payload, budget) {
            Ok(machine) => {
                self.system.replace(role, machine);
                self.typed_roles.insert(role);
                self.inferred_bodies.insert(role, Body { process, setting });
            }
            Err(error) => self.out_of_budget(error),
        }
    }

    /// Reports each place where `process`, the body of `role`, departs from the role's type.
    pub fn type_body(&mut self, role: Role, process: &'a Process, setting: Setting) {
        self.typed_bodies.insert(role, Body { process, setting });
        let mut typing = match process.judge_in(setting, self.system.machine(role), &mut self.effort.budget) {
            Ok(typing) => typing,
            Err(error) => return self.out_of_budget(error),
        };
        // After a misspelt label in a pattern, the real label falls into another arm. Errors in that arm come from the
        // same typo, so drop them.
        typing
            .mistakes
            .retain(|mistake| mistake.after.is_none_or(|(_, site)| !self.reported_sites.contains(&site)));
        for mistake in &typing.mistakes {
            if self.reported_sites.insert(mistake.origin) {
                self.error_at(mistake.origin, errors::typing::mistake(self.wording(), role, mistake));
            }
        }
        self.reached.extend(typing.sites);
        self.behaviours.extend(typing.behaviour.map(|behaviour| (role, behaviour)));
    }
}

//! Checks a copy of the session in which some bodies have been changed. The lints use this, and so does the advice that
//! tries a fix before suggesting it.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use isosession_checker::process::{Process, Setting};
use isosession_checker::{Budget, Declarations, Label, Options, Origin, Report, Role, Sort, System};

use super::label_table::{LabelTable, LinkEnd};
use crate::advice::{Edit, Recheck};

/// A role's body as a flow graph, with the facts about the rest of the session that its type depends on.
#[derive(Clone, Copy)]
pub struct Body<'a> {
    pub process: &'a Process,
    pub setting: Setting,
}

/// A checked session, ready to be checked again with changes.
pub struct Rechecker<'a> {
    /// The roles' state machines before any change, which each copy of the session starts from.
    pub system: &'a System,
    pub declarations: &'a Declarations,
    /// The bodies, by role, that a copy of the session may replace with changed ones.
    pub bodies: &'a BTreeMap<Role, Body<'a>>,
    pub labels: &'a LabelTable,
    /// The options for the check of each changed copy, including its budget.
    pub options: Options,
}

impl Rechecker<'_> {
    /// Each role whose body may be changed, with that body.
    pub fn processes(&self) -> impl Iterator<Item = (Role, &Process)> {
        self.bodies.iter().map(|(&role, body)| (role, body.process))
    }

    /// Checks a copy of the session with the `changed` bodies. Returns the copy and its report, or `None` if the check
    /// reaches no verdict.
    pub fn check(
        &self,
        changed: impl IntoIterator<Item = (Role, Process)>,
        options: Options,
    ) -> Option<(System, Report)> {
        self.check_copy(self.system.clone(), changed, &[], options)
    }

    /// Infers a type for each `changed` body, puts those types in `system`, and searches it for faults. `newly_watched`
    /// lists the roles that a peer can see end only because of the changes. Payloads are ignored.
    fn check_copy(
        &self,
        mut system: System,
        changed: impl IntoIterator<Item = (Role, Process)>,
        newly_watched: &[Role],
        options: Options,
    ) -> Option<(System, Report)> {
        let mut budget = options.budget;
        for (role, process) in changed {
            let mut setting = self.bodies.get(&role)?.setting;
            setting.is_watched |= newly_watched.contains(&role);
            let arrivals = |from| self.labels.sent(from, role);
            let machine =
                process.infer_in(setting, Origin(0), &arrivals, &mut |_, _, _| Sort::UNIT, &mut budget);
            system.replace(role, machine.ok()?);
        }
        let report = isosession_checker::check(&system, &options).ok()?;
        Some((system, report))
    }

    /// A copy of the session's state machines in which `roles` are also `#[may_leave]`.
    fn with_may_leave(&self, roles: &[Role]) -> System {
        if roles.is_empty() {
            return self.system.clone();
        }
        // `may_leave` can be set only by compiling the declarations, so compile them again, and then copy in the names
        // and state machines of `self.system`.
        let mut declarations = self.declarations.clone();
        roles.iter().for_each(|&role| declarations.let_leave(self.system.names.role(role)));
        let mut system = declarations.compile_what_is_sound().0;
        (system.names, system.agreement) = (self.system.names.clone(), self.system.agreement.clone());
        self.system.names.roles().for_each(|role| system.replace(role, self.system.machine(role).clone()));
        system
    }
}

impl Recheck for Rechecker<'_> {
    fn inferred_body(&self, role: Role) -> Option<&Process> {
        self.bodies.get(&role).map(|body| body.process)
    }

    fn sent_labels(&self, from: Role, to: Role) -> Vec<Label> {
        self.labels.sent(from, to)
    }

    fn is_received(&self, from: Role, to: Role, label: Label) -> bool {
        self.labels.contains(LinkEnd::sender(from, to).opposite(), label)
    }

    fn with_edits(&self, edits: &[Edit]) -> Option<(System, Report)> {
        let mut changed: IndexMap<Role, Process> = IndexMap::new();
        let mut change = |role: Role, edit: &dyn Fn(Process) -> Process| {
            let process = changed.swap_remove(&role).or_else(|| self.inferred_body(role).cloned())?;
            changed.insert(role, edit(process));
            Some(())
        };
        let (mut options, mut watched, mut may_leave) = (self.options, Vec::new(), Vec::new());
        for edit in edits {
            match *edit {
                Edit::Post { from, to, ref labels } => {
                    change(from, &|process| process.posting(to, labels))?;
                    options.bound = 0;
                }
                Edit::UseNext { from, to } => {
                    change(to, &|process| process.watching(from))?;
                    watched.push(from);
                }
                Edit::Cancel { role, token, before } => {
                    change(role, &|it| it.cancelling_before(before, token))?
                }
                Edit::Close { role, family, before } => {
                    change(role, &|it| it.closing_before(before, family))?
                }
                Edit::RaceToken { role, peer, token } => change(role, &|it| it.racing(peer, token))?,
                Edit::MayLeave(role) => {
                    may_leave.push(role);
                    watched.push(role);
                }
            }
        }
        // A role's inferred type depends on whether its peers can see it end, so mark the bodies of these roles as
        // changed, to have their types inferred again. A written type is kept.
        for &role in &watched {
            change(role, &|process| process);
        }
        self.check_copy(self.with_may_leave(&may_leave), changed, &watched, options)
    }

    fn with_body(&self, role: Role, body: Process) -> Option<(System, Report)> {
        self.check([(role, body)], self.options)
    }

    fn budget(&self) -> Budget {
        self.options.budget
    }
}

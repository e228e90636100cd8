//! Tries a mend on a copy of the session, so that a help is given only where it works.

use indexmap::IndexMap;
use isosession_checker::process::Process;
use isosession_checker::{Budget, Label, Role, System};

use super::diagnosis::{BUDGET, Doctor};

/// A change that the user could make.
#[derive(Clone)]
pub enum Mend {
    /// The sender posts these labels, and the session has no `bound`.
    Post { from: Role, to: Role, labels: Vec<Label> },
    /// The role becomes `#[may_leave]`.
    Leave(Role),
    /// The receiver uses `next()`, and returns on `None`.
    Next { from: Role, to: Role },
}

pub fn has_post(mends: &[Mend]) -> bool {
    mends.iter().any(|mend| matches!(mend, Mend::Post { .. }))
}

impl Doctor<'_> {
    /// Whether the session is accepted after all of these.
    pub fn is_mended_by(&self, mends: &[Mend]) -> bool {
        let mut options = self.options;
        options.budget = Budget::new(BUDGET);
        if has_post(mends) {
            options.bound = 0;
        }
        let report = self.mended(mends).and_then(|system| isosession_checker::check(&system, &options).ok());
        report.is_some_and(|report| report.accepted)
    }

    /// `None` if a mend would have to change a written type.
    fn mended(&self, mends: &[Mend]) -> Option<System> {
        let (mut system, mut watched) = (self.system.clone(), Vec::new());
        let mut changed: IndexMap<Role, Process> = IndexMap::new();
        let mut change = |role: Role, edit: &dyn Fn(Process) -> Process| {
            let process = changed.swap_remove(&role).or_else(|| Some(self.inferred.get(&role)?.0.clone()))?;
            changed.insert(role, edit(process));
            Some(())
        };
        for mend in mends {
            match *mend {
                Mend::Post { from, to, ref labels } => change(from, &|process| process.posting(to, labels))?,
                Mend::Next { from, to } => {
                    change(to, &|process| process.watching(from))?;
                    watched.push(from);
                }
                Mend::Leave(role) => {
                    system = self.with_leaver(&system, role);
                    watched.push(role);
                }
            }
        }
        // A role that is newly watched has a new type, if it has none written.
        for &role in &watched {
            change(role, &|process| process);
        }
        let budget = &mut Budget::new(BUDGET);
        for (role, process) in changed {
            let mut setting = self.inferred.get(&role)?.1;
            setting.is_watched |= watched.contains(&role);
            system.replace(role, self.vocabulary.infer(role, &process, setting, budget)?);
        }
        Some(system)
    }

    fn with_leaver(&self, system: &System, role: Role) -> System {
        let mut declarations = self.declarations.clone();
        declarations.let_leave(system.names.role(role));
        let mut fresh = declarations.compile_what_is_sound().0;
        (fresh.names, fresh.agreement) = (system.names.clone(), system.agreement.clone());
        system.names.roles().for_each(|role| fresh.replace(role, system.machine(role).clone()));
        fresh
    }
}

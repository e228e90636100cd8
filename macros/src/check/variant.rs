//! Further questions about an accepted session, each put to the search as a variant of it.

use indexmap::IndexMap;
use isosession_checker::process::{Process, Setting};
use isosession_checker::{Options, Report, Role, System};

use super::labels::Vocabulary;
use super::wording::Wording;
use crate::lower::Notes;

pub struct Variants<'a> {
    /// The session as its bodies really behave.
    pub system: &'a System,
    pub bodies: &'a IndexMap<Role, (&'a Process, Setting)>,
    pub notes: &'a Notes,
    pub vocabulary: &'a Vocabulary,
    pub wording: Wording<'a>,
    pub options: Options,
}

impl Variants<'_> {
    pub fn bodies(&self) -> impl Iterator<Item = (Role, &Process)> {
        self.bodies.iter().map(|(&role, &(process, _))| (role, process))
    }

    /// The session with other bodies for some roles, and its verdict if the search reaches one.
    pub fn check(&self, changed: Vec<(Role, Process)>, options: Options) -> Option<(System, Report)> {
        let (mut system, mut budget) = (self.system.clone(), options.budget);
        for (role, process) in changed {
            system.replace(role, self.vocabulary.infer(role, &process, self.bodies[&role].1, &mut budget)?);
        }
        let report = isosession_checker::check(&system, &options).ok()?;
        Some((system, report))
    }
}

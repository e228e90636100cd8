//! The check of a whole session.

use isosession_checker::System;

use super::checker::{Checked, Checker};
use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Session;

/// Runs every pass. A pass skips whatever an earlier one has reported, so that one mistake gives one error.
pub fn check(session: &mut Session, system: System, bodies: &mut Bodies, errors: &mut Errors) -> Checked {
    let processes = std::mem::take(&mut bodies.processes);
    let mut checker = Checker::new(session, system, bodies, &processes, errors);
    checker.check_labels();
    checker.infer_types();
    checker.type_bodies();
    let types_are_sound = checker.search_types();
    let sites = checker.resolve_payloads();
    if types_are_sound && checker.errors.count() == 0 && !checker.behaviours.is_empty() {
        checker.search_bodies();
    }
    checker.finish(sites)
}

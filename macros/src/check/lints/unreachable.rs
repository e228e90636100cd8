//! Warns of a message that leads straight to an `unreachable!`.

use std::collections::HashMap;

use isosession_checker::process::{Point, Process};
use isosession_checker::{Label, Origin, Role};

use crate::advice::Wording;
use crate::advice::errors::warnings;
use crate::check::recheck::Rechecker;
use crate::errors::Errors;
use crate::lower::Annotations;
use crate::lower::tree::Abort;

/// A label that would lead to an `unreachable!` if it ever arrived at the receive `wait` of `role`.
struct Suspect {
    role: Role,
    label: Label,
    wait: Origin,
    unreachable: Origin,
}

/// Warns of each label that can arrive at a receive and lead straight to an `unreachable!`. To find them, the session
/// is checked as if the receives refused those labels, so that a run in which one arrives is a mismatch.
pub fn check(
    rechecker: &Rechecker<'_>,
    annotations: &Annotations,
    wording: Wording<'_>,
    errors: &mut Errors,
) {
    let (mut suspects, mut changed) = (Vec::new(), Vec::new());
    for (role, process) in rechecker.processes() {
        let aborts = annotations.aborts(process);
        if !aborts.values().any(|abort| matches!(abort, Abort::Unreachable(_))) {
            continue;
        }
        let (mut strict, earlier_suspects) = (process.clone(), suspects.len());
        strict.refuse(&|peer| rechecker.labels.sent(peer, role), &mut |wait, label, next| {
            let found = certain_unreachable(process, &aborts, next);
            suspects.extend(found.map(|unreachable| Suspect { role, label, wait, unreachable }));
            found.is_some()
        });
        changed.extend((suspects.len() > earlier_suspects).then_some((role, strict)));
    }
    if changed.is_empty() {
        return;
    }
    let Some((system, report)) = rechecker.check(changed, rechecker.options) else { return };
    for fault in &report.faults {
        let Some((role, label)) = fault.refused() else { continue };
        let candidates = suspects.iter().filter(|suspect| (suspect.role, suspect.label) == (role, label));
        if let Some(suspect) = candidates.min_by_key(|suspect| Some(suspect.wait) != fault.place_of(role)) {
            let message = warnings::reaches_unreachable(wording, &system, fault, role, label);
            errors.warn(wording.session.source_map.warning(suspect.unreachable, "unreachable", &message));
        }
    }
}

/// If every path from `start` in a body's flow graph hits an `unreachable!` before it sends, receives or returns,
/// returns the location of the first such `unreachable!`.
fn certain_unreachable(process: &Process, aborts: &HashMap<Point, Abort>, start: Point) -> Option<Origin> {
    let mut found = None;
    for point in process.silently_reached(start) {
        match aborts.get(&point) {
            Some(&Abort::Unreachable(origin)) => found = found.or(Some(origin)),
            None if process.deed(point).is_none() => {}
            _ => return None,
        }
    }
    found
}

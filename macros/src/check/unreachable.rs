//! Warns of a message that leads straight to an `unreachable!`.

use indexmap::IndexMap;
use isosession_checker::process::{Point, Process};
use isosession_checker::{Label, Origin, Role};

use super::variant::Variants;
use crate::errors::Errors;
use crate::lower::tree::Abort;

/// A label that some wait passes to an `unreachable!`, if it comes there.
struct Suspect {
    role: Role,
    label: Label,
    wait: Origin,
    unreachable: Origin,
}

/// The `unreachable!` to which a point is certain to lead, with no talk before it.
fn certain_unreachable(process: &Process, aborts: &IndexMap<Point, Abort>, start: Point) -> Option<Origin> {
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

impl Variants<'_> {
    /// Checks the session as if no pattern took such a label. A mismatch then shows a run in which it comes.
    pub fn warn_of_unreachable(&self, errors: &mut Errors) {
        let (mut suspects, mut changed) = (Vec::new(), Vec::new());
        for (role, process) in self.bodies() {
            let aborts = self.notes.aborts(process);
            if !aborts.values().any(|abort| matches!(abort, Abort::Unreachable(_))) {
                continue;
            }
            let (mut strict, before) = (process.clone(), suspects.len());
            strict.refuse(&|peer| self.vocabulary.sent(peer, role).collect(), &mut |wait, label, next| {
                let found = certain_unreachable(process, &aborts, next);
                suspects.extend(found.map(|unreachable| Suspect { role, label, wait, unreachable }));
                found.is_some()
            });
            changed.extend((suspects.len() > before).then_some((role, strict)));
        }
        if changed.is_empty() {
            return;
        }
        let Some((system, report)) = self.check(changed, self.options) else { return };
        for fault in &report.faults {
            let Some((role, label)) = fault.refused() else { continue };
            let candidates = suspects.iter().filter(|suspect| (suspect.role, suspect.label) == (role, label));
            let Some(suspect) = candidates.min_by_key(|suspect| Some(suspect.wait) != fault.place_of(role))
            else {
                continue;
            };
            let (label, role) = (self.wording.labels([label], ""), self.wording.role(role));
            let mut lines = vec![format!("{label} reaches this `unreachable!`, so {role} panics")];
            lines.extend(self.wording.details(&system, fault));
            lines.push(format!(
                "help   have {role} handle {label} here or, if that is a failure, use `panic!` or an `Err`"
            ));
            errors.warn(self.wording.session.places.warning(
                suspect.unreachable,
                "unreachable",
                &lines.join("\n"),
            ));
        }
    }
}

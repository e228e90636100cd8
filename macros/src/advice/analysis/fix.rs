//! Checks a copy of the session with a fix applied, before an error suggests that fix, and writes the fix's help text.

use isosession_checker::text::list;
use isosession_checker::{Fault, Report, Role};

use super::context::Context;
use super::snapshot::Snapshot;
use crate::advice::edit::Edit;

/// What the check says about an edited copy of the session.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The edited session has no fault.
    Accepted,
    /// The edit removes the fault that the error is about, but the edited session has another.
    OtherFault,
    /// The edited session still has the fault that the error is about.
    SameFault,
    /// The edit could not be applied, or the check reached no verdict.
    Unknown,
}

impl Context<'_> {
    /// Finds the fault being explained in the `report` on an edited session: one of the same kind, which leaves `roles`
    /// at the same source locations.
    pub(super) fn same_fault<'r>(&self, report: &'r Report, roles: [Role; 2]) -> Option<&'r Fault> {
        let key = |fault: &Fault| (fault.kind, roles.map(|role| fault.place_of(role)));
        report.faults.iter().find(|fault| key(fault) == key(self.snapshot.fault))
    }

    /// Checks a copy of the session with all of `edits` applied.
    pub fn try_edits(&self, edits: &[Edit]) -> Outcome {
        let Some((system, report)) = self.recheck.with_edits(edits) else { return Outcome::Unknown };
        let keeps_fault = |edit: &Edit| {
            let roles = match *edit {
                Edit::Post { from, to, .. } | Edit::UseNext { from, to } => [from, to],
                Edit::Close { role, family: peer, .. } | Edit::RaceToken { role, peer, .. } => [role, peer],
                Edit::MayLeave(role) | Edit::Cancel { role, .. } => [role, role],
            };
            self.same_fault(&report, roles).is_some_and(|fault| {
                let edited = Snapshot { system: &system, fault };
                roles.iter().all(|&role| edited.has_ended(role) == self.snapshot.has_ended(role))
            })
        };
        if report.accepted {
            Outcome::Accepted
        } else if edits.iter().all(keeps_fault) {
            Outcome::SameFault
        } else {
            Outcome::OtherFault
        }
    }

    /// The help text for the first of `candidates` that makes the check accept the session. Each candidate is a list of
    /// edits that are applied together.
    pub fn first_fix(&self, candidates: impl IntoIterator<Item = Vec<Edit>>) -> Option<String> {
        let edits = candidates.into_iter().find(|edits| self.try_edits(edits) == Outcome::Accepted)?;
        Some(self.describe(&edits))
    }

    /// The help text for `edit`, if that edit alone makes the check accept the session.
    pub fn fix(&self, edit: Edit) -> Option<String> {
        self.first_fix([vec![edit]])
    }

    /// Returns the text `help`, which suggests `edit`, unless the edited session has the same fault. A different fault
    /// does not count against `help`, because `edit` has to guess what `help` leaves to the user, such as what to do on
    /// `None`.
    pub fn unless_futile(&self, edit: Edit, help: String) -> Option<String> {
        (self.try_edits(&[edit]) != Outcome::SameFault).then_some(help)
    }

    /// The help text that tells the user to make all of `edits`.
    pub fn describe(&self, edits: &[Edit]) -> String {
        let wording = self.wording;
        let describe = |edit: &Edit| match *edit {
            Edit::Post { from, to, ref labels } => {
                let peer = self.peer_name(to);
                let calls = labels
                    .iter()
                    .map(|&label| format!("`{peer}.post({})?`", wording.pattern(from, to, label)));
                let verb = if labels.len() == 1 { "does" } else { "do" };
                format!("have {} use {}, which {verb} not wait", wording.role(from), list(calls, "and"))
            }
            Edit::MayLeave(role) => format!(
                "write `#[may_leave] role {}`, so that what is sent to it once it has gone is dropped",
                wording.name(role)
            ),
            Edit::UseNext { from, to } => format!(
                "have {} receive with `{}.next()`, which gives `None` once that role has gone",
                wording.role(to),
                wording.name(from)
            ),
            Edit::Cancel { role, token, before } => format!(
                "have {} call `{}.cancel()` before it {}{}",
                wording.role(role),
                wording.token(token),
                if self.snapshot.has_ended(role) { "returns" } else { "waits" },
                wording.at(before)
            ),
            Edit::Close { role, family, before } => format!(
                "have {} call `{}.close()` just before the loop{}, so that no member joins later",
                wording.role(role),
                wording.name(family),
                wording.at(before)
            ),
            Edit::RaceToken { role, peer, token } => format!(
                "wherever {} waits for {}, use a `select!` with the arm `() = {}.cancelled() => return Ok(())`",
                wording.role(role),
                wording.role(peer),
                wording.token(token)
            ),
        };
        let mut steps: Vec<String> = edits.iter().map(describe).collect();
        if edits.iter().any(Edit::is_post) && wording.session.options.check.bound > 0 {
            steps.push("remove `bound`, which cannot go with posts".into());
        }
        steps.join(",\n       and ")
    }
}

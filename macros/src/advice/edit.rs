//! The changes to a session that advice can suggest, and the interface through which it has them checked.

use isosession_checker::process::Process;
use isosession_checker::{Budget, Label, Report, Role, System};

/// A change to the user's session that can be applied to a copy and checked.
#[derive(Clone)]
pub enum Edit {
    /// `from` uses `post` instead of `send` for these labels. This also removes `bound`, which cannot go with posts.
    Post { from: Role, to: Role, labels: Vec<Label> },
    /// The role is marked `#[may_leave]`.
    MayLeave(Role),
    /// `to` receives from the single role `from` with `next()` instead of `recv()`, and returns on `None`.
    UseNext { from: Role, to: Role },
}

impl Edit {
    pub fn is_post(&self) -> bool {
        matches!(self, Self::Post { .. })
    }
}

/// What the rules of advice need to ask the check about a refused session.
pub trait Recheck {
    /// The body of `role`, if its type was inferred from that body. Advice changes no other body, since a role with a
    /// written type would have to change the type too.
    fn inferred_body(&self, role: Role) -> Option<&Process>;

    /// Every label that `from` sends to `to`, anywhere in its type or body.
    fn sent_labels(&self, from: Role, to: Role) -> Vec<Label>;

    /// Whether some receive of `to` names `label` as a message from `from`.
    fn is_received(&self, from: Role, to: Role, label: Label) -> bool;

    /// Checks a copy of the session with `edits` applied, and returns the copy and its report. Returns `None` if an
    /// edit would have to change a written type, or if the check reaches no verdict.
    fn with_edits(&self, edits: &[Edit]) -> Option<(System, Report)>;

    /// Checks a copy of the session in which `role` has the given body, and returns the copy and its report.
    fn with_body(&self, role: Role, body: Process) -> Option<(System, Report)>;

    /// The work that advice may spend on retracing bodies, for one fault.
    fn budget(&self) -> Budget;
}

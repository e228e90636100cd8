//! The changes to a session that an error can suggest as a fix, and the trait through which such a change is checked.

use isosession_checker::process::Process;
use isosession_checker::{Budget, Label, Origin, Report, Role, System, Token};

/// A change to the user's session that can be applied to a copy and checked.
#[derive(Clone)]
pub enum Edit {
    /// `from` uses `post` instead of `send` for these labels. This also removes `bound`, which cannot go with posts.
    Post { from: Role, to: Role, labels: Vec<Label> },
    /// The role is marked `#[may_leave]`.
    MayLeave(Role),
    /// `to` receives from the single role `from` with `next()` instead of `recv()`, and returns on `None`.
    UseNext { from: Role, to: Role },
    /// `role` cancels `token` just before the return or the wait at the source location `before`.
    Cancel { role: Role, token: Token, before: Origin },
    /// `role` closes `family` just before the loop at the source location `before`.
    Close { role: Role, family: Role, before: Origin },
    /// Wherever `role` waits for `peer`, it also waits for `token`, and returns once that is cancelled.
    RaceToken { role: Role, peer: Role, token: Token },
}

impl Edit {
    pub fn is_post(&self) -> bool {
        matches!(self, Self::Post { .. })
    }
}

/// What the code that explains a fault can ask the check about the refused session.
pub trait Recheck {
    /// The flow graph of the body of `role`, if the role's type was inferred from that body. Fixes are tried on no
    /// other body, since a written type would have to change too.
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

    /// The budget for retracing the bodies along one fault's trace, to find the branch that caused it.
    fn budget(&self) -> Budget;
}

//! The *sites* of a session: each send and receive that is written in its functions.

use isosession_checker::{Direction, Label, Origin, Role};
use proc_macro2::Span;

use super::ids::MemberId;
use super::patterns::Values;
use crate::resolve::FnId;

/// A send or a receive in a function.
pub struct Site {
    pub function: FnId,
    pub role: Role,
    pub peer: Role,
    pub direction: Direction,
    pub origin: Origin,
    pub labels: Vec<LabelUse>,
    /// Whether the site is a receive that also accepts labels which are not in `labels`, by `_` or a variable.
    pub accepts_other_labels: bool,
    /// Whether the site is a `next()`, which gives `None` once the peer has ended.
    pub sees_end: bool,
    pub mode: SiteMode,
    pub target: Target,
    /// With a family: the member that is addressed, or the name given to whichever member is first.
    pub member: Option<MemberId>,
    pub coverages: Vec<Coverage>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteMode {
    /// `send`, `recv` or `next`.
    Waits,
    /// `post` or `try_send`.
    Posts,
    /// A receive that competes with something else: a timeout, `try_recv`, or the other arms of a `select!`.
    Races,
}

/// Which member of a family a site addresses, if its peer is a family.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Single,
    /// One particular member: a variable, or `worker[i]`.
    Member,
    /// Whichever member is first.
    Any,
}

/// A label as written at a site.
pub struct LabelUse {
    pub label: Label,
    pub span: Span,
    pub values: usize,
    /// Whether the pattern has a `..`, which stands for any further values.
    pub open: bool,
    /// Whether a local variable has the label's name, so that the user may have meant to send that.
    pub is_local: bool,
}

/// Some patterns that the check assumes to match every payload of a label, so that the label reaches no later arm.
pub struct Coverage {
    pub label: Label,
    /// The indices of the cases that the patterns belong to.
    pub cases: Vec<usize>,
    pub rows: Vec<Values>,
    pub span: Span,
}

impl Site {
    /// The sender and the receiver.
    pub fn link(&self) -> (Role, Role) {
        self.direction.link(self.role, self.peer)
    }
}

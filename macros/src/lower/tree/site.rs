//! The *sites* of a session: each send and receive that is written in its functions.

use isosession_checker::{Direction, Label, Origin, Role};
use proc_macro2::Span;

use super::ids::MemberId;
use super::patterns::Values;
use crate::resolve::{FnId, NodeId};

/// One send or receive, as written at one place in a function.
pub struct Site {
    pub function: FnId,
    /// The call in the function's syntax. If arms of a `select!` share this receive, it is that of the first.
    pub call: NodeId,
    pub role: Role,
    pub peer: Role,
    pub direction: Direction,
    pub origin: Origin,
    pub labels: Vec<LabelUse>,
    /// Whether this is a receive that also accepts labels which are not in `labels`, by `_` or a variable.
    pub accepts_other_labels: bool,
    /// Whether this is a `next()`, which gives `None` once the peer has ended.
    pub sees_end: bool,
    pub mode: SiteMode,
    pub target: Target,
    /// If the peer is a family: the id of the member that is addressed or, for a receive from any member, the id given
    /// to the sender.
    pub member: Option<MemberId>,
    pub coverages: Vec<Coverage>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteMode {
    /// A `send`, `recv` or `next`, which waits for the peer and for nothing else.
    Waits,
    /// A `post`, `try_send` or `defer`, which never waits.
    Posts,
    /// A `try_recv`, which never waits.
    Looks,
    /// A send or a receive that competes with a timeout, or with the other arms of a `select!`.
    Races,
}

/// Whom a send or a receive addresses: a single role, one member of a family, or any member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Single,
    /// One particular member: a variable, or `worker[i]`.
    Member,
    /// Whichever member of the family sends first, as in `worker.recv()`.
    Any,
}

/// One mention of a label, in a send or in the pattern of a receive.
pub struct LabelUse {
    pub label: Label,
    pub span: Span,
    pub values: usize,
    /// Whether the label's pattern has a `..`, which stands for any further values of the payload. The label of a
    /// `defer` stands for all its values too.
    pub open: bool,
    /// Whether a local variable has the label's name, so that the user may have meant to send that.
    pub is_local: bool,
}

/// Some patterns that the check assumes to match every payload of a label, so that the label reaches no later arm.
pub struct Coverage {
    pub label: Label,
    /// The indices of the match arms that the patterns belong to.
    pub cases: Vec<usize>,
    pub rows: Vec<Values>,
    pub span: Span,
}

impl Site {
    /// The sending role and the receiving role of this send or receive, in that order.
    pub fn link(&self) -> (Role, Role) {
        self.direction.link(self.role, self.peer)
    }
}

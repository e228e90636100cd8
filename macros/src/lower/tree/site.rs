//! The sends and receives in a session's functions.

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
    /// Whether a receive takes labels that it does not mention.
    pub accepts_other_labels: bool,
    /// Whether it is a `next()`.
    pub sees_end: bool,
    pub mode: SiteMode,
    pub target: Target,
    /// The member that it talks to, or the name that it gives to whichever is first.
    pub member: Option<MemberId>,
    pub coverages: Vec<Coverage>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteMode {
    /// `send`, `recv` or `next`.
    Waits,
    /// `post` or `try_send`.
    Posts,
    /// A receive that something else can forestall.
    Races,
}

/// Whom a site talks to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Single,
    /// One member of a family: a name, or `worker[i]`.
    Member,
    /// Whichever member is first.
    Any,
}

/// A label as written at a site.
pub struct LabelUse {
    pub label: Label,
    pub span: Span,
    pub values: usize,
    /// Whether a `..` stands for more values.
    pub open: bool,
    /// Whether a variable has the same name.
    pub is_local: bool,
}

/// Some patterns that are taken to match every payload of a label, so that it reaches no later arm.
pub struct Coverage {
    pub label: Label,
    /// The cases that they belong to.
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

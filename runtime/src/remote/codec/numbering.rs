//! How frames refer to roles and labels.
//!
//! A [`RoleId`] or a [`Tag`] depends on the order of the lines in the source, which two builds need not share. Frames
//! therefore number roles and labels in the order of their names.

use std::collections::BTreeMap;

use crate::protocol::shape::{Node, RoleId, Shape, Size, Summand, Tag};
use crate::remote::violation::Violation;

/// A role's position among all roles, sorted by name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RoleNumber(pub u32);

/// A label's position among all labels, sorted by their signatures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LabelNumber(pub u32);

/// Converts between a [`RoleId`] and its [`RoleNumber`].
#[derive(Clone)]
pub(crate) struct RoleNumbers {
    by_name: Vec<RoleId>,
}

impl RoleNumbers {
    pub fn new(shape: &Shape) -> Self {
        let mut by_name: Vec<RoleId> = shape.role_ids().collect();
        by_name.sort_by_key(|&role| shape.role_name(role));
        Self { by_name }
    }

    /// All roles, in the order of their numbers.
    pub fn roles(&self) -> impl Iterator<Item = RoleId> {
        self.by_name.iter().copied()
    }

    pub fn number(&self, role: RoleId) -> RoleNumber {
        RoleNumber(self.roles().position(|other| other == role).unwrap_or_default() as u32)
    }

    pub fn role(&self, number: RoleNumber) -> Option<RoleId> {
        self.by_name.get(number.0 as usize).copied()
    }
}

/// Converts between a [`Tag`] and its [`LabelNumber`].
pub(crate) struct LabelNumbers {
    by_number: Vec<Tag>,
    by_tag: Vec<LabelNumber>,
}

impl LabelNumbers {
    /// Numbers the labels that the protocol's states send or receive.
    pub fn new(shape: &Shape) -> Self {
        let moves =
            shape.states.iter().flat_map(Node::summands).filter_map(Summand::talk).flat_map(|talk| talk.2);
        let by_signature: BTreeMap<_, _> = moves.map(|step| (signature(shape, step.0), step.0)).collect();
        let by_number: Vec<Tag> = by_signature.into_values().collect();
        let mut by_tag = vec![LabelNumber(u32::MAX); shape.labels.len()];
        for (tag, number) in by_number.iter().zip(0..) {
            by_tag[tag.index()] = LabelNumber(number);
        }
        Self { by_number, by_tag }
    }

    pub fn number(&self, tag: Tag) -> LabelNumber {
        self.by_tag[tag.index()]
    }

    pub fn tag(&self, number: LabelNumber) -> Result<Tag, Violation> {
        self.by_number.get(number.0 as usize).copied().ok_or(Violation::UnknownLabel)
    }
}

/// A label as the user wrote it, with the types of its payload: `Item(u32, String)`.
pub(crate) fn signature(shape: &Shape, tag: Tag) -> String {
    let label = &shape.labels[tag.index()];
    if label.payload.is_empty() { label.name.into() } else { format!("{}({})", label.name, label.payload) }
}

pub(crate) fn role_named(shape: &Shape, name: &str) -> Option<RoleId> {
    shape.role_ids().find(|&role| shape.role_name(role) == name)
}

/// The role that stands for the whole server in a hello and in errors: the single role whose name sorts first.
pub(crate) fn server_role(shape: &Shape) -> RoleId {
    let singles = shape.role_ids().filter(|&role| shape.size(role) == Size::Single);
    singles.min_by_key(|&role| shape.role_name(role)).unwrap_or(RoleId(0))
}

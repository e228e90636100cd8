//! Lists of roles, by index.

use crate::Role;

/// Appends `role` to `roles` unless it is already last. Callers finish with one role before they start the next, so
/// `roles` gets no duplicates.
pub(super) fn push_once(roles: &mut Vec<usize>, role: Role) {
    if roles.last() != Some(&role.index()) {
        roles.push(role.index());
    }
}

//! The statics that make up the graph of calls.
//!
//! The graph's nodes are just the roles that have `#[calls]`. The macro has already followed the waits within each
//! session, and left them as [`Route`]s.

use crate::protocol::shape::{FamilyId, RoleId, SessionKey};

/// A role or a family that has `#[calls]`.
pub struct Caller {
    /// A pseudo-random number that no other caller has. A cycle is reported by its caller of the lowest rank.
    pub rank: u64,
    pub session: SessionKey,
    /// The name with its session's, as in `db::actor`.
    pub name: &'static str,
    pub calls: &'static [Call],
}

/// One entry of a `#[calls]`.
pub struct Call {
    pub callee: &'static Callee,
    /// The entry's path, as the user wrote it.
    pub path: &'static str,
    /// The entry's file and line.
    pub line: &'static str,
}

/// A family of `[..]`, as a caller in another session sees it.
pub struct Callee {
    pub id: FamilyId,
    /// The name with its session's, as in `db::client`.
    pub name: &'static str,
    pub routes: &'static [Route],
}

/// How a call on a family can come to wait for a role of that family's session that has `#[calls]`.
pub struct Route {
    /// The waits that lead from the role which the call waits for to `end`. There are none if that role is `end`.
    pub waits: &'static [PeerWait],
    pub end: &'static Caller,
}

/// A role's wait for a peer in its own session.
pub struct PeerWait {
    pub role: &'static str,
    /// What the role waits for, as in "waits to send to db::log".
    pub text: &'static str,
    pub line: &'static str,
}

/// Stands in for the [`Callee`] of a session, a single role or a fixed family, so that listing one in `#[calls]` gives
/// an error of ours.
pub static NOT_A_CALLEE: Callee =
    Callee { id: FamilyId { session: SessionKey(0), role: RoleId(0) }, name: "", routes: &[] };

impl Callee {
    pub(super) const fn is_a_family(&self) -> bool {
        !self.name.is_empty()
    }
}

impl Route {
    /// The role that the call itself waits for.
    pub(super) const fn start(&self) -> &'static str {
        if let [first, ..] = self.waits { first.role } else { self.end.name }
    }
}

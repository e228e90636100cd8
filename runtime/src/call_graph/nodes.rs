//! The statics that make up the graph of calls.
//!
//! The graph has just the families of `[..]`, and the roles that have `#[calls]`. The macro has already followed the
//! waits within each session, and left them as [`Route`]s.

/// Tells one session's module from every other in a program. All instances of the session have the same key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SessionKey(pub u64);

/// A role or a family that has `#[calls]`.
pub struct Caller {
    /// A pseudo-random number that no other caller has. A cycle is reported by its caller of the lowest rank.
    pub rank: u64,
    pub session: SessionKey,
    /// The name with its session's, as in `db::actor`.
    pub name: &'static str,
    pub callees: &'static [&'static Callee],
    /// For each callee, its path as the user wrote it, and that path's file and line.
    pub entries: &'static [(&'static str, &'static str)],
}

/// A family of `[..]`, as a caller in another session sees it.
pub struct Callee {
    /// A pseudo-random number that no other family has, and that is not 0.
    pub key: u64,
    /// `key`, cut to 13 bits: where a search first looks for the family among those that it has visited.
    pub bucket: usize,
    pub session: SessionKey,
    /// The family's number among its session's roles.
    pub role: u32,
    /// The name with its session's, as in `db::client`.
    pub name: &'static str,
    pub routes: &'static [Route],
    /// The highest rank of a caller at the end of one of `routes`, or 0 if there is none.
    pub highest_rank: u64,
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
    Callee { key: 0, bucket: 0, session: SessionKey(0), role: 0, name: "", routes: &[], highest_rank: 0 };

impl Caller {
    /// The file and line at which the role lists `callee`.
    pub(super) const fn line_of(&self, callee: &Callee) -> &'static str {
        let mut position = 0;
        while self.callees[position].key != callee.key {
            position += 1;
        }
        self.entries[position].1
    }

    /// Whether the role may wait on the family with the number `role` in `session`.
    #[inline]
    pub(crate) fn lists(&self, session: SessionKey, role: u32) -> bool {
        self.callees.iter().any(|callee| callee.session == session && callee.role == role)
    }
}

impl Route {
    /// The role that the call itself waits for.
    pub(super) const fn start(&self) -> &'static str {
        if let [first, ..] = self.waits { first.role } else { self.end.name }
    }
}

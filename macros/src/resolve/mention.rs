//! A use of something that only a role's own code may use: a peer, a helper, a token or `#[may_never]`.

use proc_macro2::Ident;

use super::module::TokenMethod;

#[derive(Clone)]
pub struct Mention {
    pub name: Ident,
    pub kind: MentionKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MentionKind {
    Peer,
    Helper {
        can_fail: bool,
    },
    /// A token, with the method that is called on it. `None` for any use that a token does not allow.
    Token(Option<TokenMethod>),
    MayNever,
}

impl Mention {
    pub fn new(name: &Ident, kind: MentionKind) -> Self {
        Self { name: name.clone(), kind }
    }

    /// Whether this is a token's `is_cancelled()` or `watch()`.
    pub fn only_reads(&self) -> bool {
        matches!(self.kind, MentionKind::Token(Some(method)) if method.only_reads())
    }

    /// Whether a function must return a `Result` because of this.
    pub fn needs_result(&self) -> bool {
        !matches!(self.kind, MentionKind::Token(_) | MentionKind::Helper { can_fail: false })
    }
}

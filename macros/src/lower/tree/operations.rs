//! The leaves of a tree that involve a peer: sends, receives, calls of helpers and queries.

use isosession_checker::{Label, Origin};
use proc_macro2::{Ident, Span};
use syn::{Attribute, Expr};

use super::ids::{MemberId, SiteId};
use super::placeholder::{Fragment, Placeholder};
use crate::resolve::{FnId, SizeQuery};

/// A step that can pass messages. The nodes for its arguments come before it.
pub enum Operation {
    Send(Send),
    /// A receive is always in the subject of a [`Choice`](super::Choice), which says what follows each message.
    Receive(PeerCall, Timeout),
    Helper(HelperCall),
}

pub struct HelperCall {
    pub fragment: Fragment,
    pub helper: FnId,
    pub name: Ident,
    pub origin: Origin,
    pub error: ErrorUse,
    /// The arguments that are members of a family, in order.
    pub members: Vec<MemberId>,
    /// Whether an `async fn` is calling a plain `fn`, which must then never wait.
    pub must_not_block: bool,
}

impl HelperCall {
    /// The error for a call that would block the thread of an `async fn`.
    pub fn blocking_error(name: &Ident) -> String {
        format!(
            "`{name}` blocks its thread, and the peers may need that thread to run; make it an `async fn`"
        )
    }
}

/// What a caller does with a helper's error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorUse {
    /// The caller returns the error, or panics on it.
    Propagated,
    Read,
    Dropped,
}

pub struct Send {
    pub call: PeerCall,
    pub delivery: Delivery,
    pub label: Label,
    pub values: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub enum Delivery {
    Send,
    Post,
    /// `try_send`, with the origin of the choice of whether there is room.
    Try(Origin),
}

/// How long a receive waits.
pub enum Timeout {
    Never,
    /// Not at all, as in `try_recv()`.
    Immediate,
    /// For this duration, as in `recv_timeout(duration)`.
    Within(Box<Expr>),
    /// Until the `timeout(…).await` around the receive fires. The fragment is that whole expression.
    Wrapped(Fragment),
}

/// A method call on a peer.
pub struct PeerCall {
    pub placeholder: Placeholder,
    pub site: SiteId,
    pub attrs: Vec<Attribute>,
    /// For a call on one member of a family: the expression for that member.
    pub member: Option<Box<Expr>>,
    /// The span of the peer's name.
    pub start: Span,
    pub parentheses: Span,
}

/// A question about a peer or a family.
pub enum PeerQuery {
    /// `is_gone()`, with the member that it is called on if the peer is a family.
    IsGone(Option<Box<Expr>>),
    Size(SizeQuery),
    /// The iterator of `for w in worker`.
    Members,
}

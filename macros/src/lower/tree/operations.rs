//! The steps of a function that involve a peer: sends, receives, calls of helpers, and queries such as `is_gone()`.
//! The uses of tokens are here too.

use isosession_checker::{Label, Origin, Role, Token};
use proc_macro2::{Ident, Span};
use syn::{Attribute, Expr};

use super::ids::{MemberId, SiteId};
use super::placeholder::{Fragment, Placeholder};
use crate::resolve::{FnId, SizeQuery};

/// A send, a receive, a call of a helper or the like. Its arguments are evaluated first, and so are recorded before it.
pub enum Operation {
    Send(Send),
    /// A receive. It is always the value that a [`Choice`](super::Choice) matches on, which says what code runs for
    /// each label.
    Receive(PeerCall, Timeout),
    Helper(HelperCall),
    Token(TokenCall),
    /// The `close()` of a family.
    Close(Fragment, Role, Origin),
}

/// A method call on a token.
pub struct TokenCall {
    pub fragment: Fragment,
    pub token: Token,
    pub usage: TokenUse,
    pub origin: Origin,
}

pub enum TokenUse {
    Cancel,
    /// A `cancelled()`, with the `timeout` around it if it has one.
    Wait(Option<TimeLimit>),
    /// An `is_cancelled()` whose value decides a branch, which the check follows.
    Test,
    /// Any other `is_cancelled()`. It is no step of the role, so the check knows nothing of its value.
    Read,
    Watch,
}

/// The `timeout(…).await` around a send or a wait for a token.
pub struct TimeLimit {
    pub call: Fragment,
    pub origin: Origin,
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

pub enum Delivery {
    Send,
    /// A `send` under a `timeout`, which waits only for room.
    Timed(TimeLimit),
    Post,
    /// A `try_send`, with the source location that a trace gives for the step that chooses whether the link has room.
    Try(Origin),
    /// A `defer`, which has no values, since its `Reply` takes them later.
    Defer,
}

/// How long a receive waits.
pub enum Timeout {
    Never,
    /// The receive does not wait, as in `try_recv()`.
    Immediate,
    /// The receive waits for at most this duration, as in `recv_timeout(duration)`.
    Within(Box<Expr>),
    /// The receive waits until the `timeout(…).await` around it fires. This holds that whole expression.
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

/// A query about a peer or a family that passes no message, such as `is_gone()` or `len()`.
pub enum PeerQuery {
    /// `is_gone()`, with the member that it is called on if the peer is a family.
    IsGone(Option<Box<Expr>>),
    Size(SizeQuery),
    /// The iterator of `for w in worker`.
    Members,
}

//! The errors for an arm of `select!` that uses a peer, a token or `#[may_never]` in the wrong way.

use syn::{Attribute, Expr, Meta};

use crate::lower::read::operations::recognise::{Callee, OperationCall};
use crate::lower::tree::ArmSource;
use crate::resolve::{PeerMethod, TokenMethod};
use crate::syntax::has_word;

pub const PEER_ARM: &str = "a peer's arm is `PATTERN = peer.recv()?` or `PATTERN = peer.next()?`";

/// The error for an arm whose subject is not just a receive, a send or a `cancelled()`, perhaps with `?`.
pub fn arm_refusal(operation: Option<&OperationCall>, subject: &Expr) -> String {
    let Some(operation) = operation else {
        let form = if has_word(subject, "send") {
            "a send's arm is `() = peer.send(Label(…))?`"
        } else {
            PEER_ARM
        };
        let is_fused = has_word(subject, "fuse");
        return format!(
            "{form}, with {}",
            if is_fused { "no `.fuse()`" } else { "nothing around it; do the rest in the arm" }
        );
    };
    let name = &operation.name;
    let form = match operation.callee {
        Callee::Token(..) => format!("a token's arm is `() = {name}.cancelled()`"),
        Callee::Peer(_, PeerMethod::Send) => format!("a send's arm is `() = {name}.send(Label(…))?`"),
        _ => PEER_ARM.into(),
    };
    match operation.callee {
        Callee::Peer(_, method @ (PeerMethod::Post | PeerMethod::TrySend)) => format!(
            "`{}` does not wait, so it is never an arm; `() = {name}.send(Label(…))?` is an arm that waits for room",
            method.name()
        ),
        Callee::Helper(_) => format!(
            "a helper is never an arm, since another arm could win between two of its messages; make its first receive the \
             arm, and call `{name}` for the rest"
        ),
        _ if operation.timeout.is_some() => {
            format!("{form}; give the time limit an arm of its own, as in `_ = sleep(duration) => …`")
        }
        Callee::Peer(_, method @ (PeerMethod::Defer | PeerMethod::Close)) => {
            format!("`{}` does not wait, so it is never an arm; call it in an arm's code", method.name())
        }
        Callee::Token(_, method) if method != TokenMethod::Cancelled => {
            format!("`{}` does not wait, so it is never an arm; {form}", method.name())
        }
        _ if operation.is_awaitable() => format!("{form}, with no `.await`"),
        _ => format!("{form}; not to wait, add the arm `default => …`"),
    }
}

/// The error for the `#[may_never]` of an arm that waits on `source`, if that is not allowed.
pub fn may_never_refusal(attribute: &Attribute, source: &ArmSource) -> Option<String> {
    let reason = match source {
        ArmSource::Future { .. } if matches!(attribute.meta, Meta::Path(_)) => return None,
        ArmSource::Future { .. } => return Some("`#[may_never]` takes no arguments".into()),
        ArmSource::Peer { .. } => "the checker works out by itself whether a message comes",
        ArmSource::Cancelled(..) => "the checker works out by itself whether a token is cancelled",
        ArmSource::Send(..) => "the checker works out by itself whether a send finds room",
        ArmSource::Default(_) | ArmSource::Else => "this arm waits for no future",
    };
    Some(format!(
        "`#[may_never]` is for an arm that waits for something outside the session, such as a socket, and {reason}; \
         remove it"
    ))
}

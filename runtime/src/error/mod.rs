//! Why an operation failed.

pub(crate) mod cause;
#[allow(missing_docs, reason = "for generated code")]
pub(crate) mod undeclared;

use std::fmt;

use cause::Cause;
use undeclared::MissingEntry;

/// The result of a session operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a send, a receive or another operation on a session failed. Unless the variant says otherwise, the session has
/// then been aborted, or else the role is one that may leave, and has left.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A role failed, panicked or dropped its endpoint before its end, or a [`Reply`](crate::Reply) was dropped, or a
    /// role had closed the family that this member or call tried to join.
    ///
    /// The error's text says which, and quotes the role's own error. A role may wake its peers before it has an error
    /// to show, and the text then gains the reason as soon as there is one. Two of these errors are equal if their
    /// roles are.
    #[non_exhaustive]
    PeerGone {
        /// The role that left first, which need not be the peer of this operation.
        role: &'static str,
        #[doc(hidden)]
        cause: Cause,
    },
    /// A label arrived that the receiver's state does not accept.
    #[non_exhaustive]
    Unexpected {
        /// The role that received the unexpected message.
        role: &'static str,
        /// The role that sent the unexpected message.
        from: &'static str,
        /// The label that was sent.
        label: &'static str,
    },
    /// A blocking operation was called on the thread of a current-thread runtime, and every peer needs that thread in
    /// order to run. This is detected only with the feature `tokio`.
    #[non_exhaustive]
    Blocking {
        /// The role that blocked.
        role: &'static str,
    },
    /// A role's body called a method on a handle of its own session, and that method could have waited for the same
    /// role. Nothing was sent, and the session goes on.
    #[non_exhaustive]
    OwnSession {
        /// The family whose handle was called.
        family: &'static str,
    },
    /// A role with `#[calls]` made a call that could wait, on a family that the attribute does not list. The error's
    /// text says what to add. Nothing was sent, and both sessions go on.
    #[non_exhaustive]
    Undeclared {
        /// The role that made the call.
        role: &'static str,
        /// The family whose handle was called.
        family: &'static str,
        #[doc(hidden)]
        cause: MissingEntry,
    },
    /// A peer's build has another protocol, codec or wire version. No message has been sent.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Disagreement {
        /// How the two builds differ.
        detail: String,
    },
    /// Another process already plays this role in this session.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    RoleTaken {
        /// The role that was claimed.
        role: &'static str,
    },
    /// A role had not joined by the deadline.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Absent {
        /// The first role that had not joined.
        role: &'static str,
        /// The last thing that went wrong while waiting for the role to join, if anything did.
        detail: String,
    },
    /// The codec could not encode or decode a payload.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    BadPayload {
        /// The role that sent the payload.
        from: &'static str,
        /// The label of the payload's message.
        label: &'static str,
        /// The text of the codec's error.
        detail: String,
    },
    /// A payload would take its receiver too much memory or stack to decode.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    OverLimit {
        /// The role that sent the payload.
        from: &'static str,
        /// The label of the payload's message.
        label: &'static str,
        /// The limit on decoding that the payload exceeded.
        limit: Limit,
    },
    /// An encoded message is larger than `Config::max_frame` of its sender or its receiver.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    FrameTooLarge {
        /// The role that sent the oversized message.
        from: &'static str,
        /// The size limit that the message exceeded, in bytes.
        limit: usize,
    },
    /// The messages that are queued from a peer, or for it, take more bytes than `Config::max_held` allows.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Backlog {
        /// The peer that the queued messages are from or for.
        role: &'static str,
        /// The most bytes that may be queued.
        limit: usize,
    },
    /// A server has turned this client away, or has evicted it.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Refused {
        /// Why the server turned the client away or evicted it.
        detail: String,
    },
    /// A peer in another process sent something that the wire protocol does not allow.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    BadFrame {
        /// The peer that broke the wire protocol.
        from: &'static str,
        /// What the peer sent that is not allowed.
        detail: &'static str,
    },
    /// This process's own transport, such as TCP or NATS, failed.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Transport {
        /// The text of the transport's error.
        detail: String,
    },
}

impl Error {
    #[inline]
    pub(crate) fn gone(role: &'static str) -> Self {
        Self::PeerGone { role, cause: Cause::default() }
    }
}

/// A limit on what decoding one payload may cost. Each is raised by the method of [`Config`](crate::remote::Config)
/// that it names.
#[cfg(feature = "remote")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// How deeply a payload's values may nest: `max_depth`.
    Depth,
    /// How many elements a payload's collections may have in total: `max_elements`.
    Elements,
    /// How much memory a payload may take once decoded: `max_decoded`.
    Decoded,
}

#[cfg(feature = "remote")]
impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Depth => "is nested too deeply; raise the limit with `Config::max_depth`",
            Self::Elements => "has too many elements; raise the limit with `Config::max_elements`",
            Self::Decoded => "would take too much memory; raise the limit with `Config::max_decoded`",
        })
    }
}

#[cfg(feature = "remote")]
impl std::error::Error for Limit {}

/// The panic payload that stops a body which keeps ignoring the session's errors, if the body's own error type cannot
/// hold such an error.
#[derive(Debug)]
pub struct GaveUp(#[doc(hidden)] pub Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PeerGone { role, cause } => cause.explain(role, f),
            Self::Blocking { role } => write!(
                f,
                "`{role}` is blocking the thread that its peers need in order to run; call it in `spawn_blocking`, or \
                 make it async"
            ),
            Self::Unexpected { role, from, label } => {
                write!(f, "`{role}` did not expect `{label}` from `{from}`")
            }
            Self::OwnSession { family } => write!(
                f,
                "a `{family}::Handle` was called from a role of its own session, or from one of its methods that talks, \
                 which could have waited for itself; make the call from another task, or use a method that only posts"
            ),
            Self::Undeclared { cause, .. } => cause.fmt(f),
            #[cfg(feature = "remote")]
            Self::Disagreement { detail } => write!(f, "two builds disagree: {detail}"),
            #[cfg(feature = "remote")]
            Self::RoleTaken { role } => write!(f, "another process already plays `{role}` in this session"),
            #[cfg(feature = "remote")]
            Self::Absent { role, detail } => write!(f, "`{role}` had not joined by the deadline: {detail}"),
            #[cfg(feature = "remote")]
            Self::BadPayload { from, label, detail } => {
                write!(f, "the payload of `{label}` from `{from}` is bad: {detail}")
            }
            #[cfg(feature = "remote")]
            Self::OverLimit { from, label, limit } => {
                write!(f, "the payload of `{label}` from `{from}` {limit}")
            }
            #[cfg(feature = "remote")]
            Self::FrameTooLarge { from, limit } => write!(
                f,
                "a frame from `{from}` is over the limit of {limit} bytes; raise it with `Config::max_frame`"
            ),
            #[cfg(feature = "remote")]
            Self::Backlog { role, limit } => write!(
                f,
                "more than {limit} bytes from or for `{role}` are waiting; raise the limit with `Config::max_held`"
            ),
            #[cfg(feature = "remote")]
            Self::Refused { detail } => write!(f, "the server has refused this client: {detail}"),
            #[cfg(feature = "remote")]
            Self::BadFrame { from, detail } => write!(f, "`{from}` sent {detail}"),
            #[cfg(feature = "remote")]
            Self::Transport { detail } => write!(f, "the transport failed: {detail}"),
        }
    }
}

impl std::error::Error for Error {}

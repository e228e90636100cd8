//! Why an operation failed.

pub(crate) mod cause;

use std::fmt;

use cause::Cause;

/// The result of a session operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. The session has then been aborted, or else the role is one that may leave, and has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A role failed, panicked or dropped its endpoint before `end`.
    ///
    /// Its text says which, with that of the role's own error if that has one. A role may release its peers before it has
    /// an error to show, and the text then gains the reason as soon as it does. Two of these are equal if their roles are.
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
        /// The receiver.
        role: &'static str,
        /// The sender.
        from: &'static str,
        /// The label that was sent.
        label: &'static str,
    },
    /// A blocking operation was called on the thread of a current-thread runtime, and every peer needs that thread. It
    /// is only found out with the feature `tokio`.
    #[non_exhaustive]
    Blocking {
        /// The role that blocked.
        role: &'static str,
    },
    /// A role's body called a handle of its own session, and the call could have waited for that very role. Nothing was
    /// sent, and the session goes on.
    #[non_exhaustive]
    OwnSession {
        /// The handle's family.
        family: &'static str,
    },
    /// A peer's build has another protocol, codec or wire version. No message has been sent.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Disagreement {
        /// What differs.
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
        /// The first such role.
        role: &'static str,
        /// The last thing that went wrong while waiting, if anything did.
        detail: String,
    },
    /// The codec could not encode or decode a payload.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    BadPayload {
        /// The sender.
        from: &'static str,
        /// The message.
        label: &'static str,
        /// The codec's error.
        detail: String,
    },
    /// A payload would cost its receiver too much to decode.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    OverLimit {
        /// The sender.
        from: &'static str,
        /// The message.
        label: &'static str,
        /// The limit that it passed.
        limit: Limit,
    },
    /// A frame is over the limit of its sender or its receiver.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    FrameTooLarge {
        /// The sender.
        from: &'static str,
        /// The limit, in bytes.
        limit: usize,
    },
    /// Too many bytes from a peer, or for it, are waiting.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Backlog {
        /// The peer.
        role: &'static str,
        /// The limit, in bytes.
        limit: usize,
    },
    /// A server has turned this client away, or has put it out.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Refused {
        /// The server's reason.
        detail: String,
    },
    /// A peer broke the rules of the wire.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    BadFrame {
        /// The peer.
        from: &'static str,
        /// The rule.
        detail: &'static str,
    },
    /// The transport failed on this side.
    #[cfg(feature = "remote")]
    #[non_exhaustive]
    Transport {
        /// Its error.
        detail: String,
    },
}

impl Error {
    #[inline]
    pub(crate) fn gone(role: &'static str) -> Self {
        Self::PeerGone { role, cause: Cause::default() }
    }
}

/// A limit on decoding. Each is raised by the method of [`Config`](crate::remote::Config) that it names.
#[cfg(feature = "remote")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// `max_depth`
    Depth,
    /// `max_elements`
    Elements,
    /// `max_decoded`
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

/// What a role unwinds with when it must stop, and its own error type cannot hold the session's.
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

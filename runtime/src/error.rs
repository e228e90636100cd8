//! Why an operation failed.

use std::fmt;

/// The result of a session operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a send or a receive failed. Either way the session has been aborted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A role failed, panicked or dropped its endpoint before `end`.
    #[non_exhaustive]
    PeerGone {
        /// The role that left first, which need not be the peer of this operation.
        role: &'static str,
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
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PeerGone { role } => write!(f, "`{role}` left the session early"),
            Self::Unexpected { role, from, label } => {
                write!(f, "`{role}` did not expect `{label}` from `{from}`")
            }
        }
    }
}

impl std::error::Error for Error {}

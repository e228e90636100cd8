//! The ways in which another process can break the wire protocol.

use crate::error::Error;

/// A rule of the wire protocol that a received frame breaks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Violation {
    Unreadable,
    OutOfTurn,
    OverCapacity,
    UnearnedCredit,
    UnknownLabel,
    UnknownRole,
    UnknownMember,
    UnknownCulprit,
    ImpossibleDeparture,
    UnexpectedPost,
    NoLinkToRole,
    JoinInFixedFamily,
    OutsideFamilyProtocol,
}

impl Violation {
    /// The error that blames the role `from` for sending the frame.
    pub fn to_error(self, from: &'static str) -> Error {
        let detail = match self {
            Self::Unreadable => "a frame that cannot be read",
            Self::OutOfTurn => "a frame out of turn",
            Self::OverCapacity => "more messages than the link's capacity",
            Self::UnearnedCredit => "credit for messages that it was never sent",
            Self::UnknownLabel => "a label that the protocol does not have",
            Self::UnknownRole => "a role that the protocol does not have",
            Self::UnknownMember => "a frame for a member that it does not have",
            Self::UnknownCulprit => "an abort by a role that does not exist",
            Self::ImpossibleDeparture => "word that a role has left, where none can have",
            Self::UnexpectedPost => "a post, where the protocol has none",
            Self::NoLinkToRole => "a message for a role that takes none from it",
            Self::JoinInFixedFamily => "a new member, in a family of a fixed size",
            Self::OutsideFamilyProtocol => "what its family's protocol does not allow there",
        };
        Error::BadFrame { from, detail }
    }
}

//! The frames between two roles, after their hellos. `docs/wire.md` specifies them, and later releases must still
//! read them.

use bytes::Buf;

use crate::remote::codec::message::SendKind;
use crate::remote::codec::numbering::{LabelNumber, RoleNumber};
use crate::remote::connection::io::EncodeFrame;
use crate::remote::connection::text::clipped_bytes;

/// The bytes of a `Data` frame before its payload.
pub(super) const DATA_HEADER: usize = 5;

/// A frame between two roles of a session without a family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Frame<'a> {
    /// A message of the session.
    Data { kind: SendKind, label: LabelNumber, payload: &'a [u8] },
    /// The sender of this frame has taken this many more messages.
    Credit(u32),
    /// The sender of this frame has run out of credit, and asks for more.
    Want,
    /// A heartbeat.
    Beat,
    /// The sender's role has reached the end of its protocol.
    Finished,
    /// The answer to `Finished`.
    Bye,
    /// The session is aborted, and `culprit` is the role that left first. `reason` is empty unless two builds disagree.
    Abort { culprit: RoleNumber, reason: &'a str },
    /// Accepts the other side's hello.
    Welcome,
    /// Refuses the other side's hello, because another process already has its role.
    Taken,
    /// The role with this number, which is marked `#[may_leave]`, has left.
    Left(RoleNumber),
    /// Sent just before an `Abort`: the error or panic message of the role that the `Abort` blames.
    Cause(&'a str),
}

impl<'a> Frame<'a> {
    pub fn decode(frame: &'a [u8]) -> Option<Self> {
        let (code, mut rest) = frame.split_first()?;
        let number = rest.try_get_u32().ok();
        let data = |kind, label| Self::Data { kind, label: LabelNumber(label), payload: rest };
        Some(match (code, number, rest) {
            (0, Some(label), _) => data(SendKind::Send, label),
            (1, Some(count), []) => Self::Credit(count),
            (2, None, []) => Self::Want,
            (3, None, []) => Self::Beat,
            (4, None, []) => Self::Finished,
            (5, None, []) => Self::Bye,
            (6, Some(culprit), reason) => {
                Self::Abort { culprit: RoleNumber(culprit), reason: str::from_utf8(reason).ok()? }
            }
            (7, None, []) => Self::Welcome,
            (8, None, []) => Self::Taken,
            (9, Some(label), _) => data(SendKind::Post, label),
            (10, Some(role), []) => Self::Left(RoleNumber(role)),
            (11, ..) => Self::Cause(str::from_utf8(&frame[1..]).ok()?),
            _ => return None,
        })
    }
}

impl EncodeFrame for Frame<'_> {
    fn encode(self, buffer: &mut Vec<u8>) {
        let (code, number, rest): (u8, _, &[u8]) = match self {
            Self::Data { kind: SendKind::Send, label, payload } => (0, Some(label.0), payload),
            Self::Credit(count) => (1, Some(count), &[]),
            Self::Want => (2, None, &[]),
            Self::Beat => (3, None, &[]),
            Self::Finished => (4, None, &[]),
            Self::Bye => (5, None, &[]),
            Self::Abort { culprit, reason } => (6, Some(culprit.0), clipped_bytes(reason)),
            Self::Welcome => (7, None, &[]),
            Self::Taken => (8, None, &[]),
            Self::Data { kind: SendKind::Post, label, payload } => (9, Some(label.0), payload),
            Self::Left(role) => (10, Some(role.0), &[]),
            Self::Cause(text) => (11, None, clipped_bytes(text)),
        };
        buffer.push(code);
        buffer.extend(number.into_iter().flat_map(u32::to_be_bytes));
        buffer.extend_from_slice(rest);
    }
}

//! The frames between a server and a client, after their hellos. `docs/wire.md` specifies them, and later releases must
//! still read them.

use bytes::Buf;

use crate::error::Error;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::{MessageCodec, SendKind};
use crate::remote::codec::numbering::{LabelNumber, RoleNumber};
use crate::remote::connection::io::EncodeFrame;
use crate::remote::connection::text::clipped_bytes;

/// The length of every frame's header, which holds the frame's kind, a member, a role, and a number such as a label or
/// a count. A field that a kind does not use is zero.
pub(crate) const HEADER: usize = 17;

/// The bytes that `Config::max_frame` allows for a header, besides the payload.
const CONFIGURED_HEADER: usize = 5;

/// The largest frame between a server and a client. Their frames have a longer header than those between two roles, so
/// the difference is added to `max_frame`, which then allows the same payloads in both.
pub(crate) fn frame_size_limit(max_frame: usize) -> usize {
    max_frame + (HEADER - CONFIGURED_HEADER)
}

/// Identifies a member within one client's connection. In an open family, the client numbers its members upwards
/// from 1. In a fixed family, the id is the member's index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct MemberId(pub u64);

/// A frame between a server and a client.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Frame<'a> {
    /// A message between a member and a single role, in either direction.
    Message { member: MemberId, role: RoleNumber, kind: SendKind, label: LabelNumber, payload: &'a [u8] },
    /// Credit: the sender of this frame has taken `count` more of the messages between `member` and `role`.
    Took { member: MemberId, role: RoleNumber, count: u32 },
    /// From a client: a new member joins an open family.
    Join(MemberId),
    /// From a client: the member has ended. With `wants_bye`, it waits for a `Bye`.
    End { member: MemberId, wants_bye: bool },
    /// From a client: the member has failed. `cause` is empty unless both sides share causes.
    Leave { member: MemberId, cause: &'a str },
    /// From a server: it has all the messages that the member sent.
    Bye(MemberId),
    /// From a server: this single role has ended or left.
    Ended(RoleNumber),
    /// From a client, to acknowledge `Ended`: it has all the messages that the role sent.
    Noted(RoleNumber),
    /// From a server: the session is aborted, and `culprit` is the role that left first.
    Abort { culprit: RoleNumber, cause: &'a str },
    /// From a server: the client is accepted. In a fixed family, it plays the member with this id.
    Admitted(MemberId),
    /// From a server: the client is refused, because its fixed family already has all its members.
    Taken,
    /// From a server: the client is refused or evicted, for this reason.
    Refused(&'a str),
    /// A heartbeat.
    Beat,
    /// The last frame from either side.
    Finished,
    /// A random number from the server, which the client sends back to prove that it is alive.
    Echo(u64),
    /// From a server: the next message from `role` to `member` is its last, and may come after that role has ended.
    Deferred { member: MemberId, role: RoleNumber },
    /// From a server: the message that `role` deferred for `member` will never come.
    Dropped { member: MemberId, role: RoleNumber },
    /// From a client: it will add no more members, though some are still running.
    NoMoreJoins,
    /// From a server: `role` has closed the client's family. The members after `last_joined` are refused, and their
    /// frames are ignored.
    Closed { last_joined: MemberId, role: RoleNumber },
}

impl<'a> Frame<'a> {
    pub fn decode(mut rest: &'a [u8]) -> Option<Self> {
        let (code, member) = (rest.try_get_u8().ok()?, MemberId(rest.try_get_u64().ok()?));
        let (role, number) = (RoleNumber(rest.try_get_u32().ok()?), rest.try_get_u32().ok()?);
        let message = |kind| Self::Message { member, role, kind, label: LabelNumber(number), payload: rest };
        let text = || str::from_utf8(rest).ok();
        Some(match code {
            0 => message(SendKind::Send),
            1 => message(SendKind::Post),
            2 => Self::Took { member, role, count: number },
            3 => Self::Join(member),
            4 => Self::End { member, wants_bye: number != 0 },
            5 => Self::Leave { member, cause: text()? },
            6 => Self::Bye(member),
            7 => Self::Ended(role),
            8 => Self::Noted(role),
            9 => Self::Abort { culprit: role, cause: text()? },
            10 => Self::Admitted(member),
            11 => Self::Taken,
            12 => Self::Refused(text()?),
            13 => Self::Beat,
            14 => Self::Finished,
            15 => Self::Echo(member.0),
            16 => Self::Deferred { member, role },
            17 => Self::Dropped { member, role },
            18 => Self::NoMoreJoins,
            19 => Self::Closed { last_joined: member, role },
            _ => return None,
        })
    }

    /// The member on whose behalf a client sends this frame.
    pub fn sending_member(&self) -> Option<MemberId> {
        match *self {
            Self::Join(member)
            | Self::Message { member, .. }
            | Self::Took { member, .. }
            | Self::End { member, .. }
            | Self::Leave { member, .. } => Some(member),
            _ => None,
        }
    }
}

impl EncodeFrame for Frame<'_> {
    fn encode(self, buffer: &mut Vec<u8>) {
        let (no_member, no_role) = (MemberId(0), RoleNumber(0));
        let (code, member, role, number, rest): (u8, _, _, _, &[u8]) = match self {
            Self::Message { member, role, kind, label, payload } => {
                ((kind == SendKind::Post).into(), member, role, label.0, payload)
            }
            Self::Took { member, role, count } => (2, member, role, count, &[]),
            Self::Join(member) => (3, member, no_role, 0, &[]),
            Self::End { member, wants_bye } => (4, member, no_role, wants_bye.into(), &[]),
            Self::Leave { member, cause } => (5, member, no_role, 0, clipped_bytes(cause)),
            Self::Bye(member) => (6, member, no_role, 0, &[]),
            Self::Ended(role) => (7, no_member, role, 0, &[]),
            Self::Noted(role) => (8, no_member, role, 0, &[]),
            Self::Abort { culprit, cause } => (9, no_member, culprit, 0, clipped_bytes(cause)),
            Self::Admitted(member) => (10, member, no_role, 0, &[]),
            Self::Taken => (11, no_member, no_role, 0, &[]),
            Self::Refused(reason) => (12, no_member, no_role, 0, clipped_bytes(reason)),
            Self::Beat => (13, no_member, no_role, 0, &[]),
            Self::Finished => (14, no_member, no_role, 0, &[]),
            Self::Echo(nonce) => (15, MemberId(nonce), no_role, 0, &[]),
            Self::Deferred { member, role } => (16, member, role, 0, &[]),
            Self::Dropped { member, role } => (17, member, role, 0, &[]),
            Self::NoMoreJoins => (18, no_member, no_role, 0, &[]),
            Self::Closed { last_joined, role } => (19, last_joined, role, 0, &[]),
        };
        buffer.push(code);
        buffer.extend(member.0.to_be_bytes());
        buffer.extend([role.0, number].into_iter().flat_map(u32::to_be_bytes));
        buffer.extend_from_slice(rest);
    }
}

/// Encodes the frame of a message between `member` and the single role `role`. `from` is whichever of them sends it.
pub(crate) fn encode_message<P: RemoteProtocol>(
    codec: &MessageCodec<P, impl Codec>,
    from: RoleId,
    member: MemberId,
    role: RoleNumber,
    kind: SendKind,
    message: &P,
) -> Result<Vec<u8>, Error> {
    let mut frame = Vec::with_capacity(64);
    Frame::Message { member, role, kind, label: codec.label(message), payload: &[] }.encode(&mut frame);
    codec.encode(from, message, &mut frame)?;
    Ok(frame)
}

/// Passes on a frame from the role `from`, unless it is larger than `max_frame` allows.
pub(crate) fn check_frame_size(
    frame: Vec<u8>,
    from: &'static str,
    max_frame: usize,
) -> Result<Vec<u8>, Error> {
    if frame.len() > frame_size_limit(max_frame) {
        return Err(Error::FrameTooLarge { from, limit: max_frame });
    }
    Ok(frame)
}

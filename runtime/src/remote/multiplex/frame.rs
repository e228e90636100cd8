//! The frames between a server and a client, after the hellos. `docs/connection.md` describes them, and they must stay readable.

use bytes::Buf;

use crate::error::cause::clip;
use crate::remote::mesh::frame::{DATA_HEADER, MAX_TEXT, SendKind};

/// A kind, a member, a role and a number, whichever of them the kind needs.
pub(crate) const HEADER: usize = 17;

/// The longest frame on the pipe, so that `max_frame` allows the same payloads as between roles.
pub(crate) fn longest(max_frame: usize) -> usize {
    max_frame + (HEADER - DATA_HEADER)
}

/// A client's own name for one of its members. Each is greater than the last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct MemberId(pub u64);

/// Each `role` and `label` is a number on the wire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Frame<'a> {
    /// Between a member and a single role, either way.
    Message {
        member: MemberId,
        role: u32,
        kind: SendKind,
        label: u32,
        payload: &'a [u8],
    },
    /// This many more of those have been received.
    Took {
        member: MemberId,
        role: u32,
        count: u32,
    },
    Join(MemberId),
    End {
        member: MemberId,
        wants_bye: bool,
    },
    /// The member has failed. The cause is empty unless it is shared.
    Leave {
        member: MemberId,
        cause: &'a str,
    },
    /// The server has all that the member sent.
    Bye(MemberId),
    /// A single role has ended or left.
    Ended(u32),
    /// The client has all that this role sent.
    Noted(u32),
    Abort {
        culprit: u32,
        cause: &'a str,
    },
    /// The hello is accepted. In a family of a fixed size, the client is the member with this ticket, which is its index.
    Admitted(MemberId),
    /// The family has all its members.
    Taken,
    Refused(&'a str),
    Beat,
    /// The last frame, from each side.
    Finished,
    /// A random number from the server, which the client gives back.
    Echo(u64),
}

impl<'a> Frame<'a> {
    pub fn decode(mut rest: &'a [u8]) -> Option<Self> {
        let (code, member) = (rest.try_get_u8().ok()?, MemberId(rest.try_get_u64().ok()?));
        let (role, number) = (rest.try_get_u32().ok()?, rest.try_get_u32().ok()?);
        let message = |kind| Self::Message { member, role, kind, label: number, payload: rest };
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
            _ => return None,
        })
    }

    /// Appends the frame.
    pub fn encode(self, frame: &mut Vec<u8>) {
        let (nobody, text) = (MemberId(0), |text| clip(text, MAX_TEXT).as_bytes());
        let (code, member, role, number, rest): (u8, _, _, _, &[u8]) = match self {
            Self::Message { member, role, kind, label, payload } => {
                ((kind == SendKind::Post).into(), member, role, label, payload)
            }
            Self::Took { member, role, count } => (2, member, role, count, &[]),
            Self::Join(member) => (3, member, 0, 0, &[]),
            Self::End { member, wants_bye } => (4, member, 0, wants_bye.into(), &[]),
            Self::Leave { member, cause } => (5, member, 0, 0, text(cause)),
            Self::Bye(member) => (6, member, 0, 0, &[]),
            Self::Ended(role) => (7, nobody, role, 0, &[]),
            Self::Noted(role) => (8, nobody, role, 0, &[]),
            Self::Abort { culprit, cause } => (9, nobody, culprit, 0, text(cause)),
            Self::Admitted(member) => (10, member, 0, 0, &[]),
            Self::Taken => (11, nobody, 0, 0, &[]),
            Self::Refused(reason) => (12, nobody, 0, 0, text(reason)),
            Self::Beat => (13, nobody, 0, 0, &[]),
            Self::Finished => (14, nobody, 0, 0, &[]),
            Self::Echo(number) => (15, MemberId(number), 0, 0, &[]),
        };
        frame.push(code);
        frame.extend(member.0.to_be_bytes());
        frame.extend([role, number].into_iter().flat_map(u32::to_be_bytes));
        frame.extend_from_slice(rest);
    }

    pub fn to_vec(self) -> Vec<u8> {
        let mut frame = Vec::new();
        self.encode(&mut frame);
        frame
    }
}

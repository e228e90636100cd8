//! The frames of wire version 1. `docs/wire.md` describes them, and they must stay readable.

use bytes::Buf;

use crate::error::cause::clip;

pub(crate) const VERSION: u16 = 1;
const MAGIC: &[u8] = b"isosession";

/// The largest frame of a handshake.
pub(crate) const MAX_HELLO: usize = 64 << 10;

/// The most of a peer's text that goes into an error.
pub(crate) const MAX_TEXT: usize = 1000;

/// What follows the description's last line in the hello of a role that shares causes. Others take no notice of it.
const SHARES_CAUSES: &str = "+causes";

/// The first frame on a pipe.
#[derive(Debug, PartialEq)]
pub(crate) struct Hello<'a> {
    pub session: &'a str,
    pub role: &'a str,
    pub codec: &'a str,
    pub fingerprint: u128,
    pub max_frame: u32,
    pub timeout_millis: u32,
    /// The canonical form of the protocol, or as many lines as fit.
    pub description: &'a str,
    pub shares_causes: bool,
}

pub(crate) enum Greeting<'a> {
    Hello(Hello<'a>),
    /// Every version begins with its number and the session's id.
    OtherVersion {
        version: u16,
        session: &'a str,
    },
}

pub(crate) fn put_text(frame: &mut Vec<u8>, text: &str) {
    let text = clip(text, MAX_TEXT);
    frame.extend((text.len() as u16).to_be_bytes().iter().chain(text.as_bytes()));
}

pub(crate) fn text<'a>(bytes: &mut &'a [u8]) -> Option<&'a str> {
    let length = bytes.try_get_u16().ok()?;
    str::from_utf8(bytes.split_off(..usize::from(length))?).ok()
}

impl<'a> Greeting<'a> {
    pub fn decode(frame: &'a [u8]) -> Option<Self> {
        let bytes = &mut frame.strip_prefix(MAGIC)?;
        let (version, session) = (bytes.try_get_u16().ok()?, text(bytes)?);
        if version != VERSION {
            return Some(Self::OtherVersion { version, session });
        }
        Some(Self::Hello(Hello {
            session,
            role: text(bytes)?,
            codec: text(bytes)?,
            fingerprint: bytes.try_get_u128().ok()?,
            max_frame: bytes.try_get_u32().ok()?,
            timeout_millis: bytes.try_get_u32().ok()?,
            description: str::from_utf8(bytes).ok()?,
            shares_causes: bytes.ends_with(SHARES_CAUSES.as_bytes()),
        }))
    }
}

impl Hello<'_> {
    pub fn encode(&self) -> Vec<u8> {
        let mut frame = [MAGIC, &VERSION.to_be_bytes()].concat();
        [self.session, self.role, self.codec].into_iter().for_each(|text| put_text(&mut frame, text));
        frame.extend(self.fingerprint.to_be_bytes());
        frame.extend([self.max_frame, self.timeout_millis].into_iter().flat_map(u32::to_be_bytes));
        let mark = if self.shares_causes { SHARES_CAUSES } else { "" };
        let fitting = clip(self.description, MAX_HELLO - frame.len() - mark.len());
        frame.extend(&fitting.as_bytes()[..fitting.rfind('\n').map_or(0, |end| end + 1)]);
        frame.extend(mark.as_bytes());
        frame
    }
}

/// A peer's text, made fit for an error message.
pub(crate) fn sanitize(text: &str) -> String {
    // These break a line, or reorder what follows them.
    let steers = |c| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    clip(text, MAX_TEXT)
        .chars()
        .map(|c| if c.is_control() || steers(c) { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}

/// Every frame after the hello.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Frame<'a> {
    /// A message, with the wire number of its label.
    Data {
        kind: SendKind,
        label: u32,
        payload: &'a [u8],
    },
    /// This many more messages have been received.
    Credit(u32),
    /// The sender has run out of credit.
    Want,
    Beat,
    /// The sender has reached `end`.
    Finished,
    /// The answer to `Finished`.
    Bye,
    /// The role with this wire number left first. The reason is empty unless two builds disagree.
    Abort {
        culprit: u32,
        reason: &'a str,
    },
    /// The hello is accepted.
    Welcome,
    /// The role in the hello is taken.
    Taken,
    /// The role with this wire number may leave, and the sender counts it as having left.
    Left(u32),
    /// Why the role that the next `Abort` names has left.
    Cause(&'a str),
}

/// How a message was put on its link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SendKind {
    /// Within the link's capacity.
    Send,
    Post,
}

/// The bytes of a `Data` frame before its payload.
pub(crate) const DATA_HEADER: usize = 5;

impl<'a> Frame<'a> {
    pub fn decode(frame: &'a [u8]) -> Option<Self> {
        let (code, mut rest) = frame.split_first()?;
        let number = rest.try_get_u32().ok();
        Some(match (code, number, rest) {
            (0, Some(label), payload) => Self::Data { kind: SendKind::Send, label, payload },
            (1, Some(count), []) => Self::Credit(count),
            (2, None, []) => Self::Want,
            (3, None, []) => Self::Beat,
            (4, None, []) => Self::Finished,
            (5, None, []) => Self::Bye,
            (6, Some(culprit), reason) => Self::Abort { culprit, reason: str::from_utf8(reason).ok()? },
            (7, None, []) => Self::Welcome,
            (8, None, []) => Self::Taken,
            (9, Some(label), payload) => Self::Data { kind: SendKind::Post, label, payload },
            (10, Some(role), []) => Self::Left(role),
            (11, ..) => Self::Cause(str::from_utf8(&frame[1..]).ok()?),
            _ => return None,
        })
    }

    pub fn encode(self, frame: &mut Vec<u8>) {
        let (code, number, rest): (u8, _, &[u8]) = match self {
            Self::Data { kind: SendKind::Send, label, payload } => (0, Some(label), payload),
            Self::Credit(count) => (1, Some(count), &[]),
            Self::Want => (2, None, &[]),
            Self::Beat => (3, None, &[]),
            Self::Finished => (4, None, &[]),
            Self::Bye => (5, None, &[]),
            Self::Abort { culprit, reason } => (6, Some(culprit), clip(reason, MAX_TEXT).as_bytes()),
            Self::Welcome => (7, None, &[]),
            Self::Taken => (8, None, &[]),
            Self::Data { kind: SendKind::Post, label, payload } => (9, Some(label), payload),
            Self::Left(role) => (10, Some(role), &[]),
            Self::Cause(text) => (11, None, clip(text, MAX_TEXT).as_bytes()),
        };
        frame.clear();
        frame.push(code);
        frame.extend(number.into_iter().flat_map(u32::to_be_bytes));
        frame.extend_from_slice(rest);
    }

    pub fn to_vec(self) -> Vec<u8> {
        let mut frame = Vec::new();
        self.encode(&mut frame);
        frame
    }
}

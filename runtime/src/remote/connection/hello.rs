//! The format of the hello, which is the first frame on every pipe. `docs/wire.md` specifies it, and later releases
//! must still read it.

use bytes::Buf;

use super::text::{put_text, take_text};
use crate::error::cause::clip;
use crate::remote::limits::MAX_HELLO;

pub(crate) const WIRE_VERSION: u16 = 1;
const MAGIC: &[u8] = b"isosession";

/// The text that a process appends to its hello's `description` if it allows `Config::share_causes`. A build that does
/// not know this suffix ignores it.
const SHARES_CAUSES: &str = "+causes";

/// What a process says about itself when a pipe opens.
#[derive(Debug, PartialEq)]
pub(crate) struct Hello<'a> {
    pub session: &'a str,
    pub role: &'a str,
    pub codec: &'a str,
    /// The hash of the protocol's full text, including any lines that were cut from `description`.
    pub fingerprint: u128,
    pub max_frame: u32,
    pub timeout_millis: u32,
    /// The protocol's canonical text, or as many of its lines as fit in the frame.
    pub description: &'a str,
    pub shares_causes: bool,
}

/// A hello of any wire version.
pub(crate) enum AnyHello<'a> {
    Current(Hello<'a>),
    /// Only the version and the session's id can be read, since every version's hello begins with those.
    OtherVersion {
        version: u16,
        session: &'a str,
    },
}

impl<'a> AnyHello<'a> {
    pub fn decode(frame: &'a [u8]) -> Option<Self> {
        let bytes = &mut frame.strip_prefix(MAGIC)?;
        let (version, session) = (bytes.try_get_u16().ok()?, take_text(bytes)?);
        if version != WIRE_VERSION {
            return Some(Self::OtherVersion { version, session });
        }
        Some(Self::Current(Hello {
            session,
            role: take_text(bytes)?,
            codec: take_text(bytes)?,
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
        let mut frame = [MAGIC, &WIRE_VERSION.to_be_bytes()].concat();
        [self.session, self.role, self.codec].into_iter().for_each(|text| put_text(&mut frame, text));
        frame.extend(self.fingerprint.to_be_bytes());
        frame.extend([self.max_frame, self.timeout_millis].into_iter().flat_map(u32::to_be_bytes));
        let suffix = if self.shares_causes { SHARES_CAUSES } else { "" };
        let fitting = clip(self.description, MAX_HELLO - frame.len() - suffix.len());
        frame.extend(&fitting.as_bytes()[..fitting.rfind('\n').map_or(0, |end| end + 1)]);
        frame.extend(suffix.as_bytes());
        frame
    }
}

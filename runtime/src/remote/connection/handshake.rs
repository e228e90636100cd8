//! The part of a handshake that all processes share: sending a hello, and judging the hello that comes back.

use std::future::poll_fn;
use std::task::Context;
use std::time::Duration;

use bytes::Bytes;

use super::hello::{AnyHello, Hello, WIRE_VERSION};
use super::text::sanitize;
use crate::protocol::shape::RoleId;
use crate::remote::codec::canonical::{describe, fingerprint_of};
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::Settings;
use crate::remote::limits::{MAX_HELLO, MIN_TIMEOUT};
use crate::remote::transport_api::pipe::Pipe;

/// The reason given for a peer's absence at the deadline, if nothing more specific went wrong.
pub(crate) const NOTHING_HEARD: &str = "nothing was heard from it";

/// The settings of one connection, which follow from the two hellos.
#[derive(Clone, Copy)]
pub(crate) struct Negotiated {
    /// The largest frame that may be sent: the lower of the two sides' `Config::max_frame`.
    pub max_frame: usize,
    /// How long the other side lets this side be silent.
    pub peer_timeout: Duration,
    /// Whether both sides allow `Config::share_causes`.
    pub shares_causes: bool,
}

/// Why the first frame on a pipe cannot be used as a hello. Each variant has the text for an error message.
pub(crate) enum HelloError {
    /// The frame is not a hello, or is for another session.
    Unrelated(String),
    /// The frame is a hello for this session, in another wire version.
    OtherVersion(String),
}

/// This process's hello, and the values against which it checks the hellos of others.
pub(crate) struct LocalHello {
    frame: Vec<u8>,
    session: String,
    codec: String,
    fingerprint: u128,
    description: String,
    max_frame: usize,
    shares_causes: bool,
}

impl LocalHello {
    pub fn new<P: RemoteProtocol>(
        role: RoleId,
        settings: &Settings,
        codec: &MessageCodec<P, impl Codec>,
    ) -> Self {
        let (description, codec) = (describe(P::SHAPE), codec.name());
        let fingerprint = fingerprint_of(&description);
        let &Settings { ref session, max_frame, timeout, shares_causes, .. } = settings;
        let hello = Hello {
            session,
            role: P::SHAPE.role_name(role),
            codec: &codec,
            fingerprint,
            max_frame: max_frame as u32,
            timeout_millis: timeout.as_millis().try_into().unwrap_or(u32::MAX),
            description: &description,
            shares_causes,
        };
        let (frame, session) = (hello.encode(), session.clone());
        Self { frame, session, codec, fingerprint, description, max_frame, shares_causes }
    }

    /// Queues this process's hello on a new pipe.
    pub fn send(&self, pipe: &mut dyn Pipe) {
        pipe.send(&self.frame);
    }

    /// Decodes another process's first frame, which must be a hello for this session in this wire version.
    pub fn read<'a>(&self, frame: &'a [u8]) -> Result<Hello<'a>, HelloError> {
        match AnyHello::decode(frame) {
            Some(AnyHello::OtherVersion { session, .. } | AnyHello::Current(Hello { session, .. }))
                if session != self.session =>
            {
                Err(HelloError::Unrelated(format!(
                    "a connection was for the session `{}`",
                    sanitize(session)
                )))
            }
            Some(AnyHello::OtherVersion { version, .. }) => Err(HelloError::OtherVersion(format!(
                "the wire version is {WIRE_VERSION} here, and {version} for a peer"
            ))),
            Some(AnyHello::Current(hello)) => Ok(hello),
            None => Err(HelloError::Unrelated("a connection did not speak this protocol".into())),
        }
    }

    /// Describes how the codec or the protocol in `hello` differs from this build's. `None` if the builds agree.
    pub fn difference(&self, hello: &Hello<'_>) -> Option<String> {
        let peer = sanitize(hello.role);
        if hello.codec != self.codec {
            let (ours, theirs) = (&self.codec, sanitize(hello.codec));
            return Some(format!("the codec is `{ours}` here, and `{theirs}` for `{peer}`"));
        }
        if hello.fingerprint == self.fingerprint {
            return None;
        }
        let mut lines = self.description.lines().zip(hello.description.lines());
        Some(match lines.find(|(ours, theirs)| ours != theirs) {
            Some((ours, theirs)) => format!("here {ours}, but for `{peer}` {}", sanitize(theirs)),
            None => format!("the protocol of `{peer}` has another fingerprint"),
        })
    }

    pub fn negotiate(&self, hello: &Hello<'_>) -> Negotiated {
        Negotiated {
            max_frame: self.max_frame.min(hello.max_frame as usize),
            peer_timeout: Duration::from_millis(hello.timeout_millis.into()).max(MIN_TIMEOUT),
            shares_causes: self.shares_causes && hello.shares_causes,
        }
    }
}

/// Waits for the next frame of a handshake, and meanwhile flushes the pipe. `None` if the pipe fails.
pub(crate) async fn next_handshake_frame(pipe: &mut dyn Pipe) -> Option<Bytes> {
    let next = |cx: &mut Context<'_>| {
        let _ = pipe.poll_flush(cx);
        pipe.poll_receive(MAX_HELLO, cx)
    };
    poll_fn(next).await.ok()
}

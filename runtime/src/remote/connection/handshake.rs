//! What one side says of itself in its hello, and how it judges another's.

use std::time::Duration;

use crate::remote::codec::canonical::CanonicalProtocol;
use crate::remote::config::{MIN_TIMEOUT, Settings};
use crate::remote::mesh::frame::{Greeting, Hello, VERSION, sanitize};

/// The trouble to report at the deadline, if there has been no other.
pub(crate) const NOTHING_HEARD: &str = "nothing was heard from it";

/// What a peer asked for in its hello.
#[derive(Clone, Copy)]
pub(crate) struct PeerSettings {
    pub max_frame: usize,
    pub timeout: Duration,
    /// Whether both sides allow it.
    pub shares_causes: bool,
}

/// Why a first frame is no hello to answer.
pub(crate) enum HelloError {
    /// It has nothing to do with this session.
    Unrelated(String),
    /// It is from another build.
    OtherVersion(String),
}

pub(crate) struct LocalHello {
    pub hello: Vec<u8>,
    session: String,
    codec: String,
    fingerprint: u128,
    description: String,
    shares_causes: bool,
}

impl LocalHello {
    pub fn new(role: &str, settings: &Settings, codec: &str, canonical: &CanonicalProtocol) -> Self {
        let (fingerprint, description) = (canonical.fingerprint(), canonical.lines.join("\n") + "\n");
        let (session, shares_causes) = (settings.session.clone(), settings.shares_causes);
        let hello = Hello {
            session: &session,
            role,
            codec,
            fingerprint,
            max_frame: settings.max_frame as u32,
            timeout_millis: settings.timeout.as_millis().try_into().unwrap_or(u32::MAX),
            description: &description,
            shares_causes,
        };
        Self { hello: hello.encode(), session, codec: codec.into(), fingerprint, description, shares_causes }
    }

    pub fn read<'a>(&self, frame: &'a [u8]) -> Result<Hello<'a>, HelloError> {
        match Greeting::decode(frame) {
            Some(Greeting::OtherVersion { session, .. } | Greeting::Hello(Hello { session, .. }))
                if session != self.session =>
            {
                Err(HelloError::Unrelated(format!(
                    "a connection was for the session `{}`",
                    sanitize(session)
                )))
            }
            Some(Greeting::OtherVersion { version, .. }) => Err(HelloError::OtherVersion(format!(
                "the wire version is {VERSION} here, and {version} for a peer"
            ))),
            Some(Greeting::Hello(hello)) => Ok(hello),
            None => Err(HelloError::Unrelated("a connection did not speak this protocol".into())),
        }
    }

    pub fn peer_settings(&self, hello: &Hello<'_>) -> PeerSettings {
        PeerSettings {
            max_frame: hello.max_frame as usize,
            timeout: Duration::from_millis(hello.timeout_millis.into()).max(MIN_TIMEOUT),
            shares_causes: self.shares_causes && hello.shares_causes,
        }
    }

    pub fn difference(&self, hello: &Hello<'_>) -> Option<String> {
        let peer = sanitize(hello.role);
        if hello.codec != self.codec {
            return Some(format!(
                "the codec is `{}` here, and `{}` for `{peer}`",
                self.codec,
                sanitize(hello.codec)
            ));
        }
        (hello.fingerprint != self.fingerprint).then(|| {
            match self
                .description
                .lines()
                .zip(hello.description.lines())
                .find(|(ours, theirs)| ours != theirs)
            {
                Some((ours, theirs)) => format!("here {ours}, but for `{peer}` {}", sanitize(theirs)),
                None => format!("the protocol of `{peer}` has another fingerprint"),
            }
        })
    }
}

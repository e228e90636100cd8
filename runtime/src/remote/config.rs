//! The settings of one role in one session.

use std::time::Duration;

use super::codec::encoding::Encoding;
use super::codec::format::{Codec, Postcard};
use super::codec::message::MessageCodec;
use super::limits::{
    ClientLimits, DecodeLimits, MAX_DURATION, MAX_SESSION_ID, MIN_DEFAULT_MAX_HELD, MIN_TIMEOUT,
};
use crate::error::{Error, Result};

/// How a role joins a session.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config<C = Postcard> {
    settings: Settings,
    codec: C,
}

/// The values of a [`Config`], apart from its codec. Each is described at the method that sets it.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub session: String,
    pub deadline: Duration,
    pub timeout: Duration,
    pub max_frame: usize,
    pub limits: DecodeLimits,
    pub shares_causes: bool,
    /// `None` stands for the default, which depends on `max_frame`.
    max_held: Option<usize>,
    pub clients: ClientLimits,
}

impl Settings {
    pub fn max_held(&self) -> usize {
        self.max_held.unwrap_or(self.max_frame.saturating_mul(4).max(MIN_DEFAULT_MAX_HELD))
    }
}

impl Config {
    /// Joins the session with this id, which is any text of at most 255 bytes. All its roles give the same one.
    pub fn new(session: impl Into<String>) -> Self {
        let (deadline, timeout) = (Duration::from_secs(30), Duration::from_secs(10));
        Self {
            settings: Settings {
                session: session.into(),
                deadline,
                timeout,
                max_frame: 16 << 20,
                limits: DecodeLimits::DEFAULT,
                shares_causes: false,
                max_held: None,
                clients: ClientLimits { count: 10_000, bytes: 1 << 30, patience: timeout },
            },
            codec: Postcard,
        }
    }
}

impl<C> Config<C> {
    /// How long to wait for every other role to join. The default is 30 seconds.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.settings.deadline = deadline.min(MAX_DURATION);
        self
    }

    /// How long a peer may be silent before it counts as gone. The default is 10 seconds, and the least is 20 ms.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = timeout.clamp(MIN_TIMEOUT, MAX_DURATION);
        self
    }

    /// The largest frame to send or accept: an encoded payload and 5 bytes. The default is 16 MiB, the least is 2 KiB
    /// and the most is 1 GiB.
    pub fn max_frame(mut self, bytes: usize) -> Self {
        self.settings.max_frame = bytes.clamp(2 << 10, 1 << 30);
        self
    }

    /// How deeply the values of a payload that it receives may nest. Each struct, variant, collection and `Some` is a
    /// level, and takes stack. The default is 256.
    pub fn max_depth(mut self, levels: usize) -> Self {
        self.settings.limits.depth = levels;
        self
    }

    /// How many elements a payload's collections may have, beyond one for each byte that was sent. The default is 2²⁰.
    pub fn max_elements(mut self, count: usize) -> Self {
        self.settings.limits.elements = count;
        self
    }

    /// About how many bytes a payload may take once decoded, beyond those that were sent. The default is 256 MiB.
    pub fn max_decoded(mut self, bytes: usize) -> Self {
        self.settings.limits.decoded = bytes;
        self
    }

    /// About how many bytes may wait from or for one peer or client, as when it posts faster than they are taken. The
    /// default is four times `max_frame`, and at least 4 MiB.
    pub fn max_held(mut self, bytes: usize) -> Self {
        self.settings.max_held = Some(bytes);
        self
    }

    /// For `serve`: how many clients may be connected at once. The default is 10,000.
    pub fn max_clients(mut self, count: usize) -> Self {
        self.settings.clients.count = count;
        self
    }

    /// For `serve`: about how many bytes may wait for all clients together. Past it, newcomers are refused, and so is
    /// each client that holds more than an equal share. The default is 1 GiB.
    pub fn max_held_in_all(mut self, bytes: usize) -> Self {
        self.settings.clients.bytes = bytes;
        self
    }

    /// For `serve`: how long a member of `[..]` may keep a role waiting for it alone. The default is 10 seconds.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.settings.clients.patience = patience;
        self
    }

    /// Whether `PeerGone` says why a role left, between this role and each peer that also allows it. The default is
    /// `false`, since the text of an error or a panic may hold anything.
    pub fn share_causes(mut self, allowed: bool) -> Self {
        self.settings.shares_causes = allowed;
        self
    }

    /// The format of payloads. The default is [`Postcard`].
    pub fn codec<D: Codec>(self, codec: D) -> Config<D> {
        Config { settings: self.settings, codec }
    }
}

impl<C: Codec> Config<C> {
    /// Validates the settings, and builds the codec for the messages of the protocol `P`.
    pub(crate) fn into_parts<P: Encoding>(self) -> Result<(Settings, MessageCodec<P, C>)> {
        if self.settings.session.len() > MAX_SESSION_ID {
            return Err(Error::Transport {
                detail: format!("a session's id may have {MAX_SESSION_ID} bytes at most"),
            });
        }
        let codec = MessageCodec::new(self.codec, self.settings.limits);
        Ok((self.settings, codec))
    }
}

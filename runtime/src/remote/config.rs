//! The settings with which a process joins a session.

use std::time::Duration;

use super::codec::encoding::RemoteProtocol;
use super::codec::format::{Codec, Postcard};
use super::codec::message::MessageCodec;
use super::limits::{
    ClientLimits, DecodeLimits, MAX_DURATION, MAX_SESSION_ID, MIN_DEFAULT_MAX_HELD, MIN_TIMEOUT,
};
use crate::error::{Error, Result};

/// The settings with which a role, a server or a client joins a session.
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
    /// The limit on the bytes queued for one peer. `None` stands for the default, which depends on `max_frame`.
    max_held: Option<usize>,
    pub clients: ClientLimits,
}

impl Settings {
    pub fn max_held(&self) -> usize {
        self.max_held.unwrap_or(self.max_frame.saturating_mul(4).max(MIN_DEFAULT_MAX_HELD))
    }
}

impl Config {
    /// The default settings for the session with this id, which is any text of at most 255 bytes. Every process of a
    /// session must give the same id.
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
    /// Sets how long to wait for every other role to join. The default is 30 seconds.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.settings.deadline = deadline.min(MAX_DURATION);
        self
    }

    /// Sets how long a peer may be silent before it counts as gone. The default is 10 seconds, and the least is 20 ms.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = timeout.clamp(MIN_TIMEOUT, MAX_DURATION);
        self
    }

    /// Sets the size of the largest frame to send or accept. A frame is an encoded payload and 5 bytes. The default is
    /// 16 MiB, the least is 2 KiB and the most is 1 GiB.
    pub fn max_frame(mut self, bytes: usize) -> Self {
        self.settings.max_frame = bytes.clamp(2 << 10, 1 << 30);
        self
    }

    /// Sets how deeply the values in a received payload may nest. Each struct, variant, collection and `Some` is one
    /// level, and uses stack. The default is 256.
    pub fn max_depth(mut self, levels: usize) -> Self {
        self.settings.limits.depth = levels;
        self
    }

    /// Sets how many elements the collections in a received payload may have in total. One more is allowed for each
    /// byte of the encoded payload. The default is 2²⁰.
    pub fn max_elements(mut self, count: usize) -> Self {
        self.settings.limits.elements = count;
        self
    }

    /// Sets roughly how many bytes a received payload may take once decoded, in addition to its encoded size. The
    /// default is 256 MiB.
    pub fn max_decoded(mut self, bytes: usize) -> Self {
        self.settings.limits.decoded = bytes;
        self
    }

    /// Sets roughly how many bytes may be queued from or for one peer or client, for example when it posts faster than
    /// its messages are taken. The default is four times `max_frame`, and at least 4 MiB.
    pub fn max_held(mut self, bytes: usize) -> Self {
        self.settings.max_held = Some(bytes);
        self
    }

    /// Sets how many clients a server allows at once. The default is 10,000.
    pub fn max_clients(mut self, count: usize) -> Self {
        self.settings.clients.count = count;
        self
    }

    /// Sets roughly how many bytes a server may hold for all its clients together. Above that, it refuses new clients,
    /// and evicts each client that has more than an equal share. The default is 1 GiB.
    pub fn max_held_in_all(mut self, bytes: usize) -> Self {
        self.settings.clients.bytes = bytes;
        self
    }

    /// Sets how long a server lets a member of an open family keep a role waiting for that member alone, before it
    /// evicts the member's client. The default is 10 seconds.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.settings.clients.patience = patience;
        self
    }

    /// Sets whether `PeerGone` says why a role in another process left. Both processes must allow it. The default is
    /// `false`, since the text of an error or a panic may contain anything.
    pub fn share_causes(mut self, allowed: bool) -> Self {
        self.settings.shares_causes = allowed;
        self
    }

    /// Sets the format of payloads. The default is [`Postcard`].
    pub fn codec<D: Codec>(self, codec: D) -> Config<D> {
        Config { settings: self.settings, codec }
    }
}

impl<C: Codec> Config<C> {
    /// Validates the settings, and builds the codec for the messages of the protocol `P`.
    pub(crate) fn into_parts<P: RemoteProtocol>(self) -> Result<(Settings, MessageCodec<P, C>)> {
        if self.settings.session.len() > MAX_SESSION_ID {
            return Err(Error::Transport {
                detail: format!("a session's id may have {MAX_SESSION_ID} bytes at most"),
            });
        }
        let codec = MessageCodec::new(self.codec, self.settings.limits);
        Ok((self.settings, codec))
    }
}

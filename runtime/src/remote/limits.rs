//! The bounds on what another process can make this one read, decode and hold.
//!
//! The structs hold the bounds that a user sets through `Config`. The constants are fixed.

use std::time::Duration;

/// The most bytes in a frame of a handshake.
pub(crate) const MAX_HELLO: usize = 64 << 10;

/// The most bytes in a name, a reason or any other text of a frame. Longer texts are cut.
pub(crate) const MAX_TEXT: usize = 1000;

/// The most bytes in a session's id.
pub(crate) const MAX_SESSION_ID: usize = 255;

/// The cap on every configured duration: long enough to mean "never", and short enough to add to an `Instant`.
pub(crate) const MAX_DURATION: Duration = Duration::from_secs(10 * 365 * 24 * 60 * 60);

/// The shortest silence timeout that a process may set or ask for. Below it, the traffic would be mostly heartbeats.
pub(crate) const MIN_TIMEOUT: Duration = Duration::from_millis(20);

/// A server raises a client's silence timeout to at least this value, so that no client can make it send heartbeats
/// at a high rate.
pub(crate) const MIN_CLIENT_TIMEOUT: Duration = Duration::from_secs(1);

/// How many frames a role reads from one peer before it serves its other peers.
pub(crate) const MESH_FRAMES_PER_POLL: usize = 1024;

/// How many frames a server or a client reads from one connection before it lets other tasks run.
pub(crate) const MULTIPLEX_FRAMES_PER_POLL: usize = 64;

/// How many connections of unknown origin a role keeps in their handshake. One more drops the oldest, and a real peer
/// that is dropped dials again.
pub(crate) const MAX_ANONYMOUS_PIPES: usize = 64;

/// How many surplus clients a full server may be sending a refusal at once. It drops any further client unanswered.
pub(crate) const MAX_PENDING_REFUSALS: usize = 256;

/// How many bytes may be buffered between a server and a client beyond what the protocol's capacities require.
/// Above this amount, senders are made to wait.
pub(crate) const EXTRA_BUFFER: usize = 1 << 20;

/// A client delays its new members while too many bytes of its members' first messages are unread. Only a first message
/// of at least this many bytes counts, and the server sends credit for such a message as soon as it is read.
pub(crate) const LARGE_FIRST_MESSAGE: usize = 1 << 10;

/// An estimate of the bytes that a server keeps for each remote member. It counts against `Config::max_held`.
pub(crate) const MEMBER_OVERHEAD: usize = 512;

/// An estimate of the bytes that a server keeps for each queued message, in addition to the message itself.
pub(crate) const MESSAGE_OVERHEAD: usize = 48;

/// The lowest default for `Config::max_held`. It is more than a client's sends can queue before they have to wait.
pub(crate) const MIN_DEFAULT_MAX_HELD: usize = 4 << 20;

/// What decoding one payload may cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DecodeLimits {
    /// How many levels deep a payload's values may nest.
    pub depth: usize,
    /// How many elements a payload's collections may have in total.
    pub elements: usize,
    /// How many bytes of heap memory a decoded payload may take.
    pub decoded: usize,
}

impl DecodeLimits {
    pub const DEFAULT: Self = Self { depth: 256, elements: 1 << 20, decoded: 256 << 20 };
}

/// What a server allows its clients.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ClientLimits {
    /// How many clients may be connected at once.
    pub count: usize,
    /// How many bytes the server may hold for all clients together.
    pub bytes: usize,
    /// How long a member of an open family may keep a role waiting for that member alone.
    pub patience: Duration,
}

//! The layer between a transport's pipes and the two wire protocols, `mesh` and `multiplex`.
//!
//! | Job | Module |
//! |---|---|
//! | Exchanging and comparing hellos | [`hello`], [`handshake`] |
//! | Buffered reads and writes of frames | [`io`] |
//! | Heartbeats, and noticing a silent peer | [`heartbeat`] |
//! | Counting messages and credit | [`flow`] |
//! | Sharing a connection between operations, tasks and the background thread | [`driver`], [`background`] |
//!
//! Nothing here knows any frame but the hello.

pub(crate) mod background;
pub(crate) mod driver;
pub(crate) mod flow;
pub(crate) mod handshake;
pub(crate) mod heartbeat;
pub(crate) mod hello;
pub(crate) mod io;
pub(crate) mod progress;
pub(crate) mod text;

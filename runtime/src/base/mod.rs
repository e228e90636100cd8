//! Threads, tasks and time: the primitives that the rest of the runtime builds on. Nothing here knows of sessions.

pub(crate) mod blocking;
#[allow(missing_docs, reason = "for generated code")]
pub(crate) mod coop;
#[cfg(all(feature = "tokio", not(loom)))]
pub(crate) mod determinism;
pub(crate) mod inline_list;
pub(crate) mod random;
#[allow(unsafe_code)]
pub(crate) mod sync;
pub(crate) mod thread_id;

//! Requests to JetStream.

pub(crate) mod api;
pub(crate) mod broker;
pub(crate) mod shared_client;
pub(crate) mod subjects;

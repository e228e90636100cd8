//! Requests to JetStream, in layers: [`api`] tries one once, [`shared_client`] limits how many are in flight, and
//! [`broker`] retries them for one role.

pub(super) mod api;
pub(super) mod broker;
pub(super) mod shared_client;
pub(super) mod subjects;
mod watcher;

//! What a server and its clients share.

pub(crate) mod connection;
pub(crate) mod frame;
pub(crate) mod links;
pub(crate) mod task;

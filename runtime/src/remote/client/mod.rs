//! A client of a session that has a family.

pub(crate) mod carrier;
pub(crate) mod connect;
pub(crate) mod state;
pub(crate) mod throttle;

pub use connect::{connect_handle, connect_member};

//! The server of a session that has a family.

pub(crate) mod acceptor;
pub(crate) mod accounts;
pub(crate) mod clients;
pub(crate) mod monitor;
pub(crate) mod proxy;
pub(crate) mod serve;

pub use serve::{Served, serve};

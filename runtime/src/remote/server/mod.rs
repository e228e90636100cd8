//! The process that has all the single roles of a session with a family.
//!
//! The [`acceptor`] turns the transport's pipes into [`clients`]. Each member of a client has a [`proxy`] that stands
//! for it in the local family, so the roles read remote members as they read local ones.
//!
//! No client is trusted. A [`monitor`] checks each member's steps against its family's type, and [`accounts`] counts
//! the memory that each client makes the server hold.

mod acceptor;
mod accounts;
mod clients;
mod handshake;
mod monitor;
mod proxy;
mod serve;
mod status;
mod vacancies;

pub use serve::serve;

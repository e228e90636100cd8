//! What a server and its clients share, in a session that has a family.
//!
//! The *server* is the process with all the single roles. A *client* is a process with members of one family. It has
//! one connection to the server, over which the messages of all its members are multiplexed.

pub(crate) mod frame;
pub(crate) mod handler;
pub(crate) mod links;
pub(crate) mod task;

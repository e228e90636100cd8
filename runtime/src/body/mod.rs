//! The operations that the macro writes into a role's body in place of `peer.send(…)`, `peer.recv()` and `select!`.
//!
//! A body owns one endpoint, which each operation borrows. The body awaits each operation at once, so an operation is
//! cancelled only together with the endpoint. Each operation's last argument says whether it is with a single role, one
//! member or any member.

mod finish;
pub(crate) mod members;
pub(crate) mod operation;
pub(crate) mod race;
pub(crate) mod receive;
pub(crate) mod select;
pub(crate) mod send;
pub(crate) mod send_arm;
pub(crate) mod token;

pub use finish::body_finish;

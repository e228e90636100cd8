//! The macro's first stage, which parses tokens into a [`Session`]. After a mistake the parser goes on, and keeps what
//! it can.

pub mod external;
mod items;
mod lines;
mod module;
mod options;
mod payloads;
pub mod select;
mod session;
mod tokens;

pub use lines::is_refused;
pub use module::session;
pub use payloads::{Payload, Payloads};
pub use session::{CalledFamily, Calls, Function, Generic, RoleAttribute, Session, SpawnName};

//! What the macro tells the runtime about a session: static tables, and a message enum.

#[allow(unsafe_code)]
pub(crate) mod message;
pub(crate) mod shape;
pub(crate) mod slot;

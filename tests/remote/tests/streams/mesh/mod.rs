//! Sessions without a family, over TCP.

mod causes;
pub mod forming;
mod misconfiguration;
mod polling;

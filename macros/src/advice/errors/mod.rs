//! The text of each error and warning whose cause the check already knows. Faults, whose cause has to be found, are
//! explained by [`explain`](super::explain).

pub mod labels;
pub mod payloads;
pub mod remote;
pub mod session;
pub mod typing;
pub mod vain_wait;
pub mod warnings;

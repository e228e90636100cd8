//! A `select!` with a peer does what tokio's own does. Each generated loop runs under paused time, in a session and as
//! a plain twin, and both must log the same winners, values, times, evaluations and drops.

#![cfg(test)]
#![deny(warnings, reason = "a warning from the macro is a difference too")]

mod case;
mod log;
mod operands;
mod queues;
mod script;
mod senders;
mod ties;

/// What the generated code names.
mod prelude {
    pub use std::pin::pin;

    pub use crate::case::{Case, Launch, Task};
    pub use crate::log::{ELSE, LEFT_OVER, Outcome, next_turn, observed, won};
    pub use crate::operands::*;
    pub use crate::queues::{FAMILY, LEFT, PeerArm, RIGHT, next, sender, unless_aborted};
    pub use crate::senders::{Cast, Message, Payload, Steps};
    pub use crate::ties::in_turn;
}

include!(concat!(env!("OUT_DIR"), "/selects.rs"));

//! Checks that a `select!` with arms on peers and tokens behaves as tokio's own does.
//!
//! The build script in `generate/` writes random loops. Each runs under paused time, once in a session and once as
//! plain tokio code, called the *reference*. Both must log the same winners, values, times, evaluations and drops.

#![cfg(test)]
#![deny(warnings, reason = "a warning from the macro is a difference too")]

mod case;
mod log;
mod operands;
mod queues;
mod script;
mod senders;
mod sink;
mod tie_break;

/// Everything that the generated code refers to.
mod prelude {
    pub use std::pin::pin;

    pub use crate::case::{Case, Launch, Task};
    pub use crate::log::{ELSE, LEFT_OVER, Outcome, next_turn, observed, won};
    pub use crate::operands::*;
    pub use crate::queues::{FAMILY, LEFT, PeerArm, RIGHT, next, sender, unless_aborted};
    pub use crate::senders::{Message, Payload, PeerConfig, Steps};
    pub use crate::sink::{Parcel, SINK, SendArm, TokenArm, cancels_after, parcel};
    pub use crate::tie_break::with_tie_break;
}

include!(concat!(env!("OUT_DIR"), "/selects.rs"));

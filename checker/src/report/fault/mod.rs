//! Faults: the ways in which a session goes wrong, as data with a trace, and as text.

mod by_member;
mod data;
mod explain;
mod explainer;
mod phrases;
mod steps;
mod waits;

pub(crate) use data::{Cause, InstanceFault, Message, Trace};
pub use data::{Fault, FaultKind};
pub use steps::{SilentKind, SilentStep, Standing, Step, StepKind};

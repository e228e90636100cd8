//! What a check is asked and what it answers: its options, its verdict, the faults that it finds, and their wording.

mod error;
mod fault;
mod level;
mod options;
mod possible_fault;
mod unproved;
mod verdict;

pub use error::CheckError;
pub(crate) use fault::{Cause, InstanceFault, Message, Trace};
pub use fault::{Fault, FaultKind, SilentKind, SilentStep, Standing, Step, StepKind};
pub use level::{Level, UnknownLevel};
pub use options::{Options, Progress};
pub(crate) use possible_fault::{Concern, PossibleFault, Sent};
pub use unproved::Unproved;
pub(crate) use unproved::{PossibleQueueFault, Reason};
pub use verdict::{Meeting, Property, Report};

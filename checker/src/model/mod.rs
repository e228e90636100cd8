//! The input of the check: a [`System`] with one state [`Machine`] for each role, and the identifiers for its roles,
//! labels and payload types.

mod act;
mod capacity;
mod handle_cancels;
mod machine;
mod members;
mod names;
mod state;
mod system;

pub use act::Act;
pub use capacity::{Capacities, QueueProof, capacities};
pub(crate) use handle_cancels::CancelStep;
pub use machine::Machine;
pub(crate) use members::MAX_NAMES;
pub use members::{Name, Peer, Peers, Size, Whom};
pub(crate) use names::id;
pub use names::{Direction, Label, Names, Origin, Role, Sort, Token};
pub(crate) use state::StateTag;
pub use state::{Action, Choice, Edge, State, StateId, Summand};
pub use system::{Agreement, System};

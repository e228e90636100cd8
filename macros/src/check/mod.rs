//! Asks the checker whether a session is sound, and reports what it finds at the user's spans.
//!
//! [`compile`] turns the written types into state machines. Once the bodies are lowered, [`check`] runs the [`passes`]
//! on a session, and [`external::check`] runs those that apply to a single body outside its session. [`budget`] lists
//! every search that this can involve. The text of each error comes from [`crate::advice`].

mod budget;
mod checker;
pub mod external;
mod label_table;
mod lints;
mod passes;
mod recheck;
mod session;
mod written_types;

use isosession_checker::{Act, Direction, Label, Role, Sort};

pub use checker::Checked;
pub use session::check;
pub use written_types::compile;

use crate::advice::Message;

/// The peer, direction, label and payload of the message that `act` sends or receives. A post counts as a send.
pub fn passed(act: &Act) -> Option<(Role, Direction, Label, Sort)> {
    Message::of(act).map(|Message { peer, direction, label, sort }| (peer, direction, label, sort))
}

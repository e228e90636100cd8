//! Works out the facts from which a fault is explained: who waits for whom, which branch led there, and which fixes
//! work.

mod choice;
mod context;
mod fix;
mod link_messages;
mod snapshot;

pub use context::{CheckedSession, Choice, Context, MemberStall, Side, Stage};
pub use fix::Outcome;
pub use link_messages::LinkMessages;
pub use snapshot::{Snapshot, Stall, StallKind};

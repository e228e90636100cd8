//! Works out the facts from which a fault is explained: who waits for whom, which branch led there, and which fixes
//! work.

mod audience;
mod calls;
mod choice;
mod context;
mod fix;
mod link_messages;
mod snapshot;
mod tokens;
mod walk;

pub use calls::{Call, CallCycle};
pub use context::{CheckedSession, Choice, Context, MemberStall, Side, Stage};
pub use fix::Outcome;
pub use link_messages::LinkMessages;
pub use snapshot::{Snapshot, Stall, StallKind};
pub use tokens::{Canceller, Lapse, TokenWait};
pub use walk::reachable;

//! The data of [`report`](crate::report()), which explains a hang.
//!
//! A [`Report`] has every live session of this process, and every cycle of waits among them.
//!
//! ```
//! use isosession::diagnose::State;
//!
//! #[isosession::protocol]
//! mod greeting {
//!     roles! { role guest = host!Hello . end; role host = guest?Hello . end; }
//! }
//!
//! let _forgotten = greeting::open();
//! for role in isosession::report().sessions.iter().flat_map(|session| &session.roles) {
//!     assert_eq!(role.state, State::NotStarted);
//! }
//! ```

mod activity;
mod alarm;
mod registration;
mod report;
pub(crate) mod running_body;
mod state;
mod switch;
mod updates;
mod watchdog;

pub(crate) use activity::{Activity, Awaitee};
pub(crate) use registration::Registration;
pub use report::data::{
    Awaited, ClosedFamily, Cycle, Declaration, Held, LateFailure, Name, Queue, Report, Role, Session, State,
    Token, Wait,
};
pub(crate) use report::report;
pub(crate) use running_body::{BodyActivity, Entered, asleep, end_select};
pub(crate) use state::inspect::{Inspect, LinkState, MemberLink, MemberState, SessionState};
pub(crate) use state::records::BodyKind;
pub(crate) use switch::{IS_ON, Place};

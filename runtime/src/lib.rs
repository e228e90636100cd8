//! isosession.

#![deny(unsafe_code)]

mod endpoint;
mod error;
#[allow(unsafe_code)]
mod link;
mod macros;
#[allow(missing_docs, reason = "mostly for generated code")]
mod operation;
#[allow(missing_docs, reason = "for generated code")]
mod payload;
#[allow(missing_docs, reason = "for generated code")]
mod proof;
#[allow(missing_docs, reason = "for generated code")]
mod run;
mod session;
#[allow(missing_docs, reason = "for generated code")]
mod shape;
#[allow(unsafe_code)]
mod sync;

pub use error::{Error, Result};
pub use macros::protocol;
pub use operation::typed::{Receiving, Sending};

/// What generated code calls. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::endpoint::{Endpoint, open};
    pub use crate::error::Result;
    pub use crate::operation::body::{BodyReceiving, BodySending, body_receive, body_send};
    pub use crate::operation::typed::{Receive, Receiving, Sending, State, receive, send};
    pub use crate::payload::{Same, same, sendable};
    pub use crate::proof::{Broken, absurd, conclude, fail_on_error, failed, once, returned, unreached};
    pub use crate::run::Pair;
    pub use crate::run::tasks::{Task, Tasks, run, task};
    pub use crate::run::threads::{Thread, Threads, run_blocking, thread};
    pub use crate::shape::{Label, Link, LinkId, Move, Node, Protocol, Role, RoleId, Shape, StateId, Tag};
    pub use isosession_macros::session;
}

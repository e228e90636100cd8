//! Turns a deadlock between communicating tasks into a compile error.
//!
//! Put the tasks that talk to each other in one module, under [`macro@protocol`] or [`session!`]. Each is a *role*. The
//! macro reads what every role sends and receives, and searches every way in which they can interleave. If one ends
//! with a role that waits for ever, or that gets a message it does not expect, the module does not compile, and the
//! error says who waits for whom and how they got there.
//!
//! ```
//! #[isosession::protocol]
//! mod sum {
//!     roles! { role producer; role consumer; message Item(u64); }
//!
//!     async fn producer(count: u64) -> isosession::Result<()> {
//!         for item in 1..=count {
//!             consumer.send(Item(item)).await?;
//!         }
//!         consumer.send(Done).await
//!     }
//!
//!     async fn consumer() -> isosession::Result<u64> {
//!         let mut total = 0;
//!         while let Item(item) = producer.recv().await? {
//!             total += item;
//!         }
//!         Ok(total)
//!     }
//! }
//!
//! let session = sum::run(|e| sum::producer(e, 100), sum::consumer);
//! assert_eq!(futures::executor::block_on(session), Ok(((), 5050)));
//! ```
//!
//! The module gains `run`, which drives all roles on the calling task under any executor, `run_blocking`, which gives
//! each a thread, and `open`, which hands out the endpoints for you to spawn. A role that fails, panics or drops its
//! endpoint early aborts the session, and the others get [`Error::PeerGone`], whose text says why. A failure after a
//! role's last message aborts nothing, unless the session has the option `fail_fast`.
//!
//! | Feature | Adds |
//! |---|---|
//! | `remote` | `#[protocol(remote)]` and the module `remote`, for roles in different processes. |
//! | `tcp`, `nats` | A transport each, on tokio. |
//! | `json` | A codec for payloads that need a format which describes itself. |
//! | `tokio` | `spawn`, which gives each role a tokio task, and blocking roles inside such tasks. |
//! | `diagnose` | [`report()`] and the watchdog in a release build. A debug build always has them. |
//! | `tracing` | An event for each send, receive and abort. |
//!
//! The manual is the `docs` folder of the source repository. `cargo doc` on your own crate documents each session.

#![deny(unsafe_code)]

mod base;
#[allow(missing_docs, reason = "for generated code")]
mod body;
#[allow(missing_docs, reason = "for generated code")]
mod call_graph;
pub mod diagnose;
#[allow(missing_docs, reason = "for generated code")]
mod endpoint;
mod error;
#[allow(missing_docs, reason = "for generated code")]
mod failure;
#[allow(missing_docs, reason = "for generated code")]
mod family;
mod macros;
#[allow(missing_docs, reason = "for generated code")]
mod operation;
#[allow(missing_docs, reason = "for generated code")]
mod payload;
#[allow(unsafe_code)]
mod port;
#[allow(missing_docs, reason = "for generated code")]
mod proof;
#[allow(missing_docs, reason = "for generated code")]
mod protocol;
#[allow(unsafe_code)]
mod queue;
#[cfg(feature = "remote")]
pub mod remote;
mod reply;
#[allow(missing_docs, reason = "for generated code")]
mod run;
mod session;
mod token;
mod trace;
#[allow(missing_docs, reason = "mostly for generated code")]
mod typed;
mod wake;

pub use diagnose::Report;
pub use endpoint::supervisor::Supervisor;
pub use error::{Error, Result};
pub use macros::{protocol, role};
pub use reply::Reply;
pub use token::Watch;
pub use typed::{Finishing, Receiving, Sending, Watching};

/// What every live session of this process is waiting for, to explain a hang. Print it with `{}`, or read its
/// [fields](diagnose).
///
/// It works in a debug build, and in any build with the feature `diagnose`. In any other, sessions keep no records, and
/// the report says that it is off. It may be called from any thread at any time, and changes nothing.
///
/// With `ISOSESSION_WATCHDOG=SECONDS` in the environment, a thread prints the part of the report about each wait that
/// has lasted so long to standard error. A cycle of calls prints itself as it closes, unless that variable is 0.
#[must_use]
pub fn report() -> Report {
    diagnose::report()
}

/// The parts of the runtime that the macro's generated code uses. They may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::__if_remote as if_remote;
    pub use crate::__if_served as if_served;
    pub use crate::__if_tokio as if_tokio;
    pub use crate::base::coop::{Polls, cooperative, proceed};
    pub use crate::base::random::first_arm;
    pub use crate::body::body_finish;
    pub use crate::body::members::{assert_loop_index, member, member_is_gone};
    pub use crate::body::operation::{Drive, Operation};
    pub use crate::body::race::{Ready, body_poll, body_poll_if, body_ready, receive_within, try_receive};
    pub use crate::body::receive::{FromMessage, body_next, body_receive};
    pub use crate::body::select::{
        AtEnd, PollOrder, Polled, all_arms_are_off, expect_message, is_ready, peer_arm, poll_future, select,
        select_and_wait,
    };
    pub use crate::body::send::{body_defer, body_post, body_send, body_send_blocking, body_try_send};
    pub use crate::body::send_arm::{body_queue, body_room, end_send, poll_send};
    pub use crate::body::token::{body_cancelled, body_cancelled_ready, poll_cancelled};
    pub use crate::call_graph::{Callee, Caller, NOT_A_CALLEE, PeerWait, Route, SessionKey, check_calls};
    pub use crate::diagnose::running_body::{awaiting, calling, selecting};
    pub use crate::endpoint::handle::{Handle, WeakHandle, end_call};
    pub use crate::endpoint::supervisor::{Reopen, Supervisor, supervisor};
    pub use crate::endpoint::unclaimed::Unclaimed;
    pub use crate::endpoint::{Endpoint, Loan, open};
    pub use crate::error::undeclared::RoleSource;
    pub use crate::error::{Error, GaveUp, Result};
    pub use crate::failure::early_end::{Afterwards, after_last_message};
    pub use crate::failure::ignored_errors::{IterationsSinceFailure, LoopKind, give_up};
    pub use crate::failure::probe::{fail_on_error, probe, probe_error, probe_output};
    pub use crate::failure::report_error::{Guard, WithoutText, failed, raise, returned};
    pub use crate::failure::try_operand::probe_tried;
    pub use crate::family::Member;
    pub use crate::operation::site::{Site, TokenSite};
    pub use crate::operation::wait::block;
    pub use crate::payload::{Is, Same, same, sendable};
    pub use crate::port::{AnyMember, Single};
    pub use crate::proof::flag::{Flag, flag};
    pub use crate::proof::{
        Broken, MethodThatTalks, Proven, ReceiveSite, StartOf, absurd, conclude, once, second, unchanged,
        unreached,
    };
    pub use crate::protocol::message::{Full, Protocol, Stored, Vacant};
    pub use crate::protocol::shape::{
        Label, Link, LinkId, Move, Node, Role, RoleId, Shape, Size, StateId, Summand, Tag, Token, TokenId,
    };
    #[cfg(feature = "remote")]
    pub use crate::remote::private::*;
    pub use crate::run::Pair;
    pub use crate::run::members::{family_task, family_thread, member_starts};
    #[cfg(feature = "tokio")]
    pub use crate::run::spawned::{Launcher, gather, join};
    pub use crate::run::tasks::{leaving_members, leaving_task, run, task};
    pub use crate::run::threads::{leaving_thread, leaving_threads, run_blocking, thread};
    pub use crate::token::Watch;
    pub use crate::typed::{
        Finishing, Receive, Receiving, Reserved, Sending, State, Watching, cancel, close, decide, event,
        finish, is_cancelled, post, queue, receive, send, try_send, watch,
    };
    pub use isosession_macros::{role_body, session};
}

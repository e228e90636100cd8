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
//! role's last message aborts nothing.
//!
//! | Feature | Adds |
//! |---|---|
//! | `remote` | `#[protocol(remote)]` and the module `remote`, for roles in different processes. |
//! | `tcp`, `nats` | A transport each, on tokio. |
//! | `json` | A codec for payloads that need a format which describes itself. |
//! | `tokio` | `spawn`, which gives each role a tokio task, and blocking roles inside such tasks. |
//! | `tracing` | An event for each send, receive and abort. |
//!
//! The manual is the `docs` folder of the source repository. `cargo doc` on your own crate documents each session.

#![deny(unsafe_code)]

mod base;
#[allow(missing_docs, reason = "for generated code")]
mod body;
#[allow(missing_docs, reason = "for generated code")]
mod endpoint;
mod error;
#[allow(missing_docs, reason = "for generated code")]
mod family;
mod macros;
#[allow(missing_docs, reason = "mostly for generated code")]
mod operation;
#[allow(missing_docs, reason = "for generated code")]
mod payload;
#[allow(unsafe_code)]
mod port;
#[allow(missing_docs, reason = "for generated code")]
mod protocol;
#[allow(unsafe_code)]
mod queue;
#[cfg(feature = "remote")]
pub mod remote;
#[allow(missing_docs, reason = "for generated code")]
mod run;
mod session;
mod trace;
mod wake;

pub use error::{Error, Result};
pub use macros::{protocol, role};
pub use operation::typed::{Finishing, Receiving, Sending};
pub use operation::watch::Watching;

/// What generated code calls. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::__if_remote as if_remote;
    pub use crate::__if_served as if_served;
    pub use crate::__if_tokio as if_tokio;
    pub use crate::base::coop::{Polls, cooperative, proceed};
    pub use crate::base::random::first_arm;
    pub use crate::body::failure::{
        Afterwards, Lap, Laps, fail_on_error, fall_silent, give_up, probe, probe_error, probe_output,
    };
    pub use crate::body::flag::{Flag, flag};
    pub use crate::body::report_error::{Silent, failed, raise};
    pub use crate::body::select::{
        AtEnd, Round, all_arms_are_off, hear, is_ready, poll_future, present, receive_within,
        receive_within_at, select, select_and_wait, try_receive, try_receive_at,
    };
    pub use crate::body::try_operand::probe_tried;
    pub use crate::body::{
        Broken, Guard, MethodThatTalks, Plays, Proven, Receives, absurd, conclude, in_turn, member,
        member_is_gone, once, returned, unchanged, unreached,
    };
    pub use crate::endpoint::current_session::{Inside, SessionMark, Within, inside, within};
    pub use crate::endpoint::handle::{Handle, WeakHandle, hang_up};
    pub use crate::endpoint::{Endpoint, Loan, open, open_sized};
    pub use crate::error::{Error, GaveUp, Result};
    pub use crate::family::Member;
    pub use crate::operation::body::{
        BodyFinishing, BodyNext, BodyReceiving, BodySending, Pick, body_finish, body_next, body_receive,
        body_send, body_send_and_wait,
    };
    pub use crate::operation::choose::decide;
    pub use crate::operation::family::{
        Anyone, Members, NextAt, ReceivingAt, SendingAt, Whom, body_next_at, body_poll_at, body_poll_if_at,
        body_post_at, body_ready_at, body_receive_at, body_send_at, body_try_at, body_try_send_at,
    };
    pub use crate::operation::post::{body_post, body_try_send, post, try_send};
    pub use crate::operation::race::{Ready, body_poll, body_ready, body_try, body_try_if};
    pub use crate::operation::site::Site;
    pub use crate::operation::typed::{
        Finishing, Receive, Receiving, Sending, State, event, finish, receive, send,
    };
    pub use crate::operation::wait::block;
    pub use crate::operation::watch::{Watching, watch};
    pub use crate::payload::{Is, Same, same, sendable};
    pub use crate::protocol::message::{Full, Protocol, Stored, Vacant};
    pub use crate::protocol::shape::{
        Label, Link, LinkId, Move, Node, Role, RoleId, Shape, Size, StateId, Summand, Tag,
    };
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub use crate::remote::hub::{Served, connect_handle, connect_member, serve};
    #[cfg(feature = "remote")]
    pub use crate::remote::{
        Codec, CodecError, Config, Transport,
        connect::connect,
        encoding::{Buffer, Encoding, Portable, no_such_label, portable},
        payload_codec::{ByCodec, Packing},
    };
    pub use crate::run::Pair;
    pub use crate::run::members::{MemberEndpoints as Crew, crew_task, crew_thread, starts};
    #[cfg(feature = "tokio")]
    pub use crate::run::spawned::{Launcher, gather, join};
    pub use crate::run::tasks::{Task, Tasks, leaving_members, leaving_task, run, run_sized, task};
    pub use crate::run::threads::{
        Thread, Threads, leaving_thread, leaving_threads, run_blocking, run_blocking_sized, thread,
    };
    pub use isosession_macros::{role_body, session};
}

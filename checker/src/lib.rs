//! Checks that roles which exchange messages cannot deadlock, mismatch or starve.
//!
//! The theory is from Giunti and Yoshida's paper *Iso-Recursive Multiparty Sessions and their Automated Verification*.
//! Written types ([`Declarations`]) compile to a [`System`] with one state machine for each role. [`check`] searches
//! that system, and its [`Report`] holds each [`Fault`] as data. The [`process`] module checks the flow graph of a
//! role's body against the role's state machine.
//!
//! ```
//! use isosession_checker::{Declarations, Direction, FaultKind, Options, Origin, Sort, Term, check};
//!
//! // Each of two roles waits for the other.
//! let mut session = Declarations::default();
//! for (role, peer) in [("p", "q"), ("q", "p")] {
//!     let next = session.term(Term::End, Origin(0));
//!     let (peer, label) = (peer.into(), "hello".into());
//!     let wait = Term::Prefix { peer, direction: Direction::Receive, label, sort: Sort::UNIT, next };
//!     let wait = session.term(wait, Origin(0));
//!     session.role(role, wait, Origin(0));
//! }
//! let report = check(&session.compile().unwrap(), &Options::default()).unwrap();
//! assert!(!report.deadlock_free);
//! assert_eq!(report.faults[0].kind, FaultKind::Mismatch);
//! ```

#![forbid(unsafe_code)]

mod algorithms;
mod budget;
mod explicit;
#[cfg(feature = "formats")]
pub mod formats;
mod lowered;
mod model;
mod pairs;
#[cfg(feature = "paper")]
pub mod paper;
pub mod process;
mod report;
mod strategy;
pub mod text;
mod types;
mod views;

pub use budget::{Budget, Exhausted};
pub use lowered::BadDefer;
pub use model::{
    Act, Action, Agreement, Capacities, Choice, Direction, Edge, Label, Machine, Name, Names, Origin, Peer,
    Peers, QueueProof, Role, Size, Sort, State, StateId, Summand, System, Token, Whom, capacities,
};
pub use report::{
    CheckError, Fault, FaultKind, Level, Meeting, Options, Progress, Property, Report, SilentKind,
    SilentStep, Standing, Step, StepKind, UnknownLevel, Unproved,
};
#[doc(hidden)]
pub use strategy::is_proved_by_pairs;
pub use strategy::{check, check_with_progress, prove_queues, smallest_bound};
pub use types::{Declaration, Declarations, Flaw, IllFormed, Owner, Term, TermId, TokenDeclaration};

/// The longest queue, in messages, that a session may be checked or run with.
pub const MAX_CAPACITY: u32 = 1 << 20;

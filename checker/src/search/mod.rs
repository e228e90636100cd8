//! The reduced search, which decides all five properties in one pass.
//!
//! In each state the search fires only a stubborn set: steps that nothing else can disable or offer an alternative
//! to. With the paper's types any one ready role is such a set, since a role waits on one peer at a time. The search
//! fires the others only where a terminal strongly connected component would ignore them for ever. Every run of the
//! session is then part of a path of the graph, in some order. So the graph has every clash between two roles, leaves
//! unserved what the session does, and has a cycle with a message if the session has one.
//!
//! An abort releases a role that waits to send, but with a longer queue that role does not wait. Where this arises,
//! the search is run again with senders running ahead, to see what they go on to send.

mod ahead;
mod explore;
mod graph;
mod mixed;
mod paths;
mod queues;
mod ready;
mod rendezvous;
mod replay;
mod semantics;
mod store;
mod stubborn;
mod table;
mod terminal;
mod witness;

use std::fmt;

use crate::{Budget, Edge, Exhausted, Fault, Level, Role, StateId, System};
use ahead::Hearing;
use explore::Explorer;
use semantics::Semantics;
use table::Table;

/// The largest bound that [`smallest_bound`] tries.
const SMALL_BOUND: u32 = 8;

/// What to check.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The level that must hold.
    pub level: Level,
    /// The messages that each link can hold. With 0, a send and its receive are one step.
    pub bound: u32,
    /// The messages that each link holds at run time, or `None` if that may be any number.
    ///
    /// Where it exceeds the bound, a sender can run on past a role that is about to abort. From the level `live`
    /// up, the check then covers what it goes on to send.
    pub capacity: Option<u32>,
    /// The limit on work.
    pub budget: Budget,
}

impl Options {
    /// These options, with the default budget.
    pub fn new(level: Level, bound: u32) -> Self {
        Self { level, bound, capacity: None, budget: Budget::default() }
    }
}

/// The verdict on a session.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Whether the level holds.
    pub accepted: bool,
    /// The paper's `comp`, for each block and every oracle. `None` with a bound, or beyond the paper's types.
    pub compliant: Option<bool>,
    /// A receiver accepts every label that can come to it.
    pub safe: bool,
    /// It is always possible that a message is passed, or that every role ends with the queues empty.
    pub deadlock_free: bool,
    /// Every role can always go on to pass a message or to end, and every queued message can be read.
    pub live: bool,
    /// `deadlock_free`, and no run passes messages for ever.
    pub terminating: bool,
    /// The size of the reduced graph.
    pub states: usize,
    /// The budget, less what the search spent.
    pub budget: Budget,
    /// Why the level does not hold: the faults of the gravest kind, no two of which share a role.
    pub faults: Vec<Fault>,
    /// With [`Agreement::Deferred`](crate::Agreement::Deferred), each pair of different sorts that meet.
    pub meetings: Vec<Meeting>,
    /// In an accepted session, the waits that have an `event`, and whose peers' summands no run takes.
    pub hidden: Vec<(Role, StateId)>,
}

/// A send and a receive that exchange one message in some run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meeting {
    /// The sender's summand.
    pub sent: Edge,
    /// The receiver's summand.
    pub expected: Edge,
}

/// How far a search has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The states found so far.
    pub states: usize,
    /// The work done so far.
    pub budget: Budget,
}

/// Why there is no verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckError {
    /// The search ran out of budget.
    Exhausted(Exhausted),
    /// The level `compliant` was asked for together with a bound.
    CompliantWithBound,
    /// The level `compliant` was asked for, and some type is not one of the paper's.
    CompliantBeyondThePaper,
}

impl fmt::Display for CheckError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exhausted(exhausted) => exhausted.fmt(f),
            Self::CompliantWithBound => f.write_str(
                "the level `compliant` is defined for a bound of 0 only; with queues, use `deadlock_free`",
            ),
            Self::CompliantBeyondThePaper => f.write_str(
                "the level `compliant` is defined only where each choice is a message to or from one peer; \
                 use `deadlock_free` or `live`",
            ),
        }
    }
}

impl std::error::Error for CheckError {}

/// Decides the five properties, and finds the faults that break the level.
///
/// # Errors
///
/// When the budget runs out, or the level does not apply to the bound or the types.
pub fn check(system: &System, options: &Options) -> Result<Report, CheckError> {
    check_with_progress(system, options, &mut |_| {})
}

/// [`check`], with a call to `progress` now and then.
///
/// # Errors
///
/// As for [`check`].
pub fn check_with_progress(
    system: &System,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    if options.level == Level::Compliant && options.bound > 0 {
        return Err(CheckError::CompliantWithBound);
    }
    let table = Table::new(system);
    if options.level == Level::Compliant && !table.is_paper {
        return Err(CheckError::CompliantBeyondThePaper);
    }
    match options.bound {
        0 => search(|| rendezvous::Rendezvous::new(&table), &table, options, progress),
        bound => search(|| queues::Queues::new(&table, bound), &table, options, progress),
    }
    .map_err(CheckError::Exhausted)
}

fn search<S: Semantics>(
    semantics: impl Fn() -> S,
    table: &Table<'_>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, Exhausted> {
    let graph = Explorer::new(semantics(), table, None, options.budget).explore(progress)?;
    let mut report = witness::report(&graph, table, options);
    let has_room = options.capacity.is_none_or(|capacity| capacity > options.bound);
    if report.accepted && graph.holds_a_sender && has_room && options.level >= Level::Live {
        drop(graph);
        let hearing = Hearing::new(table, &mut report.budget)?;
        let graph = Explorer::new(semantics(), table, Some(hearing), report.budget).explore(progress)?;
        witness::amend(&mut report, &graph, table, options);
    }
    Ok(report)
}

/// The smallest bound above `options.bound`, and at most 8, at which the session is accepted.
///
/// It is a hint for an error message, so it spends a quarter of the budget at most.
pub fn smallest_bound(system: &System, options: &Options) -> Option<u32> {
    let budget = Budget::new(options.budget.limit() / (4 * u64::from(SMALL_BOUND)));
    (options.bound.saturating_add(1)..=SMALL_BOUND)
        .map_while(|bound| Some((bound, check(system, &Options { bound, budget, ..*options }).ok()?)))
        .find_map(|(bound, report)| report.accepted.then_some(bound))
}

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
//!
//! Queues of posts have no limit, so [`unbounded`] searches such a session in more than one way.

mod activity;
mod ahead;
mod backlog;
mod counted;
mod error;
mod explore;
mod fifo;
mod graph;
mod hidden;
mod inert;
mod links;
mod mixed;
mod passes;
mod paths;
mod posts;
mod prune;
mod queues;
mod ready;
mod rendezvous;
mod replay;
mod report;
mod semantics;
mod store;
mod stubborn;
mod table;
mod terminal;
mod unbounded;
mod witness;

pub use error::{CheckError, Unproved};
pub use report::{Meeting, Options, Progress, Property, Report};

use crate::{Budget, Level, System};
use explore::Explorer;
use queues::Queues;
use rendezvous::Rendezvous;
use table::Table;

/// The largest bound that [`smallest_bound`] tries.
const SMALL_BOUND: u32 = 8;

/// Decides the five properties, and finds the faults that break the level.
///
/// # Errors
///
/// When the budget runs out, the level or the bound does not apply to the types, or a session with posts can be
/// neither proved nor refuted.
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
    let table = Table::new(system);
    if table.has_posts() {
        return unbounded::check(&table, options, progress);
    }
    if options.level == Level::Compliant && options.bound > 0 {
        return Err(CheckError::CompliantWithBound);
    }
    if options.level == Level::Compliant && !table.is_paper {
        return Err(CheckError::CompliantBeyondThePaper);
    }
    let passed = match options.bound {
        0 => passes::run(&table, options, |ahead, budget| {
            Explorer::new(Rendezvous::new(&table), &table, ahead, budget).explore(progress)
        }),
        bound => passes::run(&table, options, |ahead, budget| {
            Explorer::new(Queues::new(&table, bound), &table, ahead, budget).explore(progress)
        }),
    };
    passed.map(|(report, _)| report).map_err(CheckError::Exhausted)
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

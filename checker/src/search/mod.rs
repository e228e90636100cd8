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
pub(crate) mod counted;
mod error;
mod explore;
pub(crate) mod fifo;
mod graph;
mod hidden;
mod inert;
mod membership;
mod mixed;
mod passes;
mod paths;
mod posts;
pub(crate) mod prune;
mod queue_cells;
pub(crate) mod queue_store;
mod queues;
mod ready;
mod rendezvous;
mod replay;
mod report;
mod semantics;
pub(crate) mod store;
mod stubborn;
mod table;
mod terminal;
mod unbounded;
mod witness;

pub use error::{CheckError, Unproved};
pub use report::{Meeting, Options, Progress, Property, Report};

use crate::{Capacities, Level, System};
use explore::Explorer;
use queues::BoundedQueues;
use rendezvous::Rendezvous;
use table::Table;
pub(crate) use table::representatives;

/// Searches a session that has no families. If it stands for one that has, `capacities` are that one's.
pub(crate) fn check(
    system: &System,
    capacities: Option<Capacities>,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, CheckError> {
    let mut table = Table::new(system);
    table.capacities = capacities;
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
            Explorer::new(BoundedQueues::new(&table, bound), &table, ahead, budget).explore(progress)
        }),
    };
    passed.map(|(report, _)| report).map_err(CheckError::Exhausted)
}

//! `isosession closure`, which runs the roles' types by the paper's algorithm, and prints each state in which a run
//! finishes, gets stuck or repeats.

use std::io::Write;
use std::path::Path;

use isosession_checker::Budget;
use isosession_checker::paper::{ClosureError, CommunicationFirst, Environment, OnSplit, closure};

use crate::args::Limits;
use crate::load::{load, out_of_budget};
use crate::output::problem::Problem;
use crate::output::status::{Status, Stop};

pub fn run(path: &Path, limits: &Limits, out: &mut dyn Write) -> Result<Status, Stop> {
    let (source, document) = load(path, limits)?;
    let (mut budget, mut status) = (Budget::new(limits.budget), Status::Accepted);
    for session in &document.sessions {
        if let Some(flaw) = session.declarations.paper_flaws().first() {
            let message = format!("{flaw}; `closure` keeps to the paper's rules, so use `isosession check`");
            return Err(vec![Problem::new(&source, Some(document.place(flaw.origin)), message)].into());
        }
        let finals = Environment::expand(&session.declarations, &mut budget)
            .map_err(ClosureError::from)
            .and_then(|start| closure(&start, &CommunicationFirst, OnSplit::Repartition, &mut budget))
            .map_err(|error| match error {
                ClosureError::Exhausted(exhausted) => out_of_budget(&source, exhausted),
                other => vec![Problem::new(&source, None, other.to_string())],
            })?;
        for environment in finals {
            let outcome = match () {
                () if environment.is_mismatch() => "mismatch",
                () if environment.is_deadlock() => "deadlock",
                () if environment.is_consumed() => "finished",
                () => "repeated",
            };
            if environment.is_error() {
                status = Status::Refused;
            }
            writeln!(out, "{outcome}  {environment}")?;
        }
    }
    Ok(status)
}

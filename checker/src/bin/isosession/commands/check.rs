//! `isosession check`, which checks each file and prints its verdict.

use std::io::Write;
use std::path::Path;

use isosession_checker::text::list;
use isosession_checker::{
    Act, Budget, CheckError, Options, Property, Size, System, check_with_progress, paper, smallest_bound,
};

use crate::args::{Check, Limits, ReportFormat};
use crate::load::{load, out_of_budget};
use crate::output::json;
use crate::output::problem::{self, Problem};
use crate::output::progress::Meter;
use crate::output::status::{Status, Stop};
use crate::output::verdict::Verdict;
use crate::source;

pub fn run(args: &Check, limits: &Limits, out: &mut dyn Write) -> Result<Status, Stop> {
    let mut options = Options::new(args.require, args.bound);
    options.budget = Budget::new(limits.budget);
    options.size = args.size;
    let mut gravest = Status::Accepted;
    for path in &args.files {
        let verdict = check_file(path, &options, limits);
        gravest = gravest.max(match &verdict {
            Ok(verdict) if verdict.accepted() => Status::Accepted,
            Ok(_) => Status::Refused,
            Err(_) => Status::Unchecked,
        });
        match (args.format, verdict) {
            (ReportFormat::Json, verdict) => json::line(&source::name(path), &verdict, out)?,
            (ReportFormat::Text, Ok(verdict)) => text(&verdict, &options, out)?,
            (ReportFormat::Text, Err(problems)) => problem::show(&problems),
        }
        out.flush()?;
    }
    Ok(gravest)
}

/// Loads one file and checks each of its sessions. Any programs in its `process` lines are also checked against their
/// roles' types.
fn check_file(path: &Path, options: &Options, limits: &Limits) -> Result<Verdict, Vec<Problem>> {
    let (source, document) = load(path, limits)?;
    let (mut reports, mut untyped, mut meter) = (Vec::new(), None, Meter::new());
    // The sessions of one file share one budget.
    let mut rest = *options;
    for session in &document.sessions {
        if session.processes.iter().len() > 0 {
            let types = paper::Environment::expand(&session.declarations, &mut rest.budget);
            let types = types.map_err(|exhausted| out_of_budget(&source, exhausted))?;
            let errors = session.processes.iter().filter_map(|(role, process)| {
                let error = paper::type_process(process, types.get(role)?, options.level.into()).err()?;
                Some(Problem::new(
                    &source,
                    Some(document.place(error.origin)),
                    format!("the process of `{role}` is not typed: {error}"),
                ))
            });
            untyped = Some(errors.collect());
        }
        let report = check_with_progress(&session.system, &rest, &mut |progress| meter.update(progress))
            .map_err(|error| match error {
                CheckError::Exhausted(exhausted) => out_of_budget(&source, exhausted),
                CheckError::Unproved(unproved) => {
                    let place = Some(document.place(unproved.origin));
                    let mut problem = Problem::new(&source, place, unproved.headline(&session.system));
                    problem.details = unproved.details(&session.system);
                    vec![problem]
                }
                other => {
                    let place = other.origin().map(|origin| document.place(origin));
                    vec![Problem::new(&source, place, other.to_string())]
                }
            })?;
        rest.budget = report.budget;
        reports.push(report);
    }
    let mut verdict = Verdict { source, document, reports, untyped, bound: None };
    if let ([session], [report]) = (&verdict.document.sessions[..], &verdict.reports[..])
        && !report.accepted
        && verdict.typed() != Some(false)
    {
        verdict.bound = smallest_bound(&session.system, options);
    }
    Ok(verdict)
}

/// Prints a file's faults and warnings, and then its verdict.
fn text(verdict: &Verdict, options: &Options, out: &mut dyn Write) -> std::io::Result<()> {
    let Verdict { source, document, .. } = verdict;
    for problem in verdict.untyped.iter().flatten() {
        writeln!(out, "{}\n", problem.render())?;
    }
    let cite = |origin| Some(format!("{}:{}", source.title(), verdict.line(origin)));
    for (session, fault) in verdict
        .sessions()
        .flat_map(|(session, report)| report.faults.iter().map(move |fault| (session, fault)))
    {
        let mut problem =
            Problem::new(source, Some(document.place(fault.blame())), fault.headline(&session.system));
        problem.details = fault.details(&session.system, &cite);
        problem
            .details
            .extend(verdict.bound.map(|bound| format!("help   it is accepted with --bound {bound}")));
        writeln!(out, "{}\n", problem.render())?;
    }
    for (session, report) in verdict.sessions() {
        for &(role, state) in &report.hidden {
            let (system, state) = (&session.system, session.system.machine(role).state(state));
            let exits = [(Act::Event, "`event`"), (Act::MayNever, "`may_never`")].into_iter();
            let exits = exits.filter(|(act, _)| state.summands().iter().any(|summand| summand.act == *act));
            let message = format!(
                "`{}` only ever leaves this wait by its {}, which may be hiding a deadlock",
                system.names.role(role),
                list(exits.map(|(_, word)| word), "or")
            );
            writeln!(
                out,
                "{}\n",
                Problem::new(source, Some(document.place(state.origin)), message).render_as_warning()
            )?;
        }
    }

    let (colour, word) = if verdict.accepted() { (32, "accepted") } else { (31, "refused") };
    let varies = |system: &System| {
        system.names.roles().any(|role| matches!(system.size(role), Some(Size::Given | Size::Open)))
    };
    let size = match options.size {
        _ if !document.sessions.iter().any(|session| varies(&session.system)) => String::new(),
        Some(size) => format!(", for size {size} only"),
        None => if verdict.accepted() { ", for every size" } else { "" }.into(),
    };
    let bound = if options.bound > 0 { format!(" with bound {}", options.bound) } else { String::new() };
    writeln!(
        out,
        "{}: \x1b[1;{colour}m{word}\x1b[0m at the level {}{bound}{size}",
        source.title(),
        options.level
    )?;
    let properties = [
        ("typed", verdict.typed()),
        ("compliant", verdict.compliant()),
        ("safe", verdict.holds(Property::Safe)),
        ("deadlock_free", verdict.holds(Property::DeadlockFree)),
        ("live", verdict.holds(Property::Live)),
        ("terminating", verdict.holds(Property::Terminating)),
    ];
    for (name, holds) in properties.into_iter().filter_map(|(name, holds)| Some((name, holds?))) {
        write!(out, "  {name}: {}", if holds { "yes" } else { "no" })?;
    }
    writeln!(out, "  states: {}", verdict.states())
}

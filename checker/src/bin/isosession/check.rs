//! `isosession check`, which checks each file and prints its verdict.

use std::io::Write;
use std::path::Path;
use std::rc::Rc;

use isosession_checker::formats::{Document, Session};
use isosession_checker::{
    Budget, CheckError, Options, Origin, Property, Report, Size, System, check_with_progress, paper,
    smallest_bound,
};

use crate::args::{Check, Limits, ReportFormat};
use crate::problem::{self, Problem, Stop};
use crate::progress::Meter;
use crate::source::{self, Source, out_of_budget};
use crate::{Status, json};

/// The verdict on one file.
pub struct Verdict {
    pub source: Rc<Source>,
    pub document: Document,
    /// One report for each session of the document.
    pub reports: Vec<Report>,
    /// The type errors in the file's processes, or `None` if the file has no processes.
    pub untyped: Option<Vec<Problem>>,
    /// If the file was refused, a larger bound at which it would be accepted.
    pub bound: Option<u32>,
}

impl Verdict {
    /// Whether a property holds for every session of the file, or `None` if it was not decided for one of them.
    pub fn holds(&self, property: Property) -> Option<bool> {
        self.reports.iter().try_fold(true, |all, report| Some(all & report.holds(property)?))
    }

    pub fn typed(&self) -> Option<bool> {
        self.untyped.as_ref().map(Vec::is_empty)
    }

    pub fn compliant(&self) -> Option<bool> {
        self.reports.iter().try_fold(true, |all, report| Some(all & report.compliant?))
    }

    pub fn accepted(&self) -> bool {
        self.reports.iter().all(|report| report.accepted) && self.typed() != Some(false)
    }

    pub fn states(&self) -> usize {
        self.reports.iter().map(|report| report.states).sum()
    }

    pub fn line(&self, origin: Origin) -> usize {
        self.source.line(self.document.place(origin).start)
    }

    pub fn sessions(&self) -> impl Iterator<Item = (&Session, &Report)> {
        self.document.sessions.iter().zip(&self.reports)
    }
}

pub fn run(args: &Check, limits: &Limits, out: &mut dyn Write) -> Result<Status, Stop> {
    let mut options = Options::new(args.require, args.bound);
    options.budget = Budget::new(limits.budget);
    options.size = args.size;
    let mut gravest = Status::Accepted;
    for path in &args.files {
        let verdict = judge(path, &options, limits);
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

fn judge(path: &Path, options: &Options, limits: &Limits) -> Result<Verdict, Vec<Problem>> {
    let (source, document) = source::load(path, limits)?;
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
            let (system, at) = (&session.system, session.system.machine(role).state(state).origin);
            let message = format!(
                "`{}` only ever leaves this wait by its `event`, which may be hiding a deadlock",
                system.names.role(role)
            );
            writeln!(
                out,
                "{}\n",
                Problem::new(source, Some(document.place(at)), message).render_as_warning()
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

//! `isosession run`, which executes the programs in the `process` lines of a `.session` file and prints each step.

use std::io::Write;

use isosession_checker::paper::{ProcessKind, Scheduler};
use isosession_checker::text::{code, list};

use crate::args::{Limits, Run};
use crate::load::load;
use crate::output::problem::Problem;
use crate::output::status::{Status, Stop};

pub fn run(args: &Run, limits: &Limits, out: &mut dyn Write) -> Result<Status, Stop> {
    let (source, document) = load(&args.file, limits)?;
    let session = &document.sessions[0];
    if let Some(flaw) = session.declarations.paper_flaws().first() {
        let message = format!(
            "{flaw}; `run` plays processes, which keep to the paper's rules, so use `isosession check`"
        );
        return Err(vec![Problem::new(&source, Some(document.place(flaw.origin)), message)].into());
    }
    if let Some(role) =
        session.declarations.roles().iter().find(|role| session.processes.get(&role.name).is_none())
    {
        let message = format!(
            "`{0}` has no process to run; a .session file gives one as `process {0} = …;`",
            role.name
        );
        return Err(vec![Problem::new(&source, Some(document.place(role.origin)), message)].into());
    }
    let mut scheduler = Scheduler::new(session.processes.clone(), args.seed);
    for (number, event) in (1..=args.steps).zip(&mut scheduler) {
        writeln!(out, "{number:>5}. {event}")?;
    }
    let unfinished =
        scheduler.session().iter().filter(|(_, process)| !matches!(process.kind(), ProcessKind::End));
    let line =
        |process: &isosession_checker::paper::Process| source.line(document.place(process.origin()).start);
    let waiting =
        list(unfinished.map(|(role, process)| format!("{} at line {}", code(role), line(process))), "and");
    let (status, ending) = match () {
        () if scheduler.session().is_ended() => {
            (Status::Accepted, "finished: every process has ended".into())
        }
        () if scheduler.next().is_none() => (Status::Refused, format!("stuck: {waiting} cannot move")),
        () => (
            Status::Accepted,
            format!("stopped: the limit of {} steps was reached; raise it with --steps", args.steps),
        ),
    };
    writeln!(out, "{ending}")?;
    Ok(status)
}

//! Computes the report from the state graph of a finished search. Of the problems found, those nearest to the start
//! become its faults.

use std::collections::HashSet;

use super::hidden::hidden_waits;
use super::paths::Paths;
use super::replay::Replay;
use crate::explicit::graph::{Finding, Graph, HaltScope};
use crate::explicit::semantics::{Clash, Move};
use crate::lowered::Program;
use crate::{Agreement, Fault, FaultKind, Label, Level, Meeting, Options, Report, Role, Sort};

/// The most mismatches to report for one session.
const MOST_FAULTS: usize = 8;

/// The most mismatches to build a trace for. They are tried nearest to the start first, and one is reported only if it
/// shares no role with those already reported.
const MOST_TRIES: usize = 256;

/// Decides which properties the session has from what the search recorded in `graph`, and describes the faults if it
/// falls short of `options.level`.
pub(crate) fn build_report(graph: &Graph, program: &Program<'_>, options: &Options) -> Report {
    let (mut compliant, mut safe, mut deadlock_free, mut live, mut finite) = (true, true, true, true, true);
    for (_, finding) in &graph.findings {
        match finding {
            Finding::Clash(clash, _) => {
                compliant &= *clash == Clash::ExtraLabels;
                safe &= *clash == Clash::SameDirection;
                live &= *clash != Clash::SameDirection || graph.overflowed.is_empty();
            }
            Finding::EarlyDefer(_) => safe = false,
            Finding::Halt(halt) => {
                compliant &= halt.scope == HaltScope::Starved;
                deadlock_free &= halt.scope != HaltScope::Session;
                live = false;
            }
            Finding::Cycle => finite = false,
        }
    }
    let compliant = (options.bound == 0 && program.is_paper).then_some(compliant);
    let terminating = deadlock_free && finite;
    let accepted = match options.level {
        Level::Compliant => compliant == Some(true),
        Level::DeadlockFree => safe && compliant.unwrap_or(deadlock_free),
        Level::Live => safe && live,
        Level::Terminating => safe && terminating,
    };
    // If the session has races, branches on events or roles that may leave, the level `deadlock_free` fails only when
    // all roles are stuck.
    let whole_session = options.level == Level::DeadlockFree && !program.is_paper;
    let kind = |finding: &Finding| match finding {
        Finding::Clash(Clash::SameDirection, _) if whole_session => None,
        Finding::Halt(halt) if whole_session && halt.scope != HaltScope::Session => None,
        _ => kind(finding, options.level),
    };
    let faults = if accepted { Vec::new() } else { faults(graph, program, options.bound, &kind) };
    let meetings = meetings(graph, program);
    Report {
        accepted,
        compliant,
        safe,
        deadlock_free,
        live,
        terminating,
        states: graph.states,
        budget: graph.budget,
        faults,
        meetings,
        hidden: if accepted && !program.is_paper { hidden_waits(graph, program) } else { Vec::new() },
        undecided: Vec::new(),
    }
}

/// Updates an accepting `report` with what a second search found. That search let senders continue past sends that are
/// never read because of an abort.
pub(crate) fn amend_report(report: &mut Report, graph: &Graph, program: &Program<'_>, options: &Options) {
    let kind = |finding: &Finding| match finding {
        Finding::Clash(Clash::SameDirection, _) | Finding::Cycle => None,
        _ => kind(finding, options.level),
    };
    for (_, finding) in graph.findings.iter().filter(|(_, finding)| kind(finding).is_some()) {
        report.accepted = false;
        report.hidden.clear();
        if let Finding::Halt(halt) = finding {
            report.deadlock_free &= halt.scope != HaltScope::Session;
            (report.live, report.terminating) = (false, false);
        } else {
            report.safe = false;
        }
    }
    report.faults = faults(graph, program, options.bound, &kind);
    let known: HashSet<_> = report.meetings.iter().map(sorts).collect();
    report.meetings.extend(meetings(graph, program).into_iter().filter(|one| !known.contains(&sorts(one))));
    report.states += graph.states;
}

fn sorts(meeting: &Meeting) -> (Label, Sort, Sort) {
    (meeting.sent.label, meeting.sent.sort, meeting.expected.sort)
}

/// The pairs of a send and a receive that exchange a message in `graph` but name different payload types. It is empty
/// unless the checker's caller has asked to compare those types itself.
fn meetings(graph: &Graph, program: &Program<'_>) -> Vec<Meeting> {
    let Agreement::Deferred = program.system.agreement else { return Vec::new() };
    let mut seen = HashSet::new();
    let mut meetings = Vec::new();
    for edge in &graph.edges {
        let Move { send, receive, .. } = edge.step;
        if !edge.step.is_silent()
            && program.transition(send).sort.0 != program.transition(receive).sort.0
            && seen.insert((
                program.transition(send).label,
                program.transition(send).sort,
                program.transition(receive).sort,
            ))
            && let (Some(sent), Some(expected)) =
                (program.summand(send).edge(), program.summand(receive).edge())
        {
            meetings.push(Meeting { sent, expected });
        }
    }
    meetings
}

/// The kind of fault that `finding` amounts to, or `None` if `level` allows it.
fn kind(finding: &Finding, level: Level) -> Option<FaultKind> {
    match finding {
        Finding::Clash(clash, _) => {
            (*clash != Clash::ExtraLabels || level > Level::Compliant).then_some(FaultKind::Mismatch)
        }
        Finding::EarlyDefer(_) => Some(FaultKind::Mismatch),
        Finding::Halt(halt) if halt.scope == HaltScope::Starved => {
            (level >= Level::Live).then_some(FaultKind::Starvation)
        }
        Finding::Halt(_) => Some(FaultKind::Deadlock),
        Finding::Cycle => (level == Level::Terminating).then_some(FaultKind::NeverEnds),
    }
}

/// Builds faults, with traces, for the most severe kind of problem in `graph`, preferring those nearest to the start.
/// `kind` classifies a problem, or gives `None` to ignore it.
fn faults(
    graph: &Graph,
    program: &Program<'_>,
    bound: u32,
    kind: &dyn Fn(&Finding) -> Option<FaultKind>,
) -> Vec<Fault> {
    let worst = graph.findings.iter().filter_map(|(_, finding)| kind(finding)).min();
    let Some(worst) = worst.filter(|_| !graph.is_counted) else {
        return Vec::new();
    };
    let paths = Paths::new(graph);
    let from_start = paths.search(0);
    let mut nearest: Vec<_> = graph.findings.iter().filter(|(_, f)| kind(f) == Some(worst)).collect();
    nearest.sort_by_key(|(state, _)| from_start.distance[*state as usize]);

    let mut faults: Vec<Fault> = Vec::new();
    let mut blamed = HashSet::new();
    let tries = if worst == FaultKind::Mismatch { MOST_TRIES } else { 1 };
    let fresh = nearest.into_iter().filter(|(_, finding)| match finding {
        Finding::Clash(_, role) => blamed.insert(*role),
        Finding::EarlyDefer(early) => blamed.insert(early.member.index()),
        _ => true,
    });
    for (state, finding) in fresh.take(tries) {
        let run = Replay::new(program, &from_start.path_to(graph, *state), bound);
        let fault = match finding {
            Finding::Clash(clash, role) => run.mismatch(*clash, Role::at(*role)),
            Finding::EarlyDefer(early) => run.early_defer(*early),
            Finding::Halt(halt) => run.halt(halt),
            Finding::Cycle => run.never_ends(&paths.cycle(*state)),
        };
        if !faults.iter().any(|other| other.roles.iter().any(|role| fault.roles.contains(role))) {
            faults.push(fault);
        }
        if faults.len() == MOST_FAULTS {
            break;
        }
    }
    faults.sort_by_key(Fault::blame);
    faults
}

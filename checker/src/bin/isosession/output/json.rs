//! The output of `isosession check --format json`: one line for each file.

use std::collections::BTreeMap;
use std::io::{self, Write};

use isosession_checker::{Act, Fault, Property, SilentKind, SilentStep, Step, StepKind, System};
use serde::Serialize;

use super::problem::Problem;
use super::verdict::Verdict;

/// The JSON line for a file that has a verdict.
#[derive(Serialize)]
struct Checked<'a> {
    file: &'a str,
    accepted: bool,
    typed: Option<bool>,
    compliant: Option<bool>,
    safe: Option<bool>,
    deadlock_free: Option<bool>,
    live: Option<bool>,
    terminating: Option<bool>,
    states: usize,
    faults: Vec<FaultRecord<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    type_errors: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    accepted_with_bound: Option<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    hidden: Vec<WaitRecord<'a>>,
}

#[derive(Serialize)]
struct WaitRecord<'a> {
    role: &'a str,
    line: usize,
}

/// The JSON line for a file that could not be checked.
#[derive(Serialize)]
struct Unchecked<'a> {
    file: &'a str,
    error: String,
}

#[derive(Serialize)]
struct FaultRecord<'a> {
    kind: String,
    roles: Vec<&'a str>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    sizes: BTreeMap<&'a str, u32>,
    trace: Vec<StepRecord<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cycle: Vec<StepRecord<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    silent: Vec<SilentRecord<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    silent_in_cycle: Vec<SilentRecord<'a>>,
}

#[derive(Serialize)]
struct SilentRecord<'a> {
    after: usize,
    role: &'a str,
    kind: &'static str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    peers: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<&'a str>,
    line: usize,
}

#[derive(Serialize)]
struct StepRecord<'a> {
    from: &'a str,
    to: &'a str,
    label: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<&'static str>,
}

fn fault<'a>(fault: &'a Fault, system: &'a System, verdict: &Verdict) -> FaultRecord<'a> {
    let sizes = fault.sizes.iter().map(|&(family, size)| (system.names.role(family), size)).collect();
    let (fault, system) = fault.by_member(system);
    let names = &system.names;
    let silent = |step: &SilentStep| SilentRecord {
        after: step.after,
        role: names.role(step.role),
        kind: match step.kind {
            SilentKind::Decision => "decision",
            SilentKind::Closed => "closed",
            SilentKind::End => "end",
            SilentKind::Leave => "leave",
            SilentKind::Dropped => "dropped",
            SilentKind::Join => "join",
            SilentKind::Members => "members",
            SilentKind::Cancel => "cancel",
            SilentKind::Cancelled => "cancelled",
            SilentKind::NotCancelled => "not_cancelled",
            SilentKind::MayNever => "may_never",
            SilentKind::Close => "close",
            _ => "event",
        },
        peers: match *step.act(system) {
            Act::Close(family) => vec![names.role(family)],
            _ => step.peers(system).into_iter().map(|peer| names.role(peer)).collect(),
        },
        label: match *step.act(system) {
            Act::Send { label, .. } => Some(names.label(label)),
            ref act => act.queued().map(|(_, label, _)| names.label(label)),
        },
        token: step.act(system).token().map(|token| names.token(token)),
        line: verdict.line(step.origin),
    };
    let step = |step: &Step| StepRecord {
        from: names.role(step.from),
        to: names.role(step.to),
        label: names.label(step.label),
        action: match step.kind {
            StepKind::Rendezvous => None,
            StepKind::Send if step.is_deferred => Some("defer"),
            StepKind::Send if step.is_send_arm => Some("send_arm"),
            StepKind::Send if step.is_post => Some("post"),
            StepKind::Send => Some("send"),
            StepKind::Receive => Some("receive"),
        },
    };
    FaultRecord {
        kind: fault.kind.to_string(),
        roles: fault.roles.iter().map(|&role| names.role(role)).collect(),
        sizes,
        trace: fault.trace.iter().map(step).collect(),
        cycle: fault.cycle.iter().map(step).collect(),
        silent: fault.silent.iter().map(silent).collect(),
        silent_in_cycle: fault.silent_in_cycle.iter().map(silent).collect(),
    }
}

fn located(problem: &Problem) -> String {
    let place = problem.position().map(|at| format!("{}:{}: ", at.line, at.column));
    format!("{}{}", place.unwrap_or_default(), problem.message)
}

pub fn line(file: &str, verdict: &Result<Verdict, Vec<Problem>>, out: &mut dyn Write) -> io::Result<()> {
    let json = match verdict {
        Err(problems) => serde_json::to_string(&Unchecked {
            file,
            error: (problems.iter())
                .flat_map(|problem| [located(problem)].into_iter().chain(problem.details.iter().cloned()))
                .collect::<Vec<_>>()
                .join("\n"),
        }),
        Ok(verdict) => serde_json::to_string(&Checked {
            file,
            accepted: verdict.accepted(),
            typed: verdict.typed(),
            compliant: verdict.compliant(),
            safe: verdict.holds(Property::Safe),
            deadlock_free: verdict.holds(Property::DeadlockFree),
            live: verdict.holds(Property::Live),
            terminating: verdict.holds(Property::Terminating),
            states: verdict.states(),
            faults: (verdict.sessions())
                .flat_map(|(session, report)| {
                    report.faults.iter().map(|found| fault(found, &session.system, verdict))
                })
                .collect(),
            type_errors: verdict.untyped.iter().flatten().map(located).collect(),
            accepted_with_bound: verdict.bound,
            hidden: (verdict.sessions())
                .flat_map(|(session, report)| {
                    report.hidden.iter().map(|&(role, state)| WaitRecord {
                        role: session.system.names.role(role),
                        line: verdict.line(session.system.machine(role).state(state).origin),
                    })
                })
                .collect(),
        }),
    }?;
    // Escape DEL. JSON allows it raw, but the output stream would strip it as a control code.
    writeln!(out, "{}", json.replace('\x7f', "\\u007f"))
}

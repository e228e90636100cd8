//! Runs a graph in a process of its own, and checks what the process prints.

use std::fmt::Display;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use isosession_tests::scratch_package::ScratchPackage;

use crate::graph::{Graph, Link, Role};
use crate::message::{Message, Row};
use crate::model::{self, Cycle, Edge};
use crate::print::{self, Source};

fn command(package: &ScratchPackage, graph: &Graph) -> Command {
    let mut command = package.binary();
    command.arg(graph.seed.to_string()).env_remove("ISOSESSION_WATCHDOG");
    command
}

/// Under load, a graph that cannot hang must do all its work, with no error and with nothing on standard error.
pub fn load(package: &ScratchPackage, graph: &Graph) -> Result<()> {
    let output = command(package, graph).output()?;
    let printed = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success() && printed.is_empty(), "under load, {}:\n{printed}", output.status);
    Ok(())
}

/// Driven into `cycle`, a graph must print just that cycle, and have it in its report.
pub fn hang(package: &ScratchPackage, graph: &Graph, source: &Source, cycle: &Cycle) -> Result<()> {
    let mut command = command(package, graph);
    command.args(cycle.calls().map(|(Role(id, _), link)| format!("{}:{}", id.0, link.number)));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (mut stderr, mut printed) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    // The process asks for the report only after this line, so the report cannot be what brings the line about.
    stderr.read_line(&mut printed)?;
    drop(child.stdin.take());
    stderr.read_to_string(&mut printed)?;
    let output = child.wait_with_output()?;
    let (route, report) = (model::route(&cycle.0), String::from_utf8(output.stdout)?);
    ensure!(output.status.success(), "driven into {route}, {}:\n{printed}", output.status);
    for (place, text) in [("standard error", printed), ("the report", report)] {
        explains(&text, graph, source, cycle)
            .with_context(|| format!("driven into {route}, {place} has:\n{text}"))?;
    }
    Ok(())
}

fn explains(text: &str, graph: &Graph, source: &Source, cycle: &Cycle) -> Result<()> {
    let message = Message::read(text)?;
    let edges = message.follow(cycle).context("this is another cycle")?;
    let (help, waits): (Vec<_>, Vec<_>) = message.rows.iter().partition(|row| row.text.starts_with('#'));
    check_waits(&waits, source, &edges)?;
    check_help(&help, graph, source, cycle)
}

/// Each edge has a row, and a call has a second for the member that carries it out.
fn check_waits(rows: &[&Row], source: &Source, edges: &[Edge]) -> Result<()> {
    let mut rows = rows.iter();
    let mut next_row = || rows.next().context("a row is missing");
    let is_marked = |row: &Row, waiter: &dyn Display, awaited: Role| {
        let wait = source.mark(&row.citation).strip_prefix(&format!("{waiter} waits "));
        row.text.starts_with(&format!("{waiter} waits "))
            && wait.is_some_and(|wait| wait.ends_with(&awaited.to_string()) && row.text.contains(wait))
    };
    for &Edge { from, to, call } in edges {
        let row = next_row()?;
        let Some(Link { callee, .. }) = call else {
            ensure!(is_marked(row, &from, to), "the row of {from} is wrong");
            continue;
        };
        ensure!(row.text == format!("{from} waits for its call {callee}"), "the row of {from} is wrong");
        ensure!(source.mark(&row.citation) == row.text, "the row of {from} cites the wrong line");
        ensure!(is_marked(next_row()?, &callee, to), "the row of {callee} is wrong");
    }
    ensure!(next_row().is_err(), "there are too many rows");
    Ok(())
}

fn check_help(rows: &[&Row], graph: &Graph, source: &Source, cycle: &Cycle) -> Result<()> {
    ensure!(rows.len() == cycle.calls().count(), "the help should have a line for each call");
    for (role @ Role(id, part), link) in cycle.calls() {
        let text = format!("#[calls({})] on `role {part}` of {id}", print::family_path(graph, link.callee));
        let row =
            rows.iter().find(|row| row.text == text).with_context(|| format!("the help lacks {text}"))?;
        ensure!(source.mark(&row.citation) == format!("role {role}"), "{text} cites the wrong line");
    }
    Ok(())
}

//! Compares a graph's compile errors with the model.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use isosession_tests::scratch_package::Diagnostic;

use crate::graph::{Graph, Role};
use crate::message::{Message, Row};
use crate::model::{self, Cycle, Edge};
use crate::print::Source;

/// Each error must be a cycle of the model, and no two the same. Each cycle of the model must pass through a role that
/// has an error, which also makes the verdicts equal.
pub fn check(graph: &Graph, source: &Source, errors: &[&Diagnostic]) -> Result<()> {
    let cycles = model::cycles(graph);
    let (mut reported, mut blamed) = (BTreeSet::new(), BTreeSet::new());
    for error in errors {
        let mut roles = roles_of(error, &cycles, source).with_context(|| error.rendered.clone())?;
        blamed.insert(roles[0]);
        let least = (0..roles.len()).min_by_key(|&position| roles[position]).unwrap();
        roles.rotate_left(least);
        ensure!(reported.insert(roles), "this cycle is reported twice:\n{}", error.rendered);
    }
    for Cycle(edges) in &cycles {
        let has_error = edges.iter().any(|edge| blamed.contains(&edge.from));
        ensure!(has_error, "no error is on the cycle {}", model::route(edges));
    }
    Ok(())
}

/// The roles of the cycle that `error` describes, beginning with the role at which it is reported.
fn roles_of(error: &Diagnostic, cycles: &[Cycle], source: &Source) -> Result<Vec<Role>> {
    let message = Message::read(&error.message)?;
    let mut candidates = cycles.iter().filter_map(|cycle| message.follow(cycle)).peekable();
    ensure!(candidates.peek().is_some(), "the model has no such cycle");
    let has_right_rows = |edges: &Vec<Edge>| {
        edges.len() == message.rows.len()
            && edges.iter().zip(&message.rows).all(|(edge, row)| describes(row, edge, source))
    };
    let edges = candidates.find(has_right_rows).context("a row has the wrong wait or the wrong line")?;
    let mark = source.mark(&format!("{}:{}", error.file, error.line));
    ensure!(mark == format!("the list of {}", edges[0].from), "the error is not at its first role's list");
    Ok(edges.iter().map(|edge| edge.from).collect())
}

fn describes(row: &Row, Edge { from, to, call }: &Edge, source: &Source) -> bool {
    let mark = source.mark(&row.citation);
    match call {
        Some(link) => {
            mark == format!("{from} calls {}", link.callee)
                && row.text == format!("{mark}, and waits for {to}")
        }
        None => {
            row.text == mark && mark.starts_with(&format!("{from} waits")) && mark.ends_with(&to.to_string())
        }
    }
}

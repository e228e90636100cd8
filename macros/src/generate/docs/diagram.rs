//! Draws a role's state machine as inline SVG, which needs no script and no network.
//!
//! The states stand in one column. A transition to the state just below is a straight arrow. Any other leaves on a row
//! of its own and runs along a vertical lane that belongs to its target, so that no two labels overlap.

use crate::advice::Message;
use std::fmt::Write;

use isosession_checker::{Machine, Role, StateId, Summand};

use super::spelling::Spelling;
use super::type_printer;
use crate::generate::plan::Plan;

/// A role with more transitions than this gets no diagram, since that would be no easier to read than its type.
const MAX_ARROWS: usize = 150;

/// The width of a character of the 13-pixel monospace font. This and the sizes below are in pixels.
const CHAR: usize = 8;
const ROW: usize = 22;
const LANE: usize = 16;
const MARGIN: usize = 4;

/// One arrow of a role's state diagram, with the text of all the transitions that it stands for.
struct Arrow {
    to: StateId,
    text: String,
}

struct Node {
    id: StateId,
    top: usize,
    height: usize,
    down: Option<Arrow>,
    sideways: Vec<Arrow>,
}

/// A role's states in the order that its diagram shows them from top to bottom: depth first in the order written, with
/// those that have no transition last.
fn column(machine: &Machine) -> Vec<StateId> {
    let (mut column, mut stack) = (Vec::new(), vec![StateId::START]);
    while let Some(id) = stack.pop() {
        if !column.contains(&id) {
            column.push(id);
            stack.extend(type_printer::in_order(machine.state(id)).iter().rev().map(|summand| summand.next));
        }
    }
    column.sort_by_key(|&id| machine.state(id).summands().is_empty());
    column
}

/// The diagram's arrow for some transitions that lead to the same state. Consecutive labels with the same peer and
/// direction share one prefix, so `till?Price` and `till?Gone` are shown as `till?Price, Gone`.
fn arrow(plan: &Plan<'_>, spelling: &Spelling<'_>, summands: &[&Summand]) -> Arrow {
    let mut text = spelling.act(summands[0]);
    for pair in summands.windows(2) {
        text += ", ";
        match Message::of(&pair[1].act) {
            Some(Message { label, .. })
                if spelling.before_label(pair[0]) == spelling.before_label(pair[1]) =>
            {
                text += plan.system.names.label(label)
            }
            _ => text += &spelling.act(pair[1]),
        }
    }
    Arrow { to: summands[0].next, text }
}

fn layout(plan: &Plan<'_>, role: Role) -> Vec<Node> {
    let (machine, spelling) = (plan.system.machine(role), Spelling::new(plan, role));
    let column = column(machine);
    let mut top = MARGIN;
    let mut nodes = Vec::new();
    for (index, &id) in column.iter().enumerate() {
        let mut summands: Vec<&Summand> = machine.state(id).summands().iter().collect();
        summands.sort_by_key(|summand| summand.next);
        let mut sideways: Vec<Arrow> = summands
            .chunk_by(|a, b| a.next == b.next)
            .map(|summands| arrow(plan, &spelling, summands))
            .collect();
        let down = sideways
            .iter()
            .position(|arrow| column.get(index + 1) == Some(&arrow.to))
            .map(|at| sideways.remove(at));
        let height = ROW * (1 + sideways.len()) + 6;
        nodes.push(Node { id, top, height, down, sideways });
        top += height + 2 * ROW - 6;
    }
    nodes
}

/// The SVG diagram of a role's states, or `None` if it would be too large. Its texts are made of identifiers, so none
/// needs escaping.
pub fn svg(plan: &Plan<'_>, role: Role) -> Option<String> {
    let (machine, names) = (plan.system.machine(role), &plan.states[role.index()]);
    if machine.states().flat_map(|(_, state)| state.summands()).nth(MAX_ARROWS).is_some() {
        return None;
    }
    let nodes = layout(plan, role);
    let pixels = |text: &str| CHAR * text.chars().count();
    let right = MARGIN + 24 + nodes.iter().map(|node| pixels(names.name(node.id))).max()?;
    let (middle, stem) = ((MARGIN + right) / 2, MARGIN + 20);
    let sideways = || nodes.iter().flat_map(|node| &node.sideways);
    let reach = nodes.iter().filter_map(|node| Some(stem + pixels(&node.down.as_ref()?.text)));
    let first_lane = 28
        + reach.chain(sideways().map(|arrow| right + pixels(&arrow.text))).max().unwrap_or(right).max(right);
    let mut lanes: Vec<&Node> =
        nodes.iter().filter(|node| sideways().any(|arrow| arrow.to == node.id)).collect();
    lanes.reverse();

    let (mut strokes, mut fills) = (String::new(), String::new());
    for node in &nodes {
        let Node { id, top, height, .. } = *node;
        let thickness = if id == StateId::START { 2.5 } else { 1.0 };
        let _ = write!(
            strokes,
            r#"<rect x="{MARGIN}" y="{top}" width="{}" height="{height}" rx="8" stroke-width="{thickness}"></rect>"#,
            right - MARGIN
        );
        let _ = write!(
            fills,
            r#"<text x="{middle}" y="{}" text-anchor="middle" font-weight="bold">{}</text>"#,
            top + height / 2 + 4,
            names.name(id)
        );
        if let Some(arrow) = &node.down {
            let (from, to) = (top + height, top + height + 2 * ROW - 6);
            let _ = write!(strokes, r#"<path d="M{stem} {from}V{to}"></path>"#);
            let _ = write!(
                fills,
                r#"<path d="M{stem} {to}l-4 -9h8z"></path><text x="{}" y="{}">{}</text>"#,
                stem + 10,
                from + ROW,
                arrow.text
            );
        }
        for (row, arrow) in (1..).zip(&node.sideways) {
            let lane = lanes.iter().position(|target| target.id == arrow.to)?;
            let (x, y, entry) = (first_lane + LANE * lane, top + 12 + ROW * row, lanes[lane].top + 10);
            let _ = write!(strokes, r#"<path d="M{right} {y}H{x}V{entry}H{right}"></path>"#);
            let _ = write!(
                fills,
                r#"<circle cx="{x}" cy="{y}" r="2.5"></circle><path d="M{right} {entry}l9 -4v8z"></path>"#
            );
            let _ = write!(fills, r#"<text x="{}" y="{}">{}</text>"#, right + 14, y - 5, arrow.text);
        }
    }
    let (width, last) = (first_lane + LANE * lanes.len(), nodes.last()?);
    Some(format!(
        r#"<div style="overflow-x:auto"><svg role="img" aria-label="The states of {}" width="{width}" height="{}" font-family="monospace" font-size="13"><g fill="none" stroke="currentColor">{strokes}</g><g fill="currentColor">{fills}</g></svg></div>"#,
        plan.system.names.role(role),
        last.top + last.height + MARGIN,
    ))
}

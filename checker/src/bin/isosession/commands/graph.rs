//! `isosession graph`, which draws each role's state machine in Graphviz or Mermaid syntax.

use std::io::Write;
use std::path::Path;

use isosession_checker::{Act, Machine, Names, Peer, Role, Size, Sort, StateId, System, Whom};

use crate::args::{GraphFormat, Limits};
use crate::load::load;
use crate::output::status::{Status, Stop};

#[derive(Clone, Copy)]
enum Mark {
    Start,
    End,
    Plain,
}

/// One line of the diagram of the state machines, before it is written as Graphviz or Mermaid. An `id` is generated and
/// safe to print, but a `text` comes from the user and must be escaped.
enum Line<'a> {
    Begin,
    Role { id: &'a str, text: &'a str },
    State { id: &'a str, text: &'a str, mark: Mark },
    Edge { from: &'a str, to: &'a str, text: &'a str },
    EndOfRole,
    Finish,
}

pub fn run(path: &Path, format: GraphFormat, limits: &Limits, out: &mut dyn Write) -> Result<Status, Stop> {
    let (_, document) = load(path, limits)?;
    let mut draw = |line: Line<'_>| {
        out.write_all(
            match format {
                GraphFormat::Dot => dot(line),
                GraphFormat::Mermaid => mermaid(line),
            }
            .as_bytes(),
        )
    };
    draw(Line::Begin)?;
    let systems = document.sessions.iter().map(|session| &session.system);
    for (number, (system, role)) in
        systems.flat_map(|system| system.names.roles().map(move |role| (system, role))).enumerate()
    {
        let (names, node) = (&system.names, |state: StateId| format!("r{number}s{}", state.index()));
        draw(Line::Role { id: &format!("r{number}"), text: &title(system, role) })?;
        for (id, state) in system.machine(role).states() {
            let (mark, unnamed) = match id {
                _ if state.is_end() => (Mark::End, "end".into()),
                StateId::START => (Mark::Start, "start".into()),
                _ => (Mark::Plain, id.index().to_string()),
            };
            draw(Line::State { id: &node(id), text: state.names.first().unwrap_or(&unnamed), mark })?;
            for summand in state.summands() {
                draw(Line::Edge {
                    from: &node(id),
                    to: &node(summand.next),
                    text: &act_text(&summand.act, system.machine(role), names),
                })?;
            }
        }
        draw(Line::EndOfRole)?;
    }
    draw(Line::Finish)?;
    Ok(Status::Accepted)
}

fn title(system: &System, role: Role) -> String {
    let size = match system.size(role) {
        None => String::new(),
        Some(Size::Exactly(members)) => format!("[{members}]"),
        Some(Size::Open) => return format!("{}[..]", system.names.role(role)),
        Some(_) => "[n]".into(),
    };
    format!("{}{size}{}", system.names.role(role), if system.may_leave(role) { " (may leave)" } else { "" })
}

fn act_text(act: &Act, machine: &Machine, names: &Names) -> String {
    let peer = |Peer { role, whom }| match whom {
        Whom::Member(name) => machine.spelling(name),
        Whom::Any(Some(name)) => format!("{}:{}", machine.spelling(name), names.role(role)),
        _ => names.role(role).into(),
    };
    let peers = act.parts().map(peer).collect::<Vec<_>>().join(", ");
    let message = |symbol, label, sort| {
        let payload = if sort == Sort::UNIT { String::new() } else { format!("({})", names.sort(sort)) };
        format!("{peers}{symbol}{}{payload}", names.label(label))
    };
    match *act {
        Act::Send { label, sort, .. } => message("!", label, sort),
        Act::Post { label, sort, .. } => message("!!", label, sort),
        Act::Defer { label, sort, .. } => format!("defer {}", message("!", label, sort)),
        Act::SendArm { label, sort, .. } => format!("room {}", message("!", label, sort)),
        Act::Receive { label, sort, .. } => message("?", label, sort),
        Act::Closed(_) => format!("closed({peers})"),
        Act::Cancel(token) => format!("cancel({})", names.token(token)),
        Act::Cancelled(token) => format!("cancelled({})", names.token(token)),
        Act::NotCancelled(token) => format!("not_cancelled({})", names.token(token)),
        Act::Close(family) => format!("close({})", names.role(family)),
        Act::MayNever => "may_never".into(),
        Act::Begin { family, name } => format!("for {} in {}", machine.spelling(name), names.role(family)),
        Act::Pick { family, name } => format!("{}:{}", machine.spelling(name), names.role(family)),
        Act::Next { name, .. } => format!("next {}", machine.spelling(name)),
        Act::Done { .. } => "none left".into(),
        Act::End => "end".into(),
        _ => "event".into(),
    }
}

fn dot(line: Line<'_>) -> String {
    let quoted =
        |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"));
    match line {
        Line::Begin => "digraph session {\n".into(),
        Line::Role { id, text } => format!("  subgraph cluster_{id} {{\n    label={};\n", quoted(text)),
        Line::State { id, text, mark } => {
            let style = match mark {
                Mark::Start => ", style=bold",
                Mark::End => ", peripheries=2",
                Mark::Plain => "",
            };
            format!("    {id} [label={}{style}];\n", quoted(text))
        }
        Line::Edge { from, to, text } => format!("    {from} -> {to} [label={}];\n", quoted(text)),
        Line::EndOfRole => "  }\n".into(),
        Line::Finish => "}\n".into(),
    }
}

fn mermaid(line: Line<'_>) -> String {
    // Mermaid interprets HTML and Markdown even inside quotes, so write all but harmless characters as numeric
    // entities.
    let quoted = |text: &str| {
        let chars: Vec<char> = text.chars().collect();
        let in_a_word = |at: usize| {
            [at.wrapping_sub(1), at + 1].iter().all(|&at| chars.get(at).is_some_and(|c| c.is_alphanumeric()))
        };
        let escape = |(at, &c): (usize, &char)| match c {
            '_' if in_a_word(at) => c.to_string(),
            _ if c.is_alphanumeric() || " !?()".contains(c) => c.to_string(),
            _ => format!("#{};", u32::from(c)),
        };
        let escaped: String = chars.iter().enumerate().map(escape).collect();
        format!("\"{escaped}\"")
    };
    match line {
        Line::Begin => "flowchart TD\n".into(),
        Line::Role { id, text } => format!("  subgraph {id} [{}]\n", quoted(text)),
        Line::State { id, text, mark } => {
            let (open, close) = match mark {
                Mark::Start => ("([", "])"),
                Mark::End => ("(((", ")))"),
                Mark::Plain => ("(", ")"),
            };
            format!("    {id}{open}{}{close}\n", quoted(text))
        }
        Line::Edge { from, to, text } => format!("    {from} -->|{}| {to}\n", quoted(text)),
        Line::EndOfRole => "  end\n".into(),
        Line::Finish => String::new(),
    }
}

//! Small sessions of a hub and a family `m` that stop on the token `stop`, put together from written parts.
//!
//! Each part is correct beside some of the other parts, and wrong beside the rest.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::edits;

/// What a server does with a member that has called.
const ANSWERS: &[&str] = &[
    "X",
    "c!say . X",
    "c!!say . X",
    "(room c!say . X + closed(c) . X)",
    "(room c!say . X + event . X)",
    "(room c!say . X + cancelled(stop) . end)",
    "(not_cancelled(stop) . c!say . X + cancelled(stop) . X)",
    "defer c!say . X",
];

/// What makes a server leave its loop.
const TRIGGERS: &[&str] =
    &["cancelled(stop)", "cancelled(stop)", "event", "event . cancel(stop)", "closed(m)", "may_never"];

/// What a server does after its loop. `D` answers calls until the family has ended.
const ENDINGS: &[&str] = &[
    "end",
    "D",
    "close(m) . D",
    "close(m) . cancel(stop) . D",
    "cancel(stop) . close(m) . D",
    "close(m) . closed(m) . end",
    "close(m) . for w in m { w!!bye . continue } . D",
    "close(m) . for w in m { w!!bye . continue } . D",
    "for w in m { w!!bye . continue } . D",
    "close(m) . for w in m { room w!bye . continue + closed(w) . continue + event . continue } . end",
];

/// The body of the loop that each of a server's clients runs.
const CLIENTS: &[&str] = &[
    "hub!ask . end",
    "hub!ask . (hub?say . end + hub?bye . end + closed(hub) . end)",
    "hub!ask . (hub?say . end + hub?bye . end + cancelled(stop) . end)",
    "hub!!ask . rec Y { hub?say . Y + hub?bye . end + may_never . Y }",
    "hub!!ask . rec Y { hub?say . Y + hub?bye . end + may_never . Y + cancelled(stop) . end }",
    "may_never . hub!!ask . end + hub?bye . end",
    "may_never . hub!ask . end + cancelled(stop) . end",
    "cancelled(stop) . hub!!ask . (hub?say . end + hub?bye . end + closed(hub) . end)",
    "cancelled(stop) . hub!!ask . cancel(stop) . hub!!more . end",
    "hub!!ask . cancelled(stop) . end",
    "hub!ask . cancel(stop) . end",
    "room hub!ask . end",
    "room hub!ask . (hub?say . end + hub?bye . end + closed(hub) . end) + cancelled(stop) . end",
    "room hub!ask . (room hub!ask . end + cancelled(stop) . end) + event . end",
    "not_cancelled(stop) . hub!ask . end + cancelled(stop) . end",
];

/// A further summand of a client's loop, and further roles, which may set the token.
const CANCELLERS: &[(&str, &str)] = &[
    ("", ""),
    ("", "role signal = event . cancel(stop) . end;"),
    ("", "role signal = event . cancel(stop) . end;"),
    ("", "role signal = event . close(m) . cancel(stop) . end;"),
    ("", "role signal = may_never . cancel(stop) . end + closed(hub) . end;"),
    ("", "role signal = closed(m) . cancel(stop) . end;"),
    (" + cancel(stop) . end", ""),
    (" + cancel(stop) . end", ""),
    (" + cancel(stop) . hub!ask . end", ""),
    (" + cancel(stop) . end", "role signal = close(m) . end + end;"),
    (" + event . cancel(stop) . end", ""),
    (" + event . (not_cancelled(stop) . cancel(stop) . end + cancelled(stop) . end)", ""),
    (" + cancel(halt) . cancel(stop) . end", "token halt; role signal = cancelled(halt) . close(m) . end;"),
    (" + event . (not_cancelled(halt) . cancel(stop) . end + cancelled(halt) . end)", "token halt;"),
];

/// A hub that serves an open family until something stops it.
pub fn server() -> impl Strategy<Value = String> {
    (select(ANSWERS), select(TRIGGERS), select(ENDINGS), select(CLIENTS), select(CANCELLERS)).prop_map(
        |(answer, trigger, ending, client, (method, others))| {
            let last_answer = answer.replace('X', "D");
            format!(
                "token stop;\nrole hub = rec X {{ c:m?ask . {answer} + {trigger} . {ending} }};\n\
                 state D = c:m?ask . {last_answer} + closed(m) . end;\nrole m[..] = {client}{method};\n{others}\n"
            )
        },
    )
}

/// The body of the loop in which a hub gives out jobs.
const DEALERS: &[&str] = &[
    "w:m . (room w!job . X + cancelled(stop) . end)",
    "w:m . (room w!job . X + event . X) + cancelled(stop) . end",
    "w:m . (room w!job . X + closed(w) . end)",
    "w:m . room w!job . X + cancel(stop) . end",
    "for w in m { room w!job . continue + cancelled(stop) . end } . X",
    "for w in m { w!job . continue } . cancel(stop) . end",
    "for w in m { w!!job . continue } . cancel(stop) . closed(m) . end",
    "not_cancelled(stop) . m!job . X + cancelled(stop) . end",
    "m!!job . X + cancel(stop) . end",
    "m!job . X + cancel(stop) . closed(m) . end",
    "may_never . m!job . X + cancelled(stop) . end",
];

/// The body of the loop that each of a pool's workers runs.
const WORKERS: &[&str] = &[
    "hub?job . X + closed(hub) . end",
    "hub?job . X + cancelled(stop) . end",
    "hub?job . X + cancelled(stop) . end + closed(hub) . end",
    "hub?job . (room sink!done . X + cancelled(stop) . end) + cancelled(stop) . end",
    "hub?job . sink!done . X + closed(hub) . end",
    "hub?job . (X + cancel(stop) . X) + closed(hub) . end",
    "hub?job . cancel(stop) . end + cancelled(stop) . end",
    "hub?job . (may_never . X + cancelled(stop) . X) + closed(hub) . end",
    "hub?job . (not_cancelled(stop) . sink!!done . X + cancelled(stop) . X) + closed(hub) . end",
    "hub?job . X + closed(hub) . end + cancelled(stop) . rec D { hub?job . D + closed(hub) . end }",
];

/// The summands by which a pool's sink leaves its loop, or sets the token.
const SINKS: &[&str] = &[
    "closed(m) . end",
    "closed(m) . end + cancel(stop) . X",
    "closed(m) . end + cancel(stop) . X",
    "cancel(stop) . end",
    "cancelled(stop) . end",
];

/// A hub that gives jobs to a family of workers, which report to a sink.
pub fn pool() -> impl Strategy<Value = String> {
    let family = select(&["role m[n]", "role m[n]", "role m[2]", "#[may_leave] role m[n]"][..]);
    (select(DEALERS), family, select(WORKERS), select(SINKS)).prop_map(|(dealer, family, worker, sink)| {
        format!(
            "token stop;\nrole hub = rec X {{ {dealer} }};\n{family} = rec X {{ {worker} }};\n\
             role sink = rec X {{ m?done . X + {sink} }};\n"
        )
    })
}

/// Ways to bring the forms for shutdown into a text, each as a part of it and the replacement.
const REPLACEMENTS: &[(&str, &str)] = &[
    ("closed(hub) . end", "cancelled(stop) . end"),
    ("closed(hub) . end", "closed(hub) . end + cancelled(stop) . end"),
    (". end", ". cancel(stop) . end"),
    (". end", ". cancelled(stop) . end"),
    (". end", ". end + may_never . end"),
    (". X", ". (not_cancelled(stop) . end + cancelled(stop) . end) + event . X"),
    (". continue", ". (not_cancelled(stop) . continue + cancelled(stop) . end)"),
    ("event", "may_never"),
    ("event", "cancelled(stop)"),
    ("event", "cancel(stop)"),
    (" w!", " room w!"),
    (" c!", " room c!"),
    (" hub!", " room hub!"),
    ("(hub!", "(cancelled(stop) . end + room hub!"),
    (" sink!", " room sink!"),
    (" log!", " room log!"),
];

/// Declares the token in a session, and makes a few of the [`REPLACEMENTS`]. Further roles may set the token, and close
/// an open family.
pub fn edited(base: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let others = select(&["", "role signal = event . cancel(stop) . end;\n"][..]);
    (base, vec(edits::replace(REPLACEMENTS), 2..=5), others, any::<bool>()).prop_map(
        |(text, edits, others, closes)| {
            let text = edits.into_iter().fold(text, |text, edit| edit.apply(&text));
            let open =
                ["f", "m"].into_iter().find(|family| closes && text.contains(&format!("{family}[..]")));
            let closer = open.map(|family| format!("role closer = event . close({family}) . end;\n"));
            format!("token stop;\n{text}{others}{}", closer.unwrap_or_default())
        },
    )
}

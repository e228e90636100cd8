//! Small sessions of a hub that defers, an open family `m` and a side role, put together from written parts.
//!
//! Each part is correct beside some of the other parts, and wrong beside the rest.

use proptest::prelude::*;
use proptest::sample::select;

/// What the hub does with the member `c` that has just sent `ask`.
const ANSWERS: &[&str] = &[
    "defer c!say . X",
    "defer c!say . X + c!say . X",
    "defer c!say . X + c!note . X",
    "c!note . defer c!say . X",
    "c!!note . defer c!say . X",
    "defer c!say . c!note . X",
    "defer c!say . defer c!note . X",
    "defer c!say . closed(c) . X",
    "defer c!say . end",
    "c?more . defer c!say . X + closed(c) . X",
    "side!tell . defer c!say . X",
    "for w in m { w!!note . continue } . defer c!say . X",
    "for w in m { defer w!say . continue } . X",
    "defer m!say . X",
];

/// What a member does first.
const REQUESTS: &[&str] = &[
    "hub!ask",
    "hub!ask",
    "hub!!ask",
    "hub!ask . hub!more",
    "hub!ask . hub!!more",
    "side!line . hub!ask",
    "side!!line . hub!ask",
    "hub!ask . side!line",
];

/// How a member waits for its answer.
const WAITS: &[&str] = &[
    "hub?say . end",
    "hub?say . end",
    "hub?say . end + event . end",
    "hub?say . end + closed(hub) . end",
    "hub?note . hub?say . end",
    "rec Y { hub?note . Y + hub?say . end }",
    "rec Y { hub?note . Y + hub?say . end + closed(hub) . end }",
    "rec Y { hub?say . end + event . Y }",
    "hub?say . end + hub?note . hub!more . end",
    "hub?say . end + event . hub!!more . end",
    "hub?say . side!!line . end",
    "side?poke . hub?say . end",
    "side?poke . end + hub?say . end + hub?note . end",
];

/// What the side role does when the hub tells it.
const SIDES: &[&str] = &["X", "X", "for w in m { w!!poke . continue } . X"];

pub fn session() -> impl Strategy<Value = String> {
    (select(ANSWERS), select(REQUESTS), select(WAITS), select(SIDES)).prop_map(
        |(answer, request, wait, side)| {
            format!(
                "role hub = rec X {{ c:m?ask . ({answer}) + m?more . X + closed(m) . end }};\n\
             role m[..] = {request} . ({wait});\n\
             role side = rec X {{ m?line . X + hub?tell . {side} + closed(hub, m) . end }};\n"
            )
        },
    )
}

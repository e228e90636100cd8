//! Small sessions of a hub, a family `m` and a log, put together from written parts.
//!
//! Each part is correct beside some of the other parts, and wrong beside the rest.

use proptest::prelude::*;
use proptest::sample::select;

/// The summand of the hub's loop that deals with the members.
const HUBS: &[&str] = &[
    "c:m?ask . c!say . X",
    "c:m?ask . (c!say . X + event . X)",
    "c:m?ask . (c?ask . X + closed(c) . X)",
    "c:m?ask . (d:m?ask . c!say . d!say . X + closed(c) . X + event . c!say . X)",
    "m?ask . X",
    "m?ask . log!line . X",
    "w:m!say . X",
    "w:m!say . (w?ask . X + closed(w) . end)",
    "for w in m { w!say . continue } . X",
    "for w in m { w!say . continue + continue } . end",
    "for w in m { w?ask . continue + closed(w) . continue } . for w in m { w!say . continue } . end",
    "for w in m { w!say . X } . end",
    "for w in m { w?ask . continue } . end",
    "for v in m { for w in m { closed(w) . continue + event . continue } . v!say . continue } . end",
];

/// The summands by which the hub leaves its loop.
const ENDINGS: &[&str] = &[
    "closed(m) . end",
    "closed(m) . end",
    "closed(m) . for w in m { w?ask . continue } . end",
    "end",
    "closed(m) . end + event . end",
    "for w in m { w!stop . continue } . end",
];

/// The body of the loop that each member runs.
const MEMBERS: &[&str] = &[
    "hub!ask . end",
    "hub!ask . hub?say . end",
    "hub!ask . hub?say . X + end",
    "hub!ask . (hub?say . end + closed(hub) . end)",
    "hub?say . X + closed(hub) . end",
    "hub?say . X + hub?stop . end + closed(hub) . end",
    "hub?say . hub!ask . end + closed(hub) . end",
    "log!line . hub!ask . end",
    "hub?say . log!line . end + event . end",
];

const DECLARATIONS: &[&str] = &["role m[n]", "#[may_leave] role m[n]", "role m[..]", "role m[..]"];

pub fn session() -> impl Strategy<Value = String> {
    (select(HUBS), select(ENDINGS), select(DECLARATIONS), select(MEMBERS)).prop_map(
        |(hub, ending, family, member)| {
            format!(
                "role hub = rec X {{ {hub} + {ending} }};\n{family} = rec X {{ {member} }};\n\
             role log = rec X {{ m?line . X + hub?line . X + closed(hub, m) . end }};\n"
            )
        },
    )
}

//! Pipelines whose roles all watch the token `stop`, put together from written parts.
//!
//! In a part, `<` stands for the role before it, and `>` for the role after it.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::families::Case;

/// The bodies of the loops `X` of a pipeline's first role, of each stage and of its last role. They are correct
/// together.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub source: &'static str,
    pub stage: &'static str,
    pub sink: &'static str,
}

/// Every receive and every send races with the token.
pub const SEND_ARMS: Style = Style {
    source: "room >!item . X + cancelled(stop) . end",
    stage: "<?item . (room >!item . X + cancelled(stop) . end) + closed(<) . end + cancelled(stop) . end",
    sink: "<?item . X + closed(<) . end + cancelled(stop) . end",
};

/// Every receive races with the token, and items are posted.
pub const POSTS: Style = Style {
    source: "event . >!!item . X + cancelled(stop) . end",
    stage: "<?item . >!!item . X + closed(<) . end + cancelled(stop) . end",
    sink: SEND_ARMS.sink,
};

/// Sends are plain, and a role that sees the token discards items until the role before it has ended.
pub const DRAINS: Style = Style {
    source: "event . >!item . X + cancelled(stop) . end",
    stage: "<?item . >!item . X + closed(<) . end + cancelled(stop) . rec D { <?item . D + closed(<) . end }",
    sink: "<?item . X + closed(<) . end + cancelled(stop) . rec D { <?item . D + closed(<) . end }",
};

/// Sends are plain, and each stage tests the token to decide whether to pass an item on.
pub const POLLS: Style = Style {
    source: "not_cancelled(stop) . >!item . X + cancelled(stop) . end",
    stage: "<?item . (not_cancelled(stop) . >!item . X + cancelled(stop) . X) + closed(<) . end",
    sink: "<?item . X + closed(<) . end",
};

pub const STYLES: [Style; 4] = [SEND_ARMS, POSTS, DRAINS, POLLS];

/// The role that sets the token.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Canceller {
    Source,
    Sink,
    Separate,
}

pub const CANCELLERS: [Canceller; 3] = [Canceller::Source, Canceller::Sink, Canceller::Separate];

/// The text of a pipeline with these loops, in order. The canceller can set the token at the top of its loop.
pub fn text(parts: &[&str], canceller: Canceller) -> String {
    let (mut text, last) = (String::from("token stop;\n"), parts.len() - 1);
    for (at, part) in parts.iter().enumerate() {
        let cancels = canceller == Canceller::Source && at == 0 || canceller == Canceller::Sink && at == last;
        let (attribute, part) =
            part.strip_prefix("#[may_leave] ").map_or(("", *part), |part| ("#[may_leave] ", part));
        let part =
            part.replace('<', &format!("s{}", at.wrapping_sub(1))).replace('>', &format!("s{}", at + 1));
        let more = if cancels { " + cancel(stop) . X" } else { "" };
        text += &format!("{attribute}role s{at} = rec X {{ {part}{more} }};\n");
    }
    text + if canceller == Canceller::Separate { "role signal = event . cancel(stop) . end;\n" } else { "" }
}

/// Sources, stages and sinks that are correct in some pipelines, and wrong in others.
const ODD_SOURCES: &[&str] = &[
    ">!item . X + end",
    "room >!item . X + event . X + cancelled(stop) . end",
    "may_never . >!item . X + cancelled(stop) . end",
    "may_never . >!!item . X",
    "event . >!item . X + cancelled(stop) . >!last . end",
    "room >!item . X + cancelled(stop) . >!!last . end",
    ">!item . cancel(stop) . end",
    "room >!item . X + event . abort + cancelled(stop) . end",
];
const ODD_STAGES: &[&str] = &[
    "<?item . >!item . X + closed(<) . end",
    "<?item . >!item . X + cancelled(stop) . end",
    "<?item . room >!item . X + closed(<) . end",
    "<?item . (room >!item . X + event . X) + cancelled(stop) . end",
    "<?item . (room >!item . X + may_never . X) + closed(<) . end",
    "<?item . (room >!item . X + cancelled(stop) . X) + closed(<) . end",
    "<?item . (room >!item . X + cancelled(stop) . end) + cancelled(stop) . end",
    "<?item . (room >!item . X + cancelled(stop) . end + event . X) + closed(<) . end + cancelled(stop) . end",
    "<?item . (room >!item . X + cancelled(stop) . end) + closed(<) . cancel(stop) . end",
    "<?item . >!item . X + <?last . >!last . end + closed(<) . end",
    "<?item . >!!item . X + closed(<) . >!!last . end + cancelled(stop) . end",
    "<?item . >!item . X + closed(<) . cancelled(stop) . end",
    "<?item . >!item . X + closed(<) . closed(>) . end",
    "<?item . (>!item . X + event . abort) + closed(<) . end",
    "<?item . >!item . end + cancelled(stop) . end",
    "<?item . X + closed(<) . end + may_never . >!item . X",
    "not_cancelled(stop) . (<?item . >!item . X + closed(<) . end) + cancelled(stop) . end",
    "#[may_leave] <?item . (room >!item . X + cancelled(stop) . end) + closed(<) . end + cancelled(stop) . end",
];
const ODD_SINKS: &[&str] = &[
    "<?item . X + cancelled(stop) . end",
    "<?item . X + <?last . end + closed(<) . end",
    "<?item . X + <?last . end",
    "<?item . cancel(stop) . end + closed(<) . end",
    "<?item . may_never . X + closed(<) . end + cancelled(stop) . end",
    "<?item . (may_never . X + cancelled(stop) . end) + closed(<) . end",
    "<?item . end + closed(<) . end",
    "cancelled(stop) . end",
];

/// A short pipeline in one of the [`STYLES`], in which a few roles have another style or an odd part.
pub fn session() -> impl Strategy<Value = Case> {
    (parts(), select(&CANCELLERS[..]))
        .prop_map(|(parts, canceller)| Case { text: text(&parts, canceller), bound: 0 })
}

/// A pipeline as from [`session`], in which one stage is a family.
pub fn session_with_pool() -> impl Strategy<Value = Case> {
    let size = select(&["n", "n", "n", "2", ".."][..]);
    (parts(), select(&CANCELLERS[..]), any::<Index>(), size).prop_map(|(parts, canceller, pool, size)| {
        let pool = 1 + pool.index(parts.len() - 2);
        let dealer = picking_first(parts[pool - 1]);
        let mut parts: Vec<&str> = parts;
        parts[pool - 1] = &dealer;
        let text =
            text(&parts, canceller).replace(&format!("role s{pool} "), &format!("role s{pool}[{size}] "));
        Case { text, bound: 0 }
    })
}

/// Changes a part so that it names a member before each send arm, as it must if the role after it is a family.
fn picking_first(part: &str) -> String {
    let grouped = if part.starts_with("room") { format!("({part})") } else { part.into() };
    grouped.replace("(room >!", "w:> . (room w!").replace("room >!", "w:> . room w!")
}

fn parts() -> impl Strategy<Value = Vec<&'static str>> {
    let exception = |odd: &'static [&'static str], part: fn(Style) -> &'static str| {
        option::weighted(0.3, prop_oneof![2 => select(odd), 1 => select(&STYLES[..]).prop_map(part)])
    };
    let stages = (vec(exception(ODD_STAGES, |style| style.stage), 1..=2), weighted(0.15));
    let ends = (exception(ODD_SOURCES, |style| style.source), exception(ODD_SINKS, |style| style.sink));
    (select(&STYLES[..]), stages, ends).prop_map(|(style, (stages, is_longer), (source, sink))| {
        let mut parts = vec![source.unwrap_or(style.source)];
        parts.extend(stages.into_iter().map(|stage| stage.unwrap_or(style.stage)));
        parts.extend(is_longer.then_some(style.stage));
        parts.push(sink.unwrap_or(style.sink));
        parts
    })
}

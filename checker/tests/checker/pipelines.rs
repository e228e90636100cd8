//! A long pipeline stays linear beside a role that races, leaves or listens to every stage.

use isosession_checker::Level;

use crate::support::report;

/// A filter, where `<` is the stage before it and `>` the stage after.
const FILTER: &str = "= rec X { <?item . (>!item . X + event . X) + closed(<) . end };";

/// A source, then `n` stages that `stage` writes by their number, and a sink.
fn pipeline(n: usize, stage: impl Fn(usize) -> &'static str, others: &str) -> String {
    let role = |at: usize| {
        let (attribute, rest) = stage(at).split_once('=').unwrap();
        let rest = rest.replace('<', &format!("s{}", at - 1)).replace('>', &format!("s{}", at + 1));
        format!("{attribute} role s{at} ={rest}\n")
    };
    let (stages, sink) = ((1..=n).map(role).collect::<String>(), n + 1);
    format!(
        "{others}\nrole s0 = rec X {{ s1!item . X + end }};\n{stages}
         role s{sink} = rec X {{ s{n}?item . X + closed(s{n}) . end }};"
    )
}

#[track_caller]
fn is_linear(session: impl Fn(usize) -> String) {
    let [half, whole] = [50, 100].map(|n| report(&session(n), Level::Live, 0));
    assert!(half.accepted && whole.accepted, "{}", session(4));
    assert!(whole.states * 10 <= half.states * 21, "{} and {}:\n{}", half.states, whole.states, session(4));
}

#[test]
fn one_racing_or_leaving_stage_keeps_a_pipeline_linear() {
    let odd_ones = [
        ("= rec X { <?item . >!item . X + event . >!item . X + closed(<) . end };", false),
        ("= rec X { <?item . >!item . X + side?item . >!item . X + closed(<, side) . end };", true),
        ("#[may_leave] = rec X { <?item . >!item . X + closed(<) . end };", false),
    ];
    for (odd, has_a_side) in odd_ones {
        for place in [|_| 1, |n: usize| n / 2] {
            is_linear(|n| {
                let side = format!("role side = rec X {{ s{}!item . X + end }};", place(n));
                pipeline(
                    n,
                    |at| if at == place(n) { odd } else { FILTER },
                    if has_a_side { &side } else { "" },
                )
            });
        }
    }
}

#[test]
fn a_logger_that_every_stage_posts_to_keeps_a_pipeline_linear() {
    let before = "= rec X { <?item . log!!line . (>!item . X + event . X) + closed(<) . end };";
    let after = "= rec X { <?item . >!item . (log!!line . X + event . X) + closed(<) . log!!line . end };";
    for (stage, timer) in [(before, ""), (after, ""), (before, "event . X +")] {
        is_linear(|n| {
            let stages: Vec<String> = (1..=n).map(|at| format!("s{at}")).collect();
            let (lines, all) = (stages.join("?line . X + "), stages.join(", "));
            pipeline(
                n,
                |_| stage,
                &format!("role log = rec X {{ {timer} {lines}?line . X + closed({all}) . end }};"),
            )
        });
    }
}

#[test]
fn posting_from_stage_to_stage_or_to_oneself_keeps_a_pipeline_linear() {
    is_linear(|n| pipeline(n, |_| "= rec X { <?item . (>!!item . X + event . X) + closed(<) . end };", ""));
    let retries =
        "= rec X { <?item . (s2!!again . X + >!item . X) + s2?again . >!item . X + closed(<) . end };";
    is_linear(|n| pipeline(n, |at| if at == 2 { retries } else { FILTER }, ""));
}

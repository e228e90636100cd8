//! The search stays linear in the length of a pipeline, even beside a role that races, leaves or hears every stage,
//! and even if every stage watches one token.

use std::fmt::Write;

use isosession_checker::{Act, Budget, CheckError, Level, Options, QueueProof, check, prove_queues};

use crate::generate::pipelines::{self, CANCELLERS, STYLES};
use crate::support::{acts, report, session};

/// A stage for [`pipeline`] that passes on some of its items.
const FILTER: &str = "= rec X { <?item . (>!item . X + event . X) + closed(<) . end };";

/// A source, `n` stages and a sink, beside the roles in `others`. `stage` gives the `role` line of each stage from its
/// number, without the words `role NAME`. In that text, `<` stands for the previous stage and `>` for the next.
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

/// Asserts that a session of 50 stages and one of 100 are accepted, and that the second has about twice the states.
#[track_caller]
fn assert_linear(session: impl Fn(usize) -> String) {
    let [half, whole] = [50, 100].map(|n| report(&session(n), Level::Live, 0));
    assert!(half.accepted && whole.accepted, "{}", session(4));
    assert!(whole.states * 10 <= half.states * 21, "{} and {}:\n{}", half.states, whole.states, session(4));
}

#[test]
fn one_racing_or_leaving_stage_keeps_a_pipeline_linear() {
    let special_stages = [
        ("= rec X { <?item . >!item . X + event . >!item . X + closed(<) . end };", false),
        ("= rec X { <?item . >!item . X + side?item . >!item . X + closed(<, side) . end };", true),
        ("#[may_leave] = rec X { <?item . >!item . X + closed(<) . end };", false),
    ];
    for (special, has_second_source) in special_stages {
        for place in [|_| 1, |n: usize| n / 2] {
            assert_linear(|n| {
                let side = format!("role side = rec X {{ s{}!item . X + end }};", place(n));
                pipeline(
                    n,
                    |at| if at == place(n) { special } else { FILTER },
                    if has_second_source { &side } else { "" },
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
        assert_linear(|n| {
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
    assert_linear(|n| {
        pipeline(n, |_| "= rec X { <?item . (>!!item . X + event . X) + closed(<) . end };", "")
    });
    let retries =
        "= rec X { <?item . (s2!!again . X + >!item . X) + s2?again . >!item . X + closed(<) . end };";
    assert_linear(|n| pipeline(n, |at| if at == 2 { retries } else { FILTER }, ""));
}

#[test]
fn a_pipeline_whose_stages_all_watch_one_token_takes_linear_work_and_keeps_its_queues() {
    for (style, canceller) in
        STYLES.into_iter().flat_map(|style| CANCELLERS.map(|canceller| (style, canceller)))
    {
        let [half, whole] = [50, 100].map(|stages| {
            let parts = [vec![style.source], vec![style.stage; stages], vec![style.sink]].concat();
            session(&pipelines::text(&parts, canceller)).system
        });
        let work = [&half, &whole].map(|system| {
            let report = check(system, &Options::default())
                .unwrap_or_else(|error| panic!("{error}: {style:?}, {canceller:?}"));
            assert!(report.accepted, "{style:?}, {canceller:?}");
            report.budget.spent()
        });
        assert!(
            work[1] < Budget::DEFAULT / 20 && work[1] * 10 <= work[0] * 22,
            "{work:?}: {style:?}, {canceller:?}"
        );
        // Only a plain send needs a proof, since a post and a send arm always have their queue.
        let needs_proof = acts(&whole).any(|act| matches!(act, Act::Send { .. }));
        let proof = prove_queues(&whole, 0, 16).proof();
        assert_eq!(proof, needs_proof.then_some(QueueProof::Proved), "{style:?}, {canceller:?}");
    }
}

/// A pipeline in the paper's types, in which each stage passes on every message.
fn plain_pipeline(stages: usize) -> String {
    let mut text = String::from("role r0 = rec X { r1!a . X + r1!b . X + r1!stop . end };");
    for (stage, before, after) in (1..stages).map(|stage| (stage, stage - 1, stage + 1)) {
        let pass = |label| {
            if after < stages {
                format!("r{before}?{label} . r{after}!{label}")
            } else {
                format!("r{before}?{label}")
            }
        };
        text += &format!(
            "role r{stage} = rec X {{ {} . X + {} . X + {} . end }};",
            pass("a"),
            pass("b"),
            pass("stop")
        );
    }
    text
}

#[test]
fn a_pipeline_has_a_linear_number_of_states() {
    assert_eq!([100, 1000].map(|stages| report(&plain_pipeline(stages), Level::Live, 0).states), [296, 2996]);
    assert_eq!(report(&plain_pipeline(100), Level::Live, 3).states, 593);
}

#[test]
fn running_out_of_budget_is_never_a_verdict() {
    let mut options = Options::default();
    options.budget = Budget::new(100);
    assert!(matches!(check(&session(&plain_pipeline(100)).system, &options), Err(CheckError::Exhausted(_))));
}

/// `stages` filters between a source and a last role, which may merge them with a second source.
fn filter_pipeline(stages: usize, merges: bool) -> String {
    let mut lines = vec!["role s0 = rec X { s1!a . X + s1!b . X + end };".to_owned()];
    for stage in 1..=stages {
        let (before, after, mut line) = (stage - 1, stage + 1, format!("role s{stage} = rec X {{ "));
        for label in ["a", "b"] {
            write!(line, "s{before}?{label} . (s{after}!{label} . X + event . X) + ").unwrap();
        }
        lines.push(format!("{line} closed(s{before}) . end }};"));
    }
    let (last, other, watched) =
        (stages + 1, if merges { "side?a . X +" } else { "" }, if merges { ", side" } else { "" });
    lines.push(format!("role s{last} = rec X {{ s{stages}?a . X + s{stages}?b . X + {other} closed(s{stages}{watched}) . end }};"));
    lines.extend(merges.then(|| format!("role side = rec X {{ s{last}!a . X + end }};")));
    // The search must stay linear in whatever order the roles are declared.
    fastrand::Rng::with_seed(0).shuffle(&mut lines);
    lines.concat()
}

#[test]
fn a_pipeline_of_filters_is_linear_even_if_it_ends_in_a_merge() {
    for (merges, bound) in [(false, 0), (true, 0), (false, 2), (true, 2)] {
        let [short, long] =
            [100, 400].map(|stages| report(&filter_pipeline(stages, merges), Level::Live, bound));
        assert!(short.accepted && long.accepted);
        let (states, work) = ((short.states, long.states), (short.budget.spent(), long.budget.spent()));
        assert!(states.0 < 1500 && states.1 < 5 * states.0 && work.1 < 6 * work.0, "{states:?} {work:?}");
    }
}

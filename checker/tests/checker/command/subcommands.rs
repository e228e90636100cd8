//! Each subcommand's output and exit code, on sessions with the paper's types.

use serde_json::{Value, json};

use crate::support::command::{check_json, isosession, write_file};
use crate::support::sessions::{LOGIN, TWO_ATTEMPTS, login};

const GOOD: &str = "role p = q!a . end; role q = p?a . end;";
const UNANSWERED: &str = "role p = q!ask . q?say . end;\nrole q = p?ask . end;\n";
const BOTH_SEND: &str = "role p = q!a . q?b . end; role q = p!b . p?a . end;";
/// A session with correct types, in which the process of `q` leaves out the label that `p` sends.
const DROPPED: &str = "role p = q!a . end + q!b . end; role q = p?a . end + p?b . end;\nprocess p = q!a . 0;\nprocess q = p?b . 0;";

#[test]
fn json_has_every_property_and_the_trace() {
    let expected = json!({
        "file": "-", "accepted": false, "typed": null, "compliant": false, "safe": true,
        "deadlock_free": false, "live": false, "terminating": false, "states": 2,
        "faults": [{"kind": "deadlock", "roles": ["p"], "trace": [{"from": "p", "to": "q", "label": "ask"}]}],
    });
    assert_eq!(check_json(&[], UNANSWERED), (1, expected));
}

#[test]
fn text_shows_the_source_line_and_no_colour_in_a_pipe() {
    let expected = "\
error: deadlock: `p` waits for `q`, which has ended
 --> unanswered.session:1:18
  |
1 | role p = q!ask . q?say . end;
  |                  ^^^^^
       after  1. p -> q   ask
       then   p  waits to receive say from q   (unanswered.session:1)
              q  has ended                     (unanswered.session:2)

unanswered.session: refused at the level live
  compliant: no  safe: yes  deadlock_free: no  live: no  terminating: no  states: 2
";
    assert_eq!(isosession(&["check", write_file("unanswered.session", UNANSWERED)], "").out, expected);
}

#[test]
fn all_files_are_checked_and_the_worst_decides_the_exit_code() {
    let (good, bad, broken) =
        (write_file("good", GOOD), write_file("bad", UNANSWERED), write_file("broken", "role p =\n  q!;"));
    let code = |files: &[&str]| isosession(&[&["check"], files].concat(), "").code;
    assert_eq!(
        [code(&[good]), code(&[bad, good]), code(&[broken, bad]), code(&["absent", good])],
        [0, 1, 2, 2]
    );
    let lines = isosession(&["check", "--format", "json", broken, good], "").out;
    let lines: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines[0], json!({"file": "broken", "error": "2:5: expected a label, but found `;`"}));
    assert_eq!(lines[1]["accepted"], true);
    assert!(isosession(&["check", broken], "").err.contains("--> broken:2:5\n  |\n2 |   q!;"));
}

#[test]
fn a_refusal_names_the_bound_that_would_do() {
    assert_eq!(check_json(&[], BOTH_SEND).1["accepted_with_bound"], 1);
    assert!(isosession(&["check", "-"], BOTH_SEND).out.contains("it is accepted with --bound 1"));
    let (code, report) = check_json(&["--bound", "1"], BOTH_SEND);
    assert_eq!((code, &report["compliant"]), (0, &Value::Null));
    assert_eq!(check_json(&["--bound", "1"], UNANSWERED).1["faults"][0]["trace"][1]["action"], "receive");
    assert_eq!(check_json(&["--bound", "1", "--require", "compliant"], GOOD).0, 2);
}

#[test]
fn a_dropped_input_is_typed_only_at_the_level_compliant() {
    let (code, report) = check_json(&[], DROPPED);
    assert_eq!((code, &report["typed"], &report["live"]), (1, &json!(false), &json!(true)));
    assert!(report["type_errors"][0].as_str().unwrap().starts_with("3:13: the process of `q` is not typed"));
    assert_eq!(check_json(&["--require", "compliant"], DROPPED).0, 0);
}

#[test]
fn a_busy_session_does_not_excuse_another_in_the_same_context() {
    let (code, report) = check_json(&[], "s[p]: μ(t) q⊕m . t, t[p]: q&m, s[q]: μ(t) p&m . t");
    assert_eq!((code, &report["deadlock_free"]), (1, &json!(false)));
}

#[test]
fn closure_lists_the_final_environments() {
    let outcome = isosession(&["closure", "-"], login());
    let start = "a: c?pwd(str) . s!auth(bool) . Ta + c?quit . end + c?ssh . s!auth(bool) . Ta, c: Tc, s: Ts";
    assert_eq!(
        (outcome.code, outcome.out),
        (0, format!("finished  a: end, c: end, s: end\nrepeated  {start}\n"))
    );
    let outcome = isosession(&["closure", "-"], format!("{LOGIN} {TWO_ATTEMPTS}"));
    assert_eq!(outcome.code, 1);
    assert!(
        outcome.out.contains("deadlock  a: end, c: a!pwd(str) . Tc + a!ssh . Tc, s: a?auth(bool) . Ts\n")
    );
}

#[test]
fn run_follows_its_seed() {
    let run = |seed: u32| isosession(&["run", "--seed", &seed.to_string(), "-"], login()).out;
    assert_eq!(run(1), run(1));
    assert!((2..9).any(|seed| run(seed) != run(1)));
    assert!(run(1).ends_with("c -> a  quit\nfinished: every process has ended\n"));
}

#[test]
fn run_says_why_it_stopped() {
    let stuck = isosession(&["run", "-"], DROPPED);
    assert_eq!((stuck.code, &*stuck.out), (1, "stuck: `p` at line 2 and `q` at line 3 cannot move\n"));
    let endless = "role p = rec X { q!a . X }; role q = rec X { p?a . X }; process p = rec X { q!a . X }; process q = rec X { p?a . X };";
    let cut = isosession(&["run", "--steps", "5", "-"], endless).out;
    assert_eq!(
        (cut.lines().count(), cut.lines().last()),
        (6, Some("stopped: the limit of 5 steps was reached; raise it with --steps"))
    );
    assert!(isosession(&["run", "-"], GOOD).err.contains("`p` has no process to run"));
}

#[test]
fn graph_shows_the_step_that_picks_a_member() {
    let text = "role boss = w:worker . w!Job . end; role worker[n] = boss?Job . end + closed(boss) . end;";
    let dot = isosession(&["graph", "-"], text).out;
    assert!(dot.contains("r0s0 -> r0s1 [label=\"w:worker\"];"), "{dot}");
}

#[test]
fn graph_draws_each_role() {
    let dot = isosession(&["graph", "-"], GOOD).out;
    assert!(dot.starts_with("digraph session {\n  subgraph cluster_r0 {\n    label=\"p\";"), "{dot}");
    assert!(dot.contains("r1s0 -> r1s1 [label=\"p?a\"];"), "{dot}");
    let mermaid = isosession(&["graph", "--format", "mermaid", "-"], GOOD).out;
    assert!(mermaid.starts_with("flowchart TD\n") && mermaid.contains("r0s0 -->|\"q!a\"| r0s1"), "{mermaid}");
}

//! The command on sessions that go beyond the paper's types: mixed sums, posts, leaving, families and tokens.

use serde_json::json;

use crate::support::command::{self, isosession};
use crate::support::sessions::{ASK_EACH_GUEST, BANK};

#[test]
fn the_command_shows_mixed_sums_and_silent_steps() {
    let text =
        "role p = q!a . end + end;\nrole q = p?a . end + closed(p) . r!b . end;\nrole r = event . end;";
    let (code, report) = command::check_json(&[], text);
    assert_eq!((code, &report["compliant"]), (1, &json!(null)));
    let silent = json!([
        {"after": 0, "role": "p", "kind": "end", "line": 1},
        {"after": 0, "role": "q", "kind": "closed", "peers": ["p"], "line": 2},
        {"after": 0, "role": "r", "kind": "event", "line": 3},
    ]);
    assert_eq!(
        report["faults"],
        json!([{"kind": "deadlock", "roles": ["q"], "trace": [], "silent": silent}])
    );

    let graph = isosession(&["graph", "--format", "dot", "-"], text).out;
    for edge in ["r0s0 -> r0s1 [label=\"end\"]", "[label=\"closed(p)\"]", "[label=\"event\"]"] {
        assert!(graph.contains(edge), "{graph}");
    }
    for name in ["closure", "run"] {
        let outcome = isosession(&[name, "-"], text);
        assert!(outcome.code == 2 && outcome.err.contains("the paper's rules"), "{}", outcome.err);
    }
}

#[test]
fn the_command_shows_posts_and_leaving_and_claims_nothing_undecided() {
    let text = "#[may_leave] role p = q!!a .\nq!b . end;\nrole q = p?a . p?b . end + closed(p) . end;";
    let (code, found) = command::check_json(&[], text);
    assert_eq!((code, &found["safe"], &found["live"]), (1, &json!(true), &json!(false)));
    assert!(found["deadlock_free"].is_null() && found["terminating"].is_null());
    assert_eq!(
        found["faults"][0]["trace"][0],
        json!({"from": "p", "to": "q", "label": "a", "action": "post"})
    );
    let silent = &found["faults"][0]["silent"][0];
    assert_eq!(
        (&silent["kind"], &silent["role"], &silent["line"]),
        (&json!("leave"), &json!("p"), &json!(2))
    );
    assert!(command::isosession(&["check", "-"], text).out.contains("  safe: yes  live: no  states:"));

    let graph = command::isosession(&["graph", "--format", "dot", "-"], text).out;
    assert!(graph.contains("\"p (may leave)\"") && graph.contains("\"q!!a\""), "{graph}");
    let run = command::isosession(&["run", "-"], text);
    assert!(run.code == 2 && run.err.contains("use `isosession check`"), "{}", run.err);

    let (code, found) = command::check_json(&[], "role p = q!stop . end; role q = rec X { p!!item . X };");
    assert!(
        code == 2 && found["error"].as_str().unwrap().starts_with("1:41: the session could not be proved")
    );
    let (code, found) =
        command::check_json(&[], "role p = q?a . end + event . end; role q = p?b . end + end;");
    assert_eq!((code, &found["hidden"]), (0, &json!([{"role": "p", "line": 1}])));
}

#[test]
fn json_names_members_and_shows_them_come_and_go() {
    let (code, report) = command::check_json(&[], BANK);
    let expected = json!([{
        "kind": "deadlock", "roles": ["bank"], "sizes": {"teller": 1},
        "trace": [
            {"from": "teller[0]", "to": "bank", "label": "open"},
            {"from": "bank", "to": "teller[0]", "label": "token"},
        ],
        "silent": [
            {"after": 0, "role": "teller[0]", "kind": "join", "line": 3},
            {"after": 2, "role": "teller[0]", "kind": "leave", "line": 3},
        ],
    }]);
    assert_eq!((code, &report["faults"]), (1, &expected));
}

#[test]
fn each_subcommand_shows_families_or_refuses_them() {
    let drawn = isosession(&["graph", "-"], format!("{BANK}{ASK_EACH_GUEST}")).out;
    for text in
        ["teller[..]", "guest[n]", "c:teller?open", "c!token", "for g in guest", "next g", "none left"]
    {
        assert!(drawn.contains(&format!("label=\"{text}\"")), "{text} in {drawn}");
    }
    for command in ["run", "closure"] {
        let outcome = isosession(&[command, "-"], ASK_EACH_GUEST);
        assert!(outcome.code == 2 && outcome.err.contains("paper"), "{}", outcome.err);
    }
    assert!(isosession(&["check", "--size", "3", "-"], ASK_EACH_GUEST).out.contains("for size 3 only"));
}

#[test]
fn an_unproved_family_is_an_error_that_claims_no_fault() {
    // This session fails only with 12 members, which is more than the check tries by itself.
    let text = format!(
        "role p = {}p?never . end{}; role f[n] = p!hi . end;",
        "closed(f) . end + f?hi . (".repeat(12),
        ")".repeat(12)
    );
    let (code, json) = command::check_json(&[], &text);
    let error = json["error"].as_str().unwrap();
    assert!(code == 2 && error.contains("could not be proved") && !error.contains("deadlock"), "{error}");
    assert!(error.contains("no fault was found with up to 8 members"), "{error}");
    assert_eq!(command::check_json(&["--size", "12"], &text).1["faults"][0]["sizes"], json!({"f": 12}));
}

#[test]
fn each_subcommand_shows_the_forms_for_shutdown_or_refuses_them() {
    let text = "token stop;
        role a = may_never . close(m) . room b!x . cancel(stop) . end + end;
        role b = not_cancelled(stop) . (a?x . cancelled(stop) . a?y . end + closed(a) . end) + cancelled(stop) . end;
        role m[..] = end;";
    let (code, found) = command::check_json(&[], text);
    let fault = &found["faults"][0];
    assert_eq!(code, 1);
    assert_eq!(fault["trace"][0], json!({"from": "a", "to": "b", "label": "x", "action": "send_arm"}));
    let silent = fault["silent"].as_array().unwrap();
    let mut kinds: Vec<_> =
        silent.iter().map(|step| (step["kind"].as_str().unwrap(), step["token"].as_str())).collect();
    kinds.sort();
    let on_token = |kind| (kind, Some("stop"));
    assert_eq!(
        kinds,
        [
            on_token("cancel"),
            on_token("cancelled"),
            ("close", None),
            ("may_never", None),
            on_token("not_cancelled")
        ]
    );

    let drawn = isosession(&["graph", "-"], text).out;
    for text in
        ["may_never", "close(m)", "room b!x", "cancel(stop)", "cancelled(stop)", "not_cancelled(stop)"]
    {
        assert!(drawn.contains(&format!("label=\"{text}\"")), "{text} in {drawn}");
    }
    for command in ["run", "closure"] {
        let outcome = isosession(&[command, "-"], text);
        assert!(
            outcome.code == 2 && outcome.err.contains("`token` is not one of the paper's types"),
            "{}",
            outcome.err
        );
    }
}

#[test]
fn a_token_that_nobody_cancels_gives_a_warning_if_the_wait_can_end_otherwise() {
    for (others, exits) in
        [("event . end", "`event`"), ("event . end + may_never . end", "`event` or `may_never`")]
    {
        let outcome =
            isosession(&["check", "-"], format!("token stop; role p = cancelled(stop) . end + {others};"));
        let warning = format!("`p` only ever leaves this wait by its {exits}, which");
        assert!(outcome.code == 0 && outcome.out.contains(&warning), "{}", outcome.out);
    }
}

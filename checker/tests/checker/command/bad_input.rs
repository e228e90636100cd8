//! Files in unusual encodings, files that are not text, and input that reaches or exceeds the limits.

use crate::support::command::{check_json, isosession, write_file};

/// One deadlocking session in each of the three formats, with a character beyond ASCII in a comment.
const FILES: [&str; 3] = [
    "// café\nrole p = q!ask(int) . q?say . end;\nrole q = p?ask(int) . end;\n",
    "# café\ns[p]: q⊕ask(int) . q&say,\ns[q]: p&ask(int)\n",
    "-- café\np: q!ask<int>; q?say; end\nq: p?ask<int>; end\n",
];

#[test]
fn the_way_that_a_file_is_saved_changes_nothing() {
    for clean in FILES {
        let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
            (mark.to_owned() + clean).encode_utf16().flat_map(order).collect()
        };
        let (before, after) = clean.split_once('é').unwrap();
        let saved: [Vec<u8>; 9] = [
            format!("\u{FEFF}{clean}").into(),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', "\r").into(),
            clean.replace(' ', "\t").into(),
            clean.trim_end().into(),
            utf16("\u{FEFF}", u16::to_le_bytes),
            utf16("\u{FEFF}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            [before.as_bytes(), b"\xE9", after.as_bytes()].concat(),
        ];
        let expected = check_json(&[], clean);
        assert_eq!(expected.1["faults"][0]["kind"], "deadlock");
        saved.iter().for_each(|bytes| assert_eq!(check_json(&[], bytes), expected, "{bytes:?}"));
    }
}

/// Asserts that `isosession check` reaches no verdict, and that its error contains `message`.
#[track_caller]
fn assert_error(args: &[&str], input: impl AsRef<[u8]>, message: &str) {
    let (code, report) = check_json(args, input);
    assert!(code == 2 && report["error"].as_str().unwrap().contains(message), "{report}");
}

#[test]
fn a_file_that_is_empty_or_not_text_says_so() {
    assert_error(&[], "", "the file is empty");
    assert_error(&[], "\u{FEFF} \r\n", "the file is empty");
    assert_error(&[], b"\x7FELF\x02\x01\x01\0\0\0", "binary");
    assert_error(&[], b"\x89PNG\r\n\x1A\n", "binary");
    assert_error(&[], b"s[p]: q\xA8\x92m", "1:7: this is not UTF-8");
    assert_error(&[], b"role p = end; process p = q!a(\"caf\xE9\") . 0;", "1:31: this is not UTF-8");
}

#[test]
#[cfg(unix)]
fn special_characters_in_names_are_escaped() {
    let name = write_file("odd \"name\" \\ <b>\u{1B}[31m\u{7F}\n.session", FILES[0]);
    let report: serde_json::Value =
        serde_json::from_str(&isosession(&["check", "--format", "json", name], "").out).unwrap();
    assert_eq!(report["file"], name);
    assert!(isosession(&["check", name], "").out.contains("<b>\\u{1b}[31m\\u{7f}\\n.session: refused"));

    let odd = "s[end]: graph⊕_node_(r&{a, b}), s[graph]: end&_node_(r&{a, b})";
    assert!(isosession(&["graph", "-"], odd).out.contains("[label=\"graph!_node_(r&amp;{a, b})\"]"));
    let mermaid = isosession(&["graph", "--format", "mermaid", "-"], odd).out;
    assert!(
        mermaid.contains("subgraph r0 [\"end\"]")
            && mermaid.contains("\"graph!#95;node#95;(r#38;#123;a#44; b#125;)\""),
        "{mermaid}"
    );
}

#[test]
fn each_limit_is_named_with_the_way_to_raise_it() {
    let nested = |depth| format!("role p = {}end{};", "(".repeat(depth), ")".repeat(depth));
    assert_error(&[], nested(200_000), "deeper than the limit of 50000; raise it with --max-nesting");
    assert_eq!(check_json(&["--max-nesting", "60001"], nested(60_000)).0, 0);
    assert_error(
        &["--max-size", "20"],
        FILES[0],
        "larger than the limit of 20 bytes; raise it with --max-size",
    );
    assert_error(&["--max-roles", "1"], FILES[0], "more than 1 roles; raise the limit with --max-roles");
    assert_error(
        &["--budget", "1"],
        FILES[0],
        "budget of 1 units of work and has no verdict; raise the limit with --budget",
    );
}

#[test]
fn no_kind_of_nesting_overflows_the_stack() {
    let process = "role p = end; process p = ";
    for (start, level) in [
        ("role p = ", "rec X { q!a . "),
        (process, "q!a . "),
        (process, "if true { 0 } else "),
        ("role p = end; process p = if ", "!("),
        ("s[p]: ", "μ(t) "),
        ("s[p]: ", "q&a("),
        ("p: ", "{ q!a; "),
    ] {
        assert_error(&["--max-nesting", "20000"], start.to_owned() + &level.repeat(30_000), "--max-nesting");
    }
    assert_eq!(
        check_json(&[], format!("{process} if {} true {{ 0 }} else {{ 0 }};", "true && ".repeat(100_000))).0,
        0
    );
}

#[test]
fn a_straight_chain_of_twenty_thousand_messages_is_checked() {
    let chain = |prefix: &str| prefix.repeat(20_000);
    let types = format!("role p = {} end; role q = {} end;", chain("q!a . "), chain("p?a . "));
    let (code, report) = check_json(
        &[],
        format!("{types} process p = {} 0; process q = {} 0;", chain("q!a . "), chain("p?a(x) . ")),
    );
    assert_eq!((code, &report["states"], &report["typed"]), (0, &20_001.into(), &true.into()));

    let stuck = isosession(&["check", "-"], types.replacen("end", "q?b . end", 1)).out;
    assert!(
        stuck.contains("(19940 more)") && stuck.contains("20000. p -> q") && stuck.lines().count() < 80,
        "{stuck}"
    );
}

#[test]
fn states_that_share_their_continuations_stay_small() {
    let diamonds = |peer: &str, name: &str| -> String {
        let state = |index| {
            format!(
                "state {name}{index} = {peer}a . {name}{0} + {peer}b . {name}{0} + {peer}c . {name}{index};",
                index + 1
            )
        };
        (0..60).map(state).chain([format!("state {name}60 = end;")]).collect()
    };
    let text = format!(
        "role p = P0; role q = Q0; role r = end; process r = 0; {} {}",
        diamonds("q!", "P"),
        diamonds("p?", "Q")
    );
    assert_eq!(check_json(&[], text).0, 0);
}

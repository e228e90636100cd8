//! The files of mpstk and kmc, and syntax errors in all three formats.

use isosession_checker::Level;

use crate::support::{errors, properties, report};

const ALL: &str = "compliant safe deadlock_free live terminating";

fn properties_of(text: &str) -> String {
    properties(&report(text, Level::Live, 0))
}

#[test]
fn one_protocol_reads_the_same_in_each_format() {
    for text in [
        "// asks\nrole a = rec X { b!ask(int) . b?say . X + b!bye . end }; role b = rec X { a?ask(int) . a!say . X + a?bye . end };",
        "# asks\ns[a]: μ(x) b⊕{ask(Int) . b&say . x, bye},\ns[b]: rec(x)(a & {ask(int) . a (+) say() . x, bye . end})",
        "/* asks */ A: rec x . { B!ask<int>; B?say; x, B!bye; end } -- answers\nB: rec x . { A?ask<int>; A!say; x, A?bye; end }",
        "-- asks\n.outputs .state graph q0 1 ! ask<int> q1 q1 1 ? say q0 q0 1 ! bye q2 .marking q0 .end
         .outputs .state graph q0 0 ? bye q9 q0 0 ? ask<int> q1 q1 0 ! say q0 q7 0 ! x q7 q7 0 ? y q7 .marking q0 .end",
    ] {
        let report = report(text, Level::Live, 0);
        assert_eq!((properties(&report), report.states), ("compliant safe deadlock_free live".into(), 3), "{text}");
    }
}

#[test]
fn a_kmc_role_has_a_queue_to_itself() {
    assert_eq!([0, 1].map(|bound| report("P: P!a; P?a; end", Level::Live, bound).accepted), [false, true]);
}

#[test]
fn an_mpstk_peer_with_no_entry_has_ended() {
    assert_eq!(properties_of("s[p]: q&m"), "safe");
}

#[test]
fn an_mpstk_payload_must_be_a_subtype() {
    let passes = |sent: &str, expected: &str| {
        properties_of(&format!("s[p]: q⊕m({sent}), s[q]: p&m({expected})")) == ALL
    };
    for (sub, sup) in [
        ("μ(t) r&a . t", "μ(u) r&{a . u, b}"),
        ("r⊕{a, b}", "r⊕a"),
        ("r&a(r&b)", "r&a(r&{b, c})"),
        ("r⊕a(r&{b, c})", "r⊕a(r&b)"),
    ] {
        assert_eq!((passes(sub, sup), passes(sup, sub)), (true, false), "{sub} and {sup}");
    }
    for (a, b) in
        [("", "end"), ("Str", "string"), ("μ(t) r&a . t", "r&a . μ(t) r&a . r&a . t"), ("μ(t) end", "")]
    {
        assert!(passes(a, b) && passes(b, a), "{a} and {b}");
    }
    for (a, b) in [("unit", ""), ("int", "bool"), ("r&a", "t&a"), ("r&a", "r⊕a"), ("r&a", "int"), ("r&a", "")]
    {
        assert!(!passes(a, b) && !passes(b, a), "{a} and {b}");
    }
}

#[test]
fn an_mpstk_payload_may_mention_the_recursion_around_it() {
    assert_eq!(properties_of("s[p]: μ(t) q⊕m(t), s[q]: p&m(μ(u) q⊕m(u))"), ALL);
    // Both payloads are written `t`, but each `t` is its own role's type, so the payloads differ.
    assert_eq!(properties_of("s[p]: μ(t) q⊕m(t), s[q]: μ(t) p&m(t)"), "");
}

#[test]
fn a_mistake_gets_its_cause_and_its_place() {
    for (marked, message) in [
        ("role p = q!a «end;", "expected `.` and what happens next, but found `end`"),
        ("role p = end «role q = end;", "expected `+` or `;`, but found `role`"),
        ("role p = (end« // open\n", "expected `)`, but the file ends"),
        ("«rol p = end;", "did you mean `role`?"),
        ("role p = q!a(«float) . end;", "`float` is not a sort"),
        ("role p = end; process «q = 0;", "`q` is not a role"),
        ("role p = end; process p = 0; process «p = 0;", "has two processes"),
        ("role p = end; process p = if true { 0 }«;", "expected `else`"),
        ("role p = end; process p = q!a(\"open«\n) . 0;", "expected the closing `\"`"),
        ("role p = end; process p = q!a(«9999999999999999999999999999999999999999) . 0;", "does not fit"),
        ("role p = q«\u{200B}!a . end;", "U+200B"),
        ("s[p]: q&{a, b «c}", "expected `,` or `}`"),
        ("s[p]: q&a(r&b . «t)", "`t` is not the variable"),
        ("s[p]: q&a(«μ(t) μ(u) t)", "comes back to itself"),
        ("s[p]: q&a(r&{b, «b})", "appears twice"),
        ("P: end «/* open", "never closed"),
        (
            "P: { Q!a; end, «R!b; end } Q: end R: end",
            "in the role `P`, in the state written here, a choice is made with one peer",
        ),
        (
            ".outputs .state graph q0 1 ! a q0 q0 «1 ? b q0 .marking q0 .end .outputs .state graph .marking q0 .end",
            "in the role `0`, in the state `q0`, a choice either sends or receives",
        ),
        ("«{\"json\": true}", "expected a `.session` file, an mpstk context or a kmc system"),
        ("«// nothing\n", "the file is empty"),
    ] {
        let error = errors(&marked.replace('«', "")).remove(0);
        assert!(error.message.contains(message), "{marked}: {error:?}");
        assert_eq!(Some(error.place.start), marked.find('«'), "{marked}: {error:?}");
    }
}

//! The syntax that goes beyond the paper's types: `event`, `closed`, posts, leaving and families.

use isosession_checker::{Act, Level, StateId};

use crate::support::{assert_one_error, errors, properties, report, session};

#[test]
fn event_and_closed_can_still_be_names() {
    let text = "role event = closed!for . event; role closed = rec closed { event?for . for };
        state event = closed!continue . continue; state continue = end; state for = event?continue . (end);";
    assert_eq!(properties(&report(text, Level::Live, 0)), "compliant safe deadlock_free live terminating");
    assert_eq!(errors("role p = closed() . end;")[0].message, "expected a role, but found `)`");
    assert_eq!(errors("role p = closed(q r) . end;")[0].message, "expected `,` or `)`, but found `r`");
    assert_eq!(errors("role p = closed(q);")[0].message, "expected `.` and what happens next, but found `;`");
}

#[test]
fn posts_and_leaving_are_refused_where_they_do_not_belong() {
    for (text, message) in [
        ("role p = end; #[may_leave] state S = end;", "`#[may_leave]` goes before a `role` line"),
        ("#[may_live] role p = end;", "expected `may_leave` or `calls`, but found `may_live`"),
        ("#[calls(a::b)] state S = end;", "`#[calls]` goes before a `role` line"),
        ("#[calls(a b)] role p = end;", "expected `)`, but found `b`"),
        ("role p = p!!a . end + p!!a . end;", "the label `a` appears twice"),
        ("role p = q!!a . end;", "`q` is not a role"),
        ("role p = p!!a . end; process p = 0;", "`!!` is not one of the paper's types"),
        ("#[may_leave] role p = end; process p = 0;", "`#[may_leave]` is not one of the paper's types"),
    ] {
        assert!(errors(text)[0].message.contains(message), "{text}: {:?}", errors(text));
    }
    let listed = "#[calls(::a::b, c,)] #[may_leave] #[calls()] role p = q!a . end; role q = p?a . end + closed(p) . end;";
    assert!(report(listed, Level::Live, 0).accepted);
    // In an mpstk file, `#` starts a comment.
    assert!(report("#[may_leave]\ns[p]: q⊕a, s[q]: p&a", Level::Compliant, 0).accepted);
}

/// Asserts that some lines, beside a role `q` and a family `f`, have one error, at the part between `«` and `»`.
#[track_caller]
fn assert_family_flaw(marked: &str, message: &str) {
    assert_one_error(&format!("role q = end; role f[n] = end; {marked};"), message);
}

#[test]
fn each_flaw_in_a_family_says_what_to_write() {
    assert_family_flaw("role «g»[0] = end", "write `g[..]`");
    assert_family_flaw("role g[«99999999999»] = end", "a size is a number up to");
    assert_family_flaw("role g[n] = «f!a» . end", "add a role that passes their messages on");
    assert_family_flaw("role g[..] = «g!!a» . end", "cannot talk to its own family");
    assert_family_flaw(
        "role g[2] = «for w in f» { w!a . continue } . end",
        "members talk to single roles only",
    );
    assert_family_flaw("role p = «w»:q?a . w!b . end", "`q` is not a family");
    assert_family_flaw("role p = v:f?a . «w»:v!b . end", "`v` is not a family");
    assert_family_flaw("role p = «f»[0]!a . end", "write `w:f!…`");
    assert_family_flaw("role p = «q»:f?a . end", "give the member another name");
    assert_family_flaw("role p = w:f?a . S; state S = «w!b» . end", "to loop with it, write a `rec` there");
    assert_family_flaw("role p = for w in f { continue } . «w!b» . end", "`w` names no member here");
    assert_family_flaw(
        "role p = for w in f { S } . end; state S = «continue»",
        "must be in the braces of a `for`",
    );
    assert_family_flaw("role p = v:f?a . end + w:«f?a» . end", "appears twice");
}

#[test]
fn for_in_and_continue_can_still_be_names() {
    let text =
        "role for = in!for . continue; role in = for?for . for; state continue = end; state for = end;";
    assert!(report(text, Level::Live, 0).accepted);
}

#[test]
fn a_name_is_live_only_while_it_may_be_used() {
    let text = "role p = rec X { a:f?x . b:f?x . rec Y { b!y . Y + b!z . X } }; role f[n] = end;";
    let system = session(text).system;
    let machine = system.machine(system.names.find_role("p").unwrap());
    let live = machine.states().map(|(_, state)| state.live().iter().map(|name| machine.spelling(name.0)));
    assert_eq!(live.map(String::from_iter).collect::<Vec<_>>(), ["", "", "b"]);
}

#[test]
fn picks_labelled_continues_aborts_and_empty_receives_can_be_written() {
    let system = session(
        "role boss = v:worker . for a in worker { for b in worker { v!!go . continue a } . continue } . abort;
         role worker[n] = boss?_;
         role odd = boss?_ . end;",
    )
    .system;
    let [boss, worker, odd] =
        ["boss", "worker", "odd"].map(|name| system.machine(system.names.find_role(name).unwrap()));
    let after = |state: StateId| &boss.state(state).summands()[0];
    let steps: Vec<_> =
        std::iter::successors(Some(after(StateId::START)), |summand| Some(after(summand.next)))
            .take(6)
            .collect();
    assert!(matches!(steps[0].act, Act::Pick { .. }) && matches!(steps[5].act, Act::Post { .. }));
    assert_eq!(steps[5].next, steps[1].next, "`continue a` goes to the head of the outer loop");
    assert!(boss.states().any(|(_, state)| state.is_abort()));
    assert!(worker.state(StateId::START).choice().is_some_and(|choice| choice.edges.is_empty()));
    assert_eq!(odd.state(StateId::START).edges().len(), 1);
}

#[test]
fn defer_goes_before_a_send_to_an_open_family_and_is_otherwise_a_name() {
    assert_family_flaw("role p = defer «q!a» . end", "`q` is not declared so");
    assert_family_flaw("role p = w:f?a . defer «w!b» . end", "`f` is not declared so");
    assert_family_flaw("role g[..] = end; role p = «defer» g?a . end", "goes before a send");
    assert_family_flaw("role g[..] = end; role p = «defer» g!!a . end", "goes before a send");
    assert_family_flaw("role g[..] = end; role p = defer g!a . end + defer «g!a» . end", "appears twice");
    let text = "role p = defer:g?defer . defer defer!defer . end + closed(g) . defer; state defer = end;
        role g[..] = p!defer . p?defer . end;";
    assert!(report(text, Level::Live, 0).accepted);
    assert!(report("role defer = p!a . end; role p = defer?a . end;", Level::Live, 0).accepted);
}

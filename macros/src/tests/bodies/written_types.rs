//! Tests of bodies against written types that use `event` or `closed`, or that have a choice between a send and a
//! receive.

use crate::tests::support::expand;

/// The errors of a session with these `options` and `types`, in which role `p` has the given body.
fn errors(options: &str, types: &str, body: &str) -> Vec<String> {
    let module = format!("#[protocol({options})] mod m {{ {types} fn p() -> R {{ {body} Ok(()) }} }}");
    expand(module.parse().unwrap()).1
}

#[track_caller]
fn assert_accepted(types: &str, body: &str) {
    assert_eq!(errors("", types, body).join("\n"), "");
}

#[track_caller]
fn assert_refused(types: &str, body: &str, why: &str) {
    let errors = errors("", types, body);
    assert!(matches!(&errors[..], [error] if error.contains(why)), "{errors:#?}");
}

const FILTER: &str = "role source = rec X { p!Item . X + end };
    role p = rec X { source?Item . (sink!Item . X + event . X) + closed(source) . end };
    role sink = rec X { p?Item . X + closed(p) . end };";

#[test]
fn a_body_may_make_fewer_decisions_than_its_type() {
    for step in ["if keep() { sink.send(Item)?; }", "sink.send(Item)?;", ""] {
        assert_accepted(FILTER, &format!("while let Some(Item) = source.next()? {{ {step} }}"));
    }
}

#[test]
fn a_body_makes_no_decision_that_its_type_lacks() {
    let body = |step: &str| format!("while let Some(Item) = source.next()? {{ {step} }}");
    let expects = "its type expects it to receive `Item` from `source`, or to see `source` end";
    assert_refused(FILTER, &body("for _ in 0..n { sink.send(Item)?; }"), expects);
    assert_refused(
        FILTER,
        &body("if full() { break; }"),
        "returns before `end` here, but its type expects it to receive",
    );
}

#[test]
fn recv_does_not_take_closed() {
    assert_refused(FILTER, "loop { let Item = source.recv()?; }", "use `source.next()`");
}

#[test]
fn next_needs_no_closed_where_the_peer_cannot_have_ended() {
    let types = "role q = rec X { p!Item . X + p!Done . end }; role p = rec X { q?Item . X + q?Done . end };";
    let body = "while let Some(Item) = q.next()? {}";
    assert_accepted(types, body);
    let errors = errors("require = \"deadlock_free\"", types, body);
    assert!(matches!(&errors[..], [error] if error.contains("add `+ closed(q)")), "{errors:#?}");
}

#[test]
fn the_rest_of_a_body_tells_which_event_it_took() {
    let types = "role p = event . q!Ask . r!Left . end + event . q!Ask . r!Right . end;
        role q = p?Ask . end; role r = p?Left . end + p?Right . end;";
    assert_accepted(types, "q.send(Ask)?; r.send(Left)?;");
    assert_accepted(types, "q.send(Ask)?; r.send(Right)?;");
    assert_accepted(types, "if c { q.send(Ask)?; r.send(Right)?; } else { q.send(Ask)?; r.send(Left)?; }");
    assert_refused(types, "q.send(Ask)?;", "returns before `end`");
}

#[test]
fn the_level_is_checked_again_on_the_decisions_that_a_body_makes() {
    let types = "role p = rec X { q!Item . X + end };
        role q = rec X { p?Item . X + closed(p) . r!Total . end }; role r = q?Total . end;";
    assert_accepted(types, "for _ in 0..n { q.send(Item)?; }");
    assert_refused(types, "loop { q.send(Item)?; }", "the body of `p` never returns `Ok`");
    assert_refused(types, "loop { sleep(); }", "the body of `p` never returns `Ok`");
}

#[test]
fn a_failure_after_the_last_message_is_an_abort_only_for_a_role_that_is_watched() {
    // `w` starves once `s` is in its loop. The session is sound only if the failure of `p` aborts it before that.
    let types = |watch: &str| {
        format!(
            "role p = s!Go . end; role s = p?Go . {watch} rec X {{ r!Tick . X + r!Stop . end }};
             role r = rec X {{ s?Tick . X + s?Stop . w!Done . end }}; role w = r?Done . end;
             fn s() -> R {{ let Go = p.recv()?; {} loop {{ r.send(Tick)?; }} }}",
            if watch.is_empty() { "" } else { "while let Some(_) = p.next()? {}" }
        )
    };
    let body = "s.send(Go)?; bail!(late);";
    assert_refused(&types(""), body, "starvation");
    assert_accepted(&types("closed(p) ."), body);
}

#[test]
fn a_written_race_needs_a_body_that_receives_from_every_peer() {
    let peers = "role q = p!A . end; role r = p!B . end;";
    for own in ["q?A . r?B . end + r?B . q?A . end", "q?A . r?B . end + event . r?B . q?A . end"] {
        assert_accepted(&format!("role p = {own}; {peers}"), "todo!();");
    }
    let racing = format!("role p = q?A . r?B . end + r?B . q?A . end; {peers}");
    assert_refused(&racing, "q.recv()?; r.recv()?;", "does not handle `B`");
    let fixed = format!("role p = event . q?A . r?B . end + event . r?B . q?A . end; {peers}");
    assert_accepted(&fixed, "if c { q.recv()?; r.recv()?; } else { r.recv()?; q.recv()?; }");
}

#[test]
fn a_body_that_departs_from_a_shutdown_in_its_type_is_told_how_to_mend_it() {
    let arm = |arm: &str| format!("select! {{ Go = q.recv()? => {{}} {arm} => {{}} }}");
    let (receive, test) = ("let Go = q.recv()?;", "if stop.is_cancelled() { q.post(Put(1))?; }");
    let (token_arm, send_arm) = (arm("() = stop.cancelled()"), arm("() = q.send(Put(1))?"));
    let tested = "cancelled(stop) . q!!Put(u8) . end + not_cancelled(stop) . end";
    for (ty, wrong, says, right) in [
        ("cancel(stop) . end", "", "its type expects it to cancel `stop`", "stop.cancel();"),
        ("close(c) . end", "", "its type expects it to close `c`", "c.close();"),
        ("q?Go . end", "stop.cancel();", "write it in the type as `cancel(stop) . …`", receive),
        ("q?Go . end", "c.close();", "write it in the type as `close(c) . …`", receive),
        ("q?Go . end", &token_arm, "write it in the type as `cancelled(stop) . …`", receive),
        ("q?Go . end + cancelled(stop) . end", receive, "the arm `() = stop.cancelled() => …`", &token_arm),
        ("q?Go . end + room q!Put(u8) . end", receive, "the arm `() = q.send(Put(…))? => …`", &send_arm),
        ("q?Go . end + q!!Put(u8) . end", &send_arm, "or write `room q!Put` in the type", "q.post(Put(1))?;"),
        ("q?Go . end + room q!Put(u8) . end", "q.send(Put(1))?;", "make it an arm of a `select!`", &send_arm),
        (tested, "stop.cancelled()?; q.post(Put(1))?;", "branch on `stop.is_cancelled()`", test),
    ] {
        let types =
            format!("token stop; role p = {ty}; role q = p!!Go . cancel(stop) . end; role c[..] = end;");
        assert_refused(&types, wrong, says);
        assert_accepted(&types, right);
    }
}

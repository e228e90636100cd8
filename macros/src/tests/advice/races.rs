//! Tests the advice on `select!`, timeouts, posts and `#[may_leave]`. Following each help must fix the program.

use crate::tests::support::{assert_error, errors, expand, session};

const LEAVES: (&str, &str) = ("a: ", "#[may_leave]\n a: ");

#[test]
fn a_reply_comes_after_the_timeout() {
    assert_error(
        "a: b.send(Ask)?; if let Some(Item(n)) = b.recv_timeout(d)? {}\n b: let Ask = a.recv()?; a.send(Item(1))?;",
        &[
            "`a` can give up waiting here",
            "`a.post(Item(..))?`",
            "`#[may_leave] role a`",
            "`a.next()`",
            "the late `Item`",
        ],
        &[
            &[("a.send(Item", "a.post(Item")],
            &[LEAVES, ("let Ask = a.recv()?;", "let Some(Ask) = a.next()? else { return Ok(()) };")],
            &[("? {}", "? {} else { b.recv()?; }")],
        ],
    );
}

#[test]
fn a_late_answer_meets_the_next_request() {
    assert_error(
        "a: loop { b.send(Ask)?; if let Some(Item(n)) = b.recv_timeout(d)? {} }
         b: loop { let Ask = a.recv()?; a.send(Item(1))?; }",
        &["`a` can give up waiting here", "`a.post(Item(..))?`"],
        &[&[("a.send(Item", "a.post(Item")]],
    );
}

#[test]
fn a_role_leaves_while_it_is_awaited() {
    assert_error(
        "#[may_leave]\n a: b.send(Item(1))?;\n b: let Item(n) = a.recv()?;",
        &["`a` is `#[may_leave]`", "`let Some(Item(..)) = a.next()? else { … }`"],
        &[&[("let Item(n) = a.recv()?;", "let Some(Item(..)) = a.next()? else { return Ok(()) };")]],
    );
    assert_error(
        "#[may_leave] role a = b!Go . end; role b = a?Go . end;",
        &["add `+ closed(a) . …` to the type of `b`"],
        &[&[("a?Go . end", "a?Go . end + closed(a) . end")]],
    );
    assert_error(
        "#[may_leave]\n a: b.send(Stop)?;\n c: let Bye = b.recv()?; b.post(Tick)?;
         b: loop { select! { Stop = a.recv()? => break, Tick = c.recv()? => {} } } c.send(Bye)?;",
        &["add the arm `None = a.next()? => …`"],
        &[&[("Tick = c", "None = a.next()? => break, Tick = c")]],
    );
}

const JOBS: &str = "a: for i in all { b.send(Item(i))?; } b.send(Stop)?;\n";

#[test]
fn a_select_misses_a_label() {
    assert_error(
        &format!("{JOBS} b: loop {{ select! {{ Stop = a.recv()? => break, default(d) => {{}} }} }}"),
        &["add the arm `Item(..) = a.recv()? => …`"],
        &[&[("default", "Item(..) = a.recv()? => {} default")]],
    );
}

#[test]
fn a_guard_turns_off_the_only_arm() {
    assert_error(
        &format!(
            "{JOBS} b: loop {{ select! {{ Stop = a.recv()? => break, Item(_) = a.recv()?, if idle => {{}} }} }}"
        ),
        &["a guard can turn off the only arm of `b` for `Item`", "remove the guard"],
        &[&[(", if idle", "")]],
    );
    assert_error(
        "a: for i in all { b.send(Item(i))?; } c.send(Done)?;\n c: let Done = a.recv()?; b.send(Stop)?;
         b: loop { select! { Stop = c.recv()? => break, Item(_) = a.recv()?, if idle => {} } }",
        &["a guard can turn off the only arm of `b` for `Item`"],
        &[&[(", if idle", "")]],
    );
}

#[test]
fn every_peer_of_a_select_has_ended() {
    let merge = "a: for i in all { c.send(Item(i))?; }\n b: for i in all { c.send(Item(i))?; }
                 c: loop { select! { Some(Item(_)) = a.next()? => {} Some(Item(_)) = b.next()? => {} } }";
    let fix = ("{} } }", "{} else => break } }");
    assert_error(merge, &["each `next()` arm drops out", "help   add the arm `else => …`"], &[&[fix]]);
    let (plain, watching) = ("Item(_) = a.recv()?", "Some(Item(_)) = a.next()?");
    assert_error(
        &merge.replace(watching, plain),
        &["`Some(…) = peer.next()?`, and add"],
        &[&[(plain, watching), fix]],
    );
}

#[test]
fn two_roles_each_decide_to_send() {
    let role = |peer| {
        format!("loop {{ select! {{ Ping = {peer}.recv()? => {{}} default(d) => {peer}.send(Ping)?, }} }}")
    };
    let error = assert_error(
        &format!("a: {}\n b: {}", role("b"), role("a")),
        &["`a` and `b` can each decide to send", "have `a` use `b.post(Ping)?`"],
        &[&[("b.send", "b.post")]],
    );
    assert!(!error.contains("bound"), "{error}");
}

#[test]
fn a_post_is_advised_before_a_bound() {
    let error = assert_error(
        "a: b.send(Hello)?; let Hello = b.recv()?;\n b: a.send(Hello)?; let Hello = a.recv()?;",
        &["`b.post(Hello)?`", "bound = 1"],
        &[&[("b.send", "b.post")]],
    );
    assert!(error.find("post") < error.find("bound"), "{error}");
}

#[test]
fn no_bound_is_advised_beside_a_post() {
    let error = assert_error(
        "a: c.post(Hi)?; b.send(Hello)?; let Hello = b.recv()?;\n b: a.send(Hello)?; let Hello = a.recv()?;\n c: a.recv()?;",
        &["`b.post(Hello)?`"],
        &[&[("b.send", "b.post")]],
    );
    assert!(!error.contains("bound"), "{error}");
}

#[test]
fn a_stop_crosses_a_message() {
    assert_error(
        "a: loop { select! { Item(_) = b.recv()? => {} default(d) => break, } } b.send(Stop)?;
         b: loop { select! { Stop = a.recv()? => break, default(d) => a.send(Item(1))?, } }",
        &["`a.post(Item(..))?`"],
        &[&[("a.send", "a.post")]],
    );
}

#[test]
fn a_stop_wins_against_a_request() {
    let next = ("let Item(_) = a.recv()?;", "let Some(Item(_)) = a.next()? else { return Ok(()) };");
    assert_error(
        "a: loop { select! { Ask = b.recv()? => b.send(Item(1))?, Stop = c.recv()? => break, } }
         b: a.send(Ask)?; let Item(_) = a.recv()?;\n c: a.send(Stop)?;",
        &["`a` can take `Stop` from `c` first here", "`a.post(Ask)?`", "`a.next()`"],
        &[
            &[("a.send(Ask", "a.post(Ask"), next],
            &[LEAVES, next],
            &[("break, } }", "break, } } while let Some(Ask) = b.next()? { b.send(Item(1))?; }")],
        ],
    );
}

#[test]
fn a_consumer_that_quits_may_leave() {
    assert_error(
        "b: for i in all { a.send(Item(i))?; }\n a: while let Some(Item(n)) = b.next()? { if n == 0 { break; } }",
        &["`a` can stop reading here", "`#[may_leave] role a`"],
        &[&[LEAVES]],
    );
}

/// A session in which role `a` has the written type `own` and the given body.
fn typed(own: &str, body: &str) -> String {
    format!(
        "role a = {own}; role b = rec X {{ a?Go . X + closed(a) . end }}; fn a() -> R {{ {body} Ok(()) }}"
    )
}

#[test]
fn a_post_and_a_send_are_told_apart() {
    let says = "posts `Go` to `b` here, but its type expects it to send `Go`";
    assert_error(
        &typed("b!Go . end", "b.post(Go)?;"),
        &[says, "`b!!Go`"],
        &[&[("post", "send")], &[("b!Go", "b!!Go")]],
    );
    let says = "sends `Go` to `b` here, but its type expects it to post `Go`";
    assert_error(
        &typed("b!!Go . end", "b.send(Go)?;"),
        &[says, "`b!Go`"],
        &[&[("send", "post")], &[("b!!Go", "b!Go")]],
    );
    assert_error(
        &typed("b!!Go . end", "b.try_send(Go)?;"),
        &["`try_send` may drop its message"],
        &[&[("try_send", "post")], &[("b!!Go . end", "b!!Go . end + event . end")]],
    );
}

#[test]
fn a_timeout_needs_an_event_in_the_type() {
    assert_error(
        "role a = b?Go . end; role b = a!!Go . end; fn a() -> R { if let Some(Go) = b.try_recv()? {} Ok(()) }",
        &["the wait can end with no message"],
        &[&[("b?Go . end", "b?Go . end + event . end")], &[("? {}", "? {} else { return Err(e); }")]],
    );
}

#[test]
fn an_option_that_posts_rule_out_is_one_error() {
    for (option, says) in [("bound = 1", "bound"), ("require = \"terminating\"", "`live`")] {
        let roles = "role a = rec X { b!!Go . X + end }; role b = rec X { a?Go . X + closed(a) . end };";
        let errors = expand(format!("#[protocol({option})] mod m {{ {roles} }}").parse().unwrap()).1;
        assert!(matches!(&errors[..], [it] if it.contains(says) && !it.contains("budget")), "{errors:#?}");
    }
}

#[test]
fn what_cannot_be_proved_is_not_called_a_deadlock() {
    let pairs = "role a = rec X { b!!Open . b!!Close . X + b?Go . end };
                 role b = a!Go . rec X { a?Open . a?Close . X + closed(a) . end };";
    let fixes: [&[_]; 1] = [&[("a?Open . a?Close . X", "a?Open . X + a?Close . X")]];
    let error = assert_error(pairs, &["could not be proved", "can go on posting"], &fixes);
    assert!(!error.contains("deadlock") && !error.contains("budget"), "{error}");
}

#[test]
fn a_half_typed_post_or_attribute_is_one_error() {
    for (line, says) in [
        ("role a = b!! . end;", "expected a name"),
        ("role a = b!!!Go . end;", "`b!!Label` posts"),
        ("role a = b??Go . end;", "`b?Label` receives"),
        ("#[may_leav] role a = end;", "did you mean `#[may_leave]`?"),
        ("#[may_leave(true)] role a = end;", "takes no arguments"),
        ("#[may_leave()] role a = end;", "takes no arguments"),
        ("#[may_leave = true] role a = end;", "takes no arguments"),
        ("role a = S; #[may_leave] state S = end;", "goes on the line of one role"),
        ("role a; #[may_leave] fn a() -> R { Ok(()) }", "goes on the line of one role"),
    ] {
        assert_error(&format!("{line} role b = end;"), &[says], &[]);
    }
    assert_error(
        "#[doc = \"One.\"] #[may_leave] #[doc = \"Two.\"] role a = end; role b = a?Go . end;",
        &["may_leave"],
        &[],
    );
}

fn warnings(roles: &str) -> usize {
    assert_eq!(errors(roles).join("\n"), "");
    let module = expand(session(roles)).0;
    quote::quote!(#module).to_string().matches("no run ever sends").count()
}

#[test]
fn a_wait_that_only_ever_times_out_draws_a_warning() {
    let peer = "b: let Ask = a.recv()?; a.post(Item(1))?;\n";
    for wait in [
        "b.recv_timeout(d)?;",
        "let Some(Item(_)) = b.recv_timeout(d)? else { return Err(e) };",
        "select! { Item(_) = b.recv()?, if on => {} default(d) => {} }",
    ] {
        assert_eq!(warnings(&format!("{peer} a: {wait} b.send(Ask)?;")), 1, "{wait}");
        assert_eq!(warnings(&format!("{peer} a: b.send(Ask)?; {wait}")), 0, "{wait}");
    }
    let helper = "#[role(a)] fn poll() -> R { b.try_recv()?; Ok(()) }";
    assert_eq!(warnings(&format!("{peer} a: poll()?; b.send(Ask)?; poll()?;\n {helper}")), 0);
    assert_eq!(warnings(&format!("{peer} a: poll()?; poll()?; b.send(Ask)?;\n {helper}")), 1);
    let guarded = "select! { Item(_) = b.recv()?, if x => {} Late = c.recv()?, if y => {} default(d) => {} }";
    let late = "c: let Bye = a.recv()?; a.post(Late)?;";
    assert_eq!(warnings(&format!("{peer} a: b.send(Ask)?; {guarded} c.send(Bye)?;\n {late}")), 0);
}

#[test]
fn the_most_guards_that_a_select_may_have_fit_the_usual_budget() {
    let arms: String = (0..10).map(|n| format!("_ = timer({n}), if on({n}) => b.post(Tick)?,")).collect();
    let roles = format!(
        "role a; async fn a() -> R {{ loop {{ select! {{ Stop = b.recv()? => break, {arms} }} }} Ok(()) }}
         b: a.send(Stop)?;"
    );
    assert_eq!(errors(&roles).join("\n"), "");
}

#[test]
fn a_select_gives_a_message_only_if_its_other_arms_leave() {
    let sender = "a: b.send(Item(1))?; b.send(Done)?;";
    for taken in [
        "let m = SELECT; match m { Item(_) => {} Done => break }",
        "match SELECT { Item(_) => {} Done => break }",
        "let Item(_) = SELECT else { break };",
        "if let Done = SELECT { break }",
    ] {
        let taken = taken.replace("SELECT", "select!(m = a.recv() => m?, default => continue)");
        let right = format!("{sender}\n b: loop {{ {taken} }}");
        assert_error(
            &right.replace("continue", "other()"),
            &["every other arm leaves"],
            &[&[("other()", "continue")]],
        );
        assert!(errors(&right.replace("m?", "{ a.post(Seen)?; m? }"))[0].contains("may have talked again"));
        assert_error(
            &right.replace("m?", "{ n += 1; m? }").replace("continue", "other()"),
            &["every other arm leaves"],
            &[&[("other()", "continue")]],
        );
        assert_error(&right.replace("continue", "if c { continue }"), &["every other arm leaves"], &[]);
        assert_error(&right.replace("continue", "break"), &["`a` waits to send to `b`"], &[]);
        assert_error(
            &right.replace("b.send(Done)?;", "b.send(Done)?; b.send(Item(2))?;"),
            &["`a` waits to send"],
            &[],
        );
    }
    let merge =
        "a: c.post(Go)?;\n b: c.post(Go)?;\n c: let Go = select! { m = a.recv()? => m, m = b.recv()? => m };";
    assert_error(merge, &["take it apart in the arm"], &[]);
}

#[test]
fn crossing_sends_are_told_of_posts_even_if_those_are_not_enough() {
    let both = "a: for i in all { b.send(Item(i))?; } while let Some(Out) = b.next()? {}
                b: while let Some(Item(_)) = a.next()? { a.send(Out)?; }";
    assert_error(both, &["have `a` use `b.post(Item(..))?`", "another fault then remains"], &[]);
    assert_error(&both.replace("b.send", "b.post"), &["deadlock"], &[]);
    let written = "role a = b!X . b?Y . end; role b = a!Y . a?X . end;";
    assert_error(written, &["write `b!!X` in the type of `a`"], &[&[("b!X", "b!!X")]]);
}

#[test]
fn a_post_that_the_check_cannot_judge_is_not_said_to_leave_a_fault() {
    let error = assert_error(
        "a: loop { b.send(Ping)?; }\n b: a.send(Hello)?;",
        &["have `a` use `b.post(Ping)?`", "could not tell whether that is enough"],
        &[],
    );
    assert!(!error.contains("another fault"), "{error}");
}

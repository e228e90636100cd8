//! Tests the advice on a branch that a peer is not told about, and on a role that ends too early or never. The error
//! must blame the right line, and following its help must fix the program.

use crate::tests::support::{assert_error, expand};

const COUNTED: &str = "for _ in 0..n { let Item(_) = a.recv()?; }";

#[test]
fn a_counted_loop_receives() {
    let counts = "this `for` loop decides how many times `b` receives, but only `a` knows";
    assert_error(
        &format!("a: for i in 0..n {{ b.send(Item(i))?; }}\n b: {COUNTED}"),
        &[counts, "`while let Some(Item(..)) = a.next()?`"],
        &[&[(COUNTED, "while let Some(Item(..)) = a.next()? {}")]],
    );
    assert_error(
        &format!(
            "a: for i in 0..n {{ b.send(Item(i))?; }} b.send(Done)?;\n b: {COUNTED} let Done = a.recv()?;"
        ),
        &[counts, "`while let Item(..) = a.recv()?`, which stops at `Done`"],
        &[&[(COUNTED, "while let Item(..) = a.recv()? {}"), ("let Done = a.recv()?;", "")]],
    );
}

#[test]
fn a_stream_whose_sender_awaits_a_reply_needs_a_last_label() {
    let sender = "a: for i in 0..n { b.send(Item(i))?; } let Total = b.recv()?;";
    let fix = [("let Total", "b.send(Done)?; let Total"), (COUNTED, "while let Item(..) = a.recv()? {}")];
    let error = assert_error(
        &format!("{sender}\n b: {COUNTED} a.send(Total)?;"),
        &["have `a` send a label such as `Done` after the last `Item`"],
        &[&fix],
    );
    assert!(!error.contains("next()"), "{error}");
    assert_error(
        &format!("{sender}\n b: while let Item(..) = a.recv()? {{}} a.send(Total)?;"),
        &["`a` leaves this `for` loop without telling `b`", "a label such as `Done`"],
        &[&fix],
    );
}

#[test]
fn a_field_ends_the_loop() {
    let flagged = "while !it.done { match a.recv()? { Item(_) => {} Done => it.done = true } }";
    assert_error(
        &format!("a: for i in 0..n {{ b.send(Item(i))?; }} b.send(Done)?;\n b: {flagged}"),
        &["this `while` loop decides", "which stops at `Done`"],
        &[&[(flagged, "while let Item(..) = a.recv()? {}")]],
    );
}

#[test]
fn a_receive_outlasts_its_sender() {
    let fix = [("let Item(_) = a.recv()?", "let Some(Item(..)) = a.next()?")];
    let receiver = "b: while let Item(_) = a.recv()? {}";
    assert_error(
        &format!("a: for i in 0..n {{ b.send(Item(i))?; }}\n {receiver}"),
        &["`a` leaves a `for` loop without telling `b`", "`while let Some(Item(..)) = a.next()?`"],
        &[&fix],
    );
    assert_error(
        &format!("a: b.send(Item(1))?; b.send(Item(2))?;\n {receiver}"),
        &["`recv()` goes on waiting", "`while let Some(Item(..)) = a.next()?`"],
        &[&fix],
    );
    assert_error(
        &format!("a: b.send(Item(1))?;\n {receiver}"),
        &["`while let Some(Item(..)) = a.next()?`"],
        &[&fix],
    );
}

#[test]
fn a_sender_forgets_to_send() {
    let fix = [("work();", "b.send(Item(1))?;")];
    assert_error("a: work();\n b: let Item(_) = a.recv()?;", &["`a` never sends `Item` to `b`"], &[&fix]);
    assert_error("a: work();\n b: a.recv()?;", &["`a` never sends anything to `b`"], &[&fix]);
}

#[test]
fn a_sender_returns_early() {
    assert_error(
        "a: if bad { return Ok(()); } b.send(Go)?;\n b: let Go = a.recv()?;",
        &["without telling `b`", "return an `Err`", "`if let Some(Go) = a.next()?`"],
        &[
            &[("return Ok(())", "return Err(e)")],
            &[("let Go = a.recv()?;", "if let Some(Go) = a.next()? {}")],
        ],
    );
}

#[test]
fn a_consumer_leaves_early() {
    let (producer, drain) =
        ("a: for i in 0..n { b.send(Item(i))?; }", "while let Some(Item(..)) = a.next()? {}");
    let says = ["return an `Err`", drain];
    let error = assert_error(
        &format!("{producer}\n b: while let Some(Item(i)) = a.next()? {{ if i > 3 {{ break; }} }}"),
        &says,
        &[&[("break;", "return Err(e);")], &[("break;", &format!("{drain} break;"))]],
    );
    assert!(error.contains("`b` can stop reading here"), "{error}");
    assert_error(
        &format!("{producer}\n b: if let Some(Item(i)) = a.next()? {{ first(i); }}"),
        &says,
        &[&[("first(i);", "return Err(e);")], &[("first(i);", drain)]],
    );
}

#[test]
fn a_loop_sends_to_a_role_that_has_ended() {
    let error = assert_error(
        "a: for _ in 0..9 { b.send(X)?; }\n b: work();",
        &["`b`, which has ended", "`while let Some(X) = a.next()?`"],
        &[&[("work();", "while let Some(X) = a.next()? {}")]],
    );
    assert!(!error.contains("Done"), "{error}");
    assert_error(
        "a: b.send(X)?;\n b: work();",
        &["`let X = a.recv()?;`"],
        &[&[("work();", "let X = a.recv()?;")]],
    );
}

#[test]
fn a_peer_is_not_told_whether_to_reply() {
    let (asks, answers) =
        ("b.send(Ask)?; if wanted { let Reply = b.recv()?; }", "let Ask = a.recv()?; a.send(Reply)?;");
    assert_error(
        &format!("a: {asks}\n b: {answers}"),
        &["`a` chooses here whether to receive `Reply`, and `b` is not told"],
        &[
            &[(asks, "b.send(Ask)?; let Reply = b.recv()?;")],
            &[
                (asks, "if wanted { b.send(Ask)?; let Reply = b.recv()?; } else { b.send(Tell)?; }"),
                (answers, "if let Ask = a.recv()? { a.send(Reply)?; }"),
            ],
        ],
    );
}

#[test]
fn two_branches_expect_different_replies() {
    // With the second pattern, both receives become a single state of the inferred type.
    for other in ["let Short = b.recv()?;", "let (Long | Short) = b.recv()?;"] {
        let branches =
            format!("if c {{ b.send(Ask)?; {other} }} else {{ b.send(Ask)?; let Long = b.recv()?; }}");
        assert_error(
            &format!("message Long; a: {branches}\n b: let Ask = a.recv()?; a.send(Short)?;")
                .replace("; a: ", ";\n a: "),
            &["`a` chooses here between one receive and another", "take every label in one `match`"],
            &[&[(&branches, "b.send(Ask)?; match b.recv()? { Long => {} Short => {} }")]],
        );
    }
}

#[test]
fn a_router_picks_one_of_two_workers() {
    let fix = ("let Job = a.recv()?;", "if let Some(Job) = a.next()? {}");
    assert_error(
        "a: if c { left.send(Job)?; } else { right.send(Job)?; }\n left: let Job = a.recv()?;\n right: let Job = a.recv()?;",
        &["`a` chooses here whether to send `Job`", "`if let Some(Job) = a.next()?`"],
        &[&[fix, fix]],
    );
}

const FILTER: &str =
    "filter: while let Some(Item(i)) = source.next()? { if keep(i) { sink.send(Item(i))?; } }";

#[test]
fn a_sink_waits_for_every_item_of_a_filter() {
    let twice = "let Item(_) = filter.recv()?; let Item(_) = filter.recv()?;";
    assert_error(
        &format!("source: filter.send(Item(1))?; filter.send(Item(2))?;\n {FILTER}\n sink: {twice}"),
        &["`filter` chooses here whether to send `Item`", "`while let Some(Item(..)) = filter.next()?`"],
        &[&[(twice, "while let Some(Item(..)) = filter.next()? {}")]],
    );
    assert_error(
        &format!(
            "source: for i in 0..n {{ filter.send(Item(i))?; let Ack = sink.recv()?; }}\n {FILTER}
             sink: while let Some(Item(_)) = filter.next()? {{ source.send(Ack)?; }}"
        ),
        &["`filter` chooses here whether to send `Item`", "a label such as `Skip`"],
        &[&[
            ("sink.send(Item(i))?; }", "sink.send(Item(i))?; } else { sink.send(Skip)?; }"),
            ("Some(Item(_))", "Some(Item(_) | Skip)"),
        ]],
    );
}

#[test]
fn a_watched_role_never_returns() {
    assert_error(
        "a: b.send(X)?; loop { sleep(); }\n b: while let Some(X) = a.next()? {}",
        &["`a` never leaves this loop"],
        &[
            &[("sleep();", "if stop() { break; }")],
            &[("loop", "b.send(Done)?; loop"), ("Some(X) = a.next()", "X = a.recv()")],
        ],
    );
}

#[test]
fn next_waits_for_a_sender_that_waits_for_a_reply() {
    assert_error(
        "a: b.send(Item(1))?; b.send(Item(2))?; let Total = b.recv()?;
         b: while let Some(Item(_)) = a.next()? {} a.send(Total)?;",
        &["only once `a` has returned", "a label such as `Done`"],
        &[&[("let Total", "b.send(Done)?; let Total"), ("Some(Item(_)) = a.next()", "Item(..) = a.recv()")]],
    );
}

#[test]
fn a_sender_jumps_out_of_a_batch() {
    assert_error(
        "a: 'all: for _ in 0..n { b.send(Begin)?; for i in 0..n { if bad { continue 'all; } b.send(Item(i))?; } b.send(Commit)?; }
         b: while let Some(Begin) = a.next()? { loop { match a.next()? { Some(Item(_)) => {} Some(Commit) | None => break } } }",
        &["`a` can leave a loop here", "a label such as `Cancel`"],
        &[&[("continue", "b.send(Cancel)?; continue"), ("Some(Commit)", "Some(Commit | Cancel)")]],
    );
}

#[test]
fn a_receiver_expects_the_end_after_one_item() {
    let once = "if let Item(_) = a.recv()? { let Done = a.recv()?; }";
    assert_error(
        &format!("a: for i in 0..n {{ b.send(Item(i))?; }} b.send(Done)?;\n b: {once}"),
        &["`while let Item(..) = a.recv()?`"],
        &[&[(once, "while let Item(..) = a.recv()? {}")]],
    );
}

#[test]
fn a_server_counts_its_requests() {
    let counted = "for _ in 0..n { let Ask = a.recv()?;";
    assert_error(
        &format!(
            "a: for _ in 0..n {{ b.send(Ask)?; let Reply = b.recv()?; }}\n b: {counted} a.send(Reply)?; }}"
        ),
        &["`while let Some(Ask) = a.next()?`"],
        &[&[(counted, "while let Some(Ask) = a.next()? {")]],
    );
}

#[test]
fn a_total_waits_for_a_source_that_never_returns() {
    assert_error(
        "a: loop { b.send(X)?; }\n b: while let Some(X) = a.next()? {} c.send(Total)?;\n c: b.recv()?;",
        &["`a` never returns, so `next()` in `b` never gives `None`"],
        &[&[("loop", "while more()")]],
    );
}

#[test]
fn a_receiver_with_a_written_type_is_not_told_to_change_its_body() {
    assert_error(
        "role b = rec X { a?X . X + a?Done . end };\n a: for _ in 0..n { b.send(X)?; } work();",
        &["tell `b` with another label", "add `+ closed(a) . end`"],
        &[&[("work();", "b.send(Done)?;")], &[("a?Done . end", "a?Done . end + closed(a) . end")]],
    );
}

#[test]
fn no_label_is_advised_where_the_order_of_reading_is_wrong() {
    let relay = "while let Some(X) = a.next()? { d.send(X)?; }";
    for wrong in [
        "a: for _ in 0..n { b.send(X)?; c.send(X)?; }
         b: while let Some(X) = a.next()? {} c.send(Y)?;
         c: b.recv()?; while let Some(X) = a.next()? {}"
            .into(),
        format!(
            "a: for _ in 0..n {{ if odd {{ b.send(X)?; }} else {{ c.send(X)?; }} }}\n b: {relay}\n c: {relay}
             d: while let Some(X) = b.next()? {{}} while let Some(X) = c.next()? {{}}"
        ),
    ] {
        let error = assert_error(&wrong, &["deadlock"], &[]);
        assert!(!error.contains("\nhelp "), "{error}");
    }
}

#[test]
fn a_label_has_no_arm() {
    assert_error(
        "a: if c { b.send(Show)?; } else { b.send(Hide)?; }\n b: let Show = a.recv()?;",
        &["if `Hide` may come"],
        &[&[("let Show = a.recv()?;", "match a.recv()? { Show => {} Hide => {} }")]],
    );
}

#[test]
fn a_choice_that_has_no_part_in_the_fault_is_not_blamed() {
    let log = "log: while let Some(Line) = a.next()? {}";
    for wrong in [
        // Here `if verbose` must not be blamed, since its branches join again before `b` is affected.
        format!("a: b.send(X)?; if verbose {{ log.send(Line)?; }} for _ in 0..n {{ log.send(Line)?; }}\n {log}\n b: loop {{ a.recv()?; }}"),
        // The sink is blocked only because the filter is, so the filter's `if` is not the cause.
        "source: filter.send(Item(1))?;
         filter: loop { let Item(i) = source.recv()?; if keep(i) { sink.send(Item(i))?; } }
         sink: while let Some(Item(_)) = filter.next()? {}"
            .into(),
        // The roles wait for each other in a cycle whether or not the filter drops an item.
        format!(
            "source: filter.send(Item(1))?; let Ack = sink.recv()?;\n {FILTER}
             sink: while let Some(Item(_)) = filter.next()? {{}} source.send(Ack)?;"
        ),
        // The `for` loop stays in step with `b`, so it must not be blamed. The fault is that `b` sends `No`.
        "a: for _ in 0..n { b.send(Ask)?; let Yes = b.recv()?; }\n b: while let Some(Ask) = a.next()? { a.send(No)?; }".into(),
    ] {
        let error = assert_error(&wrong, &[], &[]);
        assert!(!error.contains(" here") && !error.contains("` loop decides") && !error.contains("leaves"), "{error}");
    }
}

#[test]
fn queues_do_not_hide_the_cause() {
    let code = "mod m { role a; role b; fn a() -> R { for _ in 0..9 { b.send(X)?; } Ok(()) }
                fn b() -> R { while let Some(X) = a.next()? { if full() { break; } } Ok(()) } }";
    let errors = expand(format!("#[protocol(bound = 2)] {code}").parse().unwrap()).1;
    assert!(matches!(&errors[..], [error] if error.contains("`b` can stop reading here")), "{errors:#?}");
}

#[test]
fn a_loop_has_already_taken_the_label_that_ends_it() {
    let reader = "while let Some(Item(_)) = a.next()? {} let Sum = a.recv()?;";
    assert_error(
        &format!("a: for i in 0..n {{ b.send(Item(i))?; }} b.send(Sum)?;\n b: {reader}"),
        &["has already taken `Sum`", "with an arm for `Sum`"],
        &[&[(reader, "loop { match a.next()? { Some(Item(_)) => {} Some(Sum) | None => break } }")]],
    );
}

#[test]
fn none_does_not_leave_the_loop() {
    for reader in
        ["if let Some(Item(_)) = a.next()? {}", "match a.next()? { Some(_) => {} None => continue }"]
    {
        assert_error(
            &format!("a: for i in 0..n {{ b.send(Item(i))?; }}\n b: loop {{ {reader} }}"),
            &["gives `None` every time, and that does not leave the loop"],
            &[&[(reader, "let Some(_) = a.next()? else { break };")]],
        );
    }
}

#[test]
fn an_answer_that_may_not_come_is_awaited_once() {
    assert_error(
        "a: for i in 0..n { b.send(Item(i))?; let Ack = b.recv()?; }
         b: while let Some(Item(n)) = a.next()? { if n == 1 { break } a.send(Ack)?; }",
        &["`let Some(Ack) = b.next()? else { return … };`"],
        &[&[("let Ack = b.recv()?;", "let Some(Ack) = b.next()? else { return Ok(()) };")]],
    );
}

#[test]
fn no_last_label_is_advised_for_a_sender_that_a_third_role_holds_up() {
    let reader = "while let Some(Item(_)) = a.next()? {}";
    let error = assert_error(
        &format!(
            "a: for i in 0..n {{ b.send(Item(i))?; c.send(Item(i))?; }}
             b: {reader} c.send(Total)?;
             c: let Total = b.recv()?; {reader}"
        ),
        &["`a` waits to send to `c`"],
        &[&[("c.send(Item", "c.post(Item")]],
    );
    assert!(!error.contains("Done"), "{error}");
}

#[test]
fn a_written_receiver_may_end_with_a_message_pending() {
    assert_error(
        "role a = rec X { b!Item(u32) . X + end }; role b = rec X { a?Item(u32) . X + end };",
        &["closed(a)"],
        &[&[(
            "X + end }; role b = rec X { a?Item(u32) . X + end",
            "X + end }; role b = rec X { a?Item(u32) . X + closed(a) . end",
        )]],
    );
}

#[test]
fn a_loop_that_misses_the_last_label_is_told_to_loop_over_the_others() {
    let counted = "for _ in 0..2 { a.recv()?; }";
    assert_error(
        &format!("a: b.send(Item(1))?; b.send(Done)?;\n b: a.recv()?; {counted}"),
        &["`while let Item(..) = a.recv()?`, which stops at `Done`"],
        &[&[(counted, "while let Item(..) = a.recv()? {}")]],
    );
}

//! Tests of families: their syntax, bodies checked against written types, and the advice on their faults.

use crate::tests::support::{assert_error, errors, expand, printed_type};

#[test]
fn a_half_typed_family_is_one_error_that_says_what_it_lacks() {
    let written = |ty: &str| format!("role boss = {ty}; role worker[n] = end;");
    let sized = |size: &str| format!("role boss = end; role worker{size} = end;");
    for (lines, says) in [
        (sized("[]"), "expected a size"),
        (sized("[1..4]"), "expected a size"),
        (sized("[WORKERS]"), "cannot be a constant"),
        (sized("[0]"), "needs at least one member"),
        (sized("[99999999999]"), "a size is a number up to"),
        (sized("[n]") + "state S[n] = end;", "a state has no size"),
        (written("w:"), "expected a family"),
        (written("w:worker"), "expected `?`, `!` or `!!`"),
        (written("w:worker?"), "expected a name"),
        (written("w:log!Go . end") + "role log = end;", "`log` is not a family"),
        (written("w!Go . end"), "`w` is not a role"),
        (written("worker[0]!Go . end"), "names a member without an index"),
        (written("for w"), "expected `in`"),
        (written("for in worker"), "a name for each member"),
        (written("for w in"), "expected a family"),
        (written("for w in worker"), "expected braces"),
        (written("for w in worker { continue }"), "`.` and what happens next"),
        (written("for w in worker { continue v } . end"), "must be in the braces of a `for`"),
        (written("for w in worker { continue } . w!Go . end"), "names no member here"),
        (written("worker?_ + end"), "must begin with a message"),
    ] {
        let found = expand(format!("mod m {{ {lines} }}").parse().unwrap()).1;
        assert!(found.len() == 1 && found[0].contains(says), "{lines}: {found:#?}");
    }
}

#[test]
fn a_family_is_printed_as_it_is_written() {
    let own = "role boss = for w in worker { w!Go . v:worker?Done . v!!Bye . continue } . end;";
    let member = "role worker[3] = boss?Go . boss!Done . boss?Bye . end;";
    let session = format!("mod m {{ {own} {member} }}");
    assert_eq!([printed_type(&session, "boss"), printed_type(&session, "worker")], [own, member]);
}

/// A session of a role `boss` and a family `worker[size]`, with the given bodies.
fn pool(boss: &str, size: &str, worker: &str) -> String {
    format!("boss: {boss}\n role worker[{size}]; fn worker() -> R {{ {worker} Ok(()) }}")
}

#[test]
fn a_body_talks_to_the_members_that_its_type_does() {
    let session = |ty: &str, body: &str| {
        format!(
            "role boss = {ty}; fn boss() -> R {{ {body} Ok(()) }}
             role worker[2] = boss!Hi . (boss?Go . end + closed(boss) . end);"
        )
    };
    let two = "let (v, Hi) = worker.recv()?; let (w, Hi) = worker.recv()?; w.send(Go)?;";
    assert_error(
        &session("a:worker?Hi . b:worker?Hi . a!Go . end", two),
        &["expects it to send `Go` to the member `a`", "talk to the same member"],
        &[&[("w.send", "v.send")], &[("a!Go", "b!Go")], &[("a!Go", "worker!Go")]],
    );
    let each = "for w in worker { let Hi = w.recv()?; if c { continue; } w.send(Go)?; }";
    assert_error(
        &session("for m in worker { m?Hi . m!Go . continue } . end", each),
        &["goes on to the next member of `worker` here"],
        &[&[("if c { continue; }", "")], &[("m!Go . continue", "(m!Go . continue + continue)")]],
    );
    assert_error(
        &session(
            "for m in worker { m?Hi . continue } . end",
            "for w in worker { let Hi = w.recv()?; break; }",
        ),
        &["returns before `end`", "go on to the next member"],
        &[&[("break;", "")], &[("break; }", "} for w in worker { log(w.index()); }")]],
    );
}

#[test]
fn one_member_is_told_to_stop() {
    assert_error(
        &pool("worker[0].send(Stop)?;", "n", "while let Item(_) = boss.recv()? {}"),
        &["(with 2 workers)", "worker[", "`for w in worker { w.send(Stop)?; }`", "`boss.next()`"],
        &[&[("worker[0].send(Stop)?;", "for w in worker { w.send(Stop)?; }")]],
    );
}

#[test]
fn only_the_first_answer_is_read() {
    assert_error(
        &pool("let (_, Item(_)) = worker.recv()?; /**/", "n", "boss.send(Item(1))?;"),
        &["(with 2 workers)", "`while let Some(_) = worker.next()? {}`", "`boss.post(Item(..))?`"],
        &[&[("/**/", "while let Some(_) = worker.next()? {}")], &[("boss.send", "boss.post")]],
    );
}

#[test]
fn a_dispatcher_and_a_worker_each_wait_to_send() {
    assert_error(
        &pool(
            "for i in jobs { worker[i].send(Item(i))?; } for w in worker { w.post(Stop)?; } while let Some(_) = worker.next()? {}",
            "n",
            "while let Item(_) = boss.recv()? { boss.send(Done)?; }",
        ),
        &["(with 1 worker)", ".post("],
        &[&[("boss.send", "boss.post")]],
    );
}

#[test]
fn a_member_leaves_while_it_is_awaited() {
    let boss = "while let Some((w, Lock)) = worker.next()? { let Unlock = w.recv()?; }";
    assert_error(
        &pool(boss, "..", "boss.send(Lock)?; boss.send(Unlock)?;"),
        &["can leave at any point", "`let Some(Unlock) = w.next()? else { … }`"],
        &[&[("let Unlock = w.recv()?;", "let Some(Unlock) = w.next()? else { continue };")]],
    );
    assert_error(
        &pool("loop { let (_, Item(_)) = worker.recv()?; }", "n", "boss.send(Item(1))?;"),
        &["every member of `worker` has ended", "`let Some((w, Item(..))) = worker.next()? else { … }`"],
        &[&[(
            "let (_, Item(_)) = worker.recv()?;",
            "let Some((w, Item(..))) = worker.next()? else { break };",
        )]],
    );
}

#[test]
fn a_request_goes_unanswered() {
    assert_error(
        &pool(
            "while let Some((w, Get)) = worker.next()? { if c { w.send(Item(1))?; } else { break } }",
            "..",
            "boss.send(Get)?; let Item(_) = boss.recv()?;",
        ),
        &["can take `Get` from a member and never answer it", "send `Item` on every branch"],
        &[&[("else { break }", "else { w.send(Item(0))?; break }")]],
    );
}

#[test]
fn members_do_not_talk_to_members() {
    let found = errors(
        "role a[n]; fn a() -> R { b[0].send(Go)?; Ok(()) }
         role b[n]; fn b() -> R { while let Some(_) = a.next()? {} Ok(()) }",
    );
    assert!(!found.is_empty() && found.iter().all(|error| error.contains("single roles only")), "{found:#?}");
}

#[test]
fn naming_a_member_on_the_way_to_an_abort_is_no_way_out_of_a_loop() {
    let session = |last: &str| {
        let boss = format!("while c {{ worker[i].post(Item(1))?; }} {last}");
        let worker = "while let Some(Item(_)) = boss.next()? {}";
        format!("log: let None = boss.next()? else {{ todo!() }};\n {}", pool(&boss, "n", worker))
    };
    for last in [
        "todo!();",
        "let w = worker[i]; todo!();",
        "for w in worker { todo!(); w.post(Item(2))?; }",
        "for w in worker { let v = worker[i]; loop { todo!() } v.post(Item(2))?; }",
        "for w in worker { return Err(e); }",
    ] {
        assert_error(&session(last), &["starvation", "`log`"], &[&[(last, "")]]);
    }
}

#[test]
fn a_silent_loop_that_names_members_is_no_abort() {
    let worker = "let None = boss.next()? else { todo!() };";
    assert_error(
        &pool("loop { let w = worker[i]; if c { todo!() } }", "n", worker),
        &["loops for ever"],
        &[],
    );
}

#[test]
fn a_for_runs_at_least_once_unless_its_family_can_be_empty() {
    let (boss, worker) = ("for w in worker { return Ok(()); } log.send(Item(1))?;", "");
    assert_eq!(errors(&format!("log: work();\n {}", pool(boss, "n", worker))), [""; 0]);
    assert_error(&format!("log: work();\n {}", pool(boss, "..", worker)), &["waits to send to `log`"], &[]);
}

#[test]
fn a_loop_over_every_index_visits_each_member_once() {
    let turn = "worker[i].send(Item(1))?; let Done = worker[i].recv()?;";
    let (boss, worker) =
        (format!("for i in 0..worker.len() {{ {turn} }}"), "let Item(_) = boss.recv()?; boss.send(Done)?;");
    for (right, wrong) in [
        ("0..worker", "1..worker"),
        ("0..worker", "0..=worker"),
        ("for i", "for mut i"),
        ("{ worker[i]", "{ let i = 0; worker[i]"),
        ("{ worker[i]", "{ rebind!(i); worker[i]"),
        ("[i].recv", "[j].recv"),
        ("{ worker[i]", "{ if c { continue; } worker[i]"),
    ] {
        assert_error(&pool(&boss.replace(right, wrong), "n", worker), &["worker"], &[&[(wrong, right)]]);
    }
}

#[test]
fn patterns_that_all_lack_their_sender_are_one_mistake() {
    let boss = "while let Some(m) = worker.next()? { match m { Item(_) => {} Done => {} } }";
    let fix = [("Item(_) =>", "(_, Item(_)) =>"), ("Done =>", "(_, Done) =>")];
    assert_error(
        &pool(boss, "n", "boss.send(Item(1))?; boss.send(Done)?;"),
        &["comes with its sender"],
        &[&fix],
    );
}

#[test]
fn a_receive_from_a_family_that_never_sends_is_told_to_use_next_on_the_family() {
    assert_error(
        &pool("let (w, _) = worker.recv()?;", "n", ""),
        &["every member of `worker` has ended", "`let Some((w, _)) = worker.next()? else { … }`"],
        &[&[("let (w, _) = worker.recv()?;", "let Some((w, _)) = worker.next()? else { return Ok(()) };")]],
    );
}

#[test]
fn an_inferred_type_that_defers_pastes_back() {
    let session = |line: &str| {
        format!(
            "mod m {{ {line} role client[..] = db?Item(u32) . end + db?Bye . end + closed(db) . end;
                fn db() -> R {{
                    client[7].defer(Bye);
                    for w in client {{ if a {{ w.defer(Item); }} else {{ w.post(Item(1))?; }} }}
                    Ok(())
                }}
            }}"
        )
    };
    let printed = printed_type(&session("role db;"), "db");
    assert!(printed.contains("defer client!Bye") && printed.contains("defer c!Item(u32)"), "{printed}");
    assert_eq!(printed_type(&session(&printed), "db"), printed);
}

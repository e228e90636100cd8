//! Tests of how tokens, `close()`, `#[may_never]` and sends that race are read in bodies.

use quote::ToTokens;

use crate::tests::support::{assert_error, errors, expand, printed_type, session};

/// A session with the token `stop`, the role `a` with this async body, and the other `roles` in the usual shorthand.
fn with_body(body: &str, roles: &str) -> String {
    format!("token stop; role a; async fn a() -> R {{ {body} Ok(()) }}\n{roles}")
}

#[track_caller]
fn assert_accepted(roles: &str) {
    assert_eq!(errors(roles), [""; 0], "{roles}");
}

#[track_caller]
fn assert_deadlock(roles: &str) {
    let errors = errors(roles);
    assert!(
        errors.iter().any(|error| error.contains("deadlock") || error.contains("for ever")),
        "{roles}\n{errors:#?}"
    );
}

#[test]
fn each_form_has_its_act_in_the_inferred_type() {
    for (body, expected) in [
        ("stop.cancel();", "cancel(stop) . end"),
        ("stop.cancelled().await?;", "cancelled(stop) . end"),
        ("select! { () = stop.cancelled() => {} }", "cancelled(stop) . end"),
        ("select! { _ = stop.cancelled()? => {} #[may_never] _ = idle => {} }", "may_never . end"),
        ("if stop.is_cancelled() { work(); }", "not_cancelled(stop) . end"),
        ("timeout(d, b.send(Item(1))).await??;", "room b!Item(u32) . end"),
    ] {
        let roles = with_body(body, "b: stop.cancel(); while let Some(Item(_)) = a.next()? {}");
        let printed = printed_type(&session(&roles).to_string(), "a");
        assert!(printed.contains(expected), "{body}\n{printed}");
    }
}

#[test]
fn a_read_that_decides_no_branch_is_no_act() {
    let body = "println!(\"{}\", stop.is_cancelled()); work(stop.is_cancelled(), stop.watch()); \
                match x { 0 if stop.is_cancelled() => {} _ => {} } select! { _ = run(stop.watch()) => {} }";
    let printed = printed_type(&session(&with_body(body, "")).to_string(), "a");
    assert!(!printed.contains("stop"), "{printed}");
}

#[test]
fn a_loop_on_a_token_ends_only_if_somebody_cancels() {
    for body in [
        "stop.cancelled().await?;",
        "let _ = stop.cancelled().await;",
        "while !stop.is_cancelled() { work(); }",
        "while stop.is_cancelled() == false { work(); }",
        "loop { if ready && stop.is_cancelled() { break } }",
        "loop { match stop.is_cancelled() { true => break, _ => {} } }",
        "loop { let done = stop.is_cancelled(); work(); if done { break } }",
        "let mut done = false; while !done { done = stop.is_cancelled(); }",
        "let mut on = true; while on { select! { () = stop.cancelled() => on = false, _ = tick() => {} } }",
        "loop { let waited = timeout(d, stop.cancelled()).await; if waited.is_ok() { break } }",
        "loop { let quit = select! { _ = stop.cancelled() => true, _ = sleep(d) => false }; if quit { break } }",
        "while timeout(d, stop.cancelled()).await.is_err() {}",
        "loop { select! { () = stop.cancelled() => break, _ = tick() => {} } }",
        "loop { select! { r = stop.cancelled() => { r?; break } #[may_never] _ = read() => {} } }",
        "loop { select! { _ = tick() => if stop.is_cancelled() { break }, _ = tock() => {} } }",
        "loop { select! { #[may_never] _ = read(), if !stop.is_cancelled() => {} _ = tick(), if !stop.is_cancelled() => {} \
         () = stop.cancelled() => break } }",
    ] {
        let body = format!("{body} b.send(Done).await?;");
        assert_accepted(&with_body(&body, "b: stop.cancel(); let Done = a.recv()?;"));
        assert_deadlock(&with_body(&body, "b: let Done = a.recv()?; stop.cancel();"));
    }
}

#[test]
fn an_arm_that_may_never_win_is_no_way_out() {
    for arms in [
        "ATTRIBUTE frame = read() => {}",
        "biased; ATTRIBUTE frame = read() => {} Stop = b.recv()? => {}",
        "ATTRIBUTE Some(frame) = read() => {} else => {}",
        "ATTRIBUTE frame = read() => {} _ = tick(), if is_ticking => {}",
        "ATTRIBUTE frame = read() => {} Some(()) = tick() => {}",
    ] {
        let body = format!("select! {{ {arms} }} b.send(Done).await?;");
        let roles = with_body(&body, "b: let Done = a.recv()?; a.post(Stop)?;");
        assert_accepted(&roles.replace("ATTRIBUTE", ""));
        assert_deadlock(&roles.replace("ATTRIBUTE", "#[may_never]"));
    }
}

#[test]
fn the_check_knows_whether_a_send_was_in_time() {
    let peer = "b: while let Some(Ask) = a.next()? { a.send(Answer)?; }";
    for body in [
        "match SEND { Ok(_) => { SENT } Err(_) => { LATE } }",
        "match SEND { Ok(Ok(())) => { SENT } Ok(Err(error)) => return Err(error), _ => { LATE } }",
        "match SEND { Ok(Err(_)) | Err(_) => { LATE } _ => { SENT } }",
        "if let Ok(sent) = SEND { if sent.is_ok() { SENT } } else { LATE }",
        "if SEND.is_ok() { SENT } else { LATE }",
        "if SEND.map_err(log).ok().is_none() { LATE } else { SENT }",
        "if matches!(SEND, Ok(Ok(()))) { SENT } else { LATE }",
        "let Ok(_) = SEND else { LATE return Ok(()) }; SENT",
        "let result = SEND; log(&result); match &result { Ok(_) => { SENT } Err(_) => { LATE } }",
        "let is_late = SEND.is_err(); if is_late { LATE } else { SENT }",
        "let sent = select! { r = b.send(Ask) => { r?; true } _ = sleep(d) => false }; if sent { SENT } else { LATE }",
        "SEND??; SENT",
        "SEND.expect(\"in time\")?; SENT",
        "select! { r = b.send(Ask) => { if r.is_err() { return Ok(()) } SENT } _ = sleep(d) => { LATE } }",
    ] {
        let body = body.replace("SEND", "timeout(d, b.send(Ask)).await");
        let answer = "let Answer = b.recv().await?;";
        assert_accepted(&with_body(&body.replace("SENT", answer).replace("LATE", ""), peer));
        assert_deadlock(&with_body(&body.replace("SENT", "").replace("LATE", answer), peer));
    }
}

#[test]
fn a_result_that_may_have_changed_shows_no_outcome() {
    let peer = "b: while let Some(Ask) = a.next()? { a.send(Answer)?; }";
    for result in
        ["let mut result = SEND;", "let result = SEND; shadow!(result);", "let result = convert(SEND);"]
    {
        let result = result.replace("SEND", "timeout(d, b.send(Ask)).await");
        assert_deadlock(&with_body(
            &format!("{result} if result.is_ok() {{ let Answer = b.recv().await?; }}"),
            peer,
        ));
    }
}

#[test]
fn a_variable_or_an_import_shadows_a_token() {
    for body in [
        "let stop = outside(); stop.cancelled().await; spawn(async move { stop.child_token() });",
        "use crate::stop; select! { _ = stop.cancelled() => {} }",
        "each(|stop| stop.cancel());",
        "stop(); each(stop);",
    ] {
        let roles = with_body(body, "fn stop() {} fn other(stop:Token) { stop.cancel() }");
        assert!(!printed_type(&session(&roles).to_string(), "a").contains("stop"), "{body}");
    }
}

#[test]
fn a_parameter_that_is_used_in_place_of_a_token_gets_a_warning() {
    let warns = |ty: &str| {
        let roles = format!("token stop; role a; fn a(stop:{ty}) -> R {{ stop.is_cancelled(); Ok(()) }}");
        expand(session(&roles)).0.to_token_stream().to_string().contains("hides the token `stop`")
    };
    assert!(warns("CancellationToken") && !warns("Watch"));
}

#[test]
fn a_watch_mends_each_use_of_a_token_as_a_value() {
    for (wrong, says, mended) in [
        ("run(stop.clone());", "has only the methods", "run(stop.watch());"),
        ("run(stop.child_token());", "has only the methods", "run(stop.watch());"),
        ("run(&stop);", "is a token, not a value", "run(&stop.watch());"),
        (
            "select! { _ = run(stop) => {} }",
            "is a token, not a value",
            "select! { _ = run(stop.watch()) => {} }",
        ),
        (
            "let wait = stop.cancelled();",
            "at once by `.await`",
            "let watch = stop.watch(); let wait = watch.cancelled();",
        ),
        (
            "each(|| stop.is_cancelled());",
            "a closure",
            "let watch = stop.watch(); each(|| watch.is_cancelled());",
        ),
        (
            "join!(stop.cancelled(), f());",
            "inside `join!`",
            "let watch = stop.watch(); join!(watch.cancelled(), f());",
        ),
        (
            "join!(async { while !stop.is_cancelled() {} });",
            "an `async` block",
            "let watch = stop.watch(); join!(async { while !watch.is_cancelled() {} });",
        ),
        (
            "spawn(async move { select! { _ = stop.cancelled() => {} } });",
            "an `async` block",
            "let watch = stop.watch(); spawn(async move { select! { _ = watch.cancelled() => {} } });",
        ),
    ] {
        assert_error(&with_body(wrong, ""), &[says, "stop.watch()"], &[&[(wrong, mended)]]);
    }
}

#[test]
fn only_a_function_with_no_peer_may_lack_a_result() {
    let helper =
        |code: &str| with_body("halt();", &format!("#[role(a)] fn halt() {{ {code} }}\nb: a.next()?;"));
    assert_accepted(&helper("if stop.is_cancelled() { return } stop.cancel()"));
    assert_error(&helper("stop.cancel(); let _ = b.post(Bye);"), &["returns a `Result`"], &[]);
    assert_error(&helper("stop.cancel(); flush()?;"), &["can have `?` only if"], &[]);
    assert_error(&with_body("stop.cancel()?;", ""), &["cannot fail"], &[&[("()?", "()")]]);
    assert_error("token stop; role a; fn a() { stop.cancel() }", &["a role's body returns a `Result`"], &[]);
    let waits = "token stop; role a; fn a() -> R { stop.cancel(); wait(); Ok(()) } #[role(a)] fn wait() { stop.cancelled() }";
    assert_error(
        waits,
        &["gives a `Result`"],
        &[&[("{ stop.cancelled() }", "{ let _ = stop.cancelled(); }")]],
    );
}

#[test]
fn a_handle_method_that_only_reads_a_token_is_no_member() {
    let roles =
        "token stop; role client[..] = hub!Ask . end;\n hub: while let Some((_, Ask)) = client.next()? {}";
    let methods = "impl client::Handle { fn ask(&self) -> R { hub.send(Ask) } \
                   fn is_over(&self) -> bool { stop.is_cancelled() } }";
    assert_accepted(&format!("{roles}\n{methods}"));
}

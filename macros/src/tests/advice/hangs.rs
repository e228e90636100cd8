//! Tests the warnings about accepted sessions that can still hang, and that ordinary correct programs draw none.

use crate::tests::support::{assert_no_warning, assert_warning, warnings};

/// A session in which `handler` waits in a `select!` for `Stop` or for `other_arm`, and `boss` runs `code`.
fn waiting_beside(other_arm: &str, code: &str) -> String {
    format!(
        "role handler; async fn handler() -> R {{ select! {{ Stop = boss.recv()? => {{}} {other_arm} => {{}} }} boss.post(Bye) }}
         boss: {code}"
    )
}

#[test]
fn a_message_that_never_comes_is_blamed_on_its_sender() {
    let late = "let Bye = handler.recv()?; handler.post(Stop)?;";
    let [warning] = &warnings(&waiting_beside("_ = socket.read()", late))[..] else { panic!() };
    assert!(warning.contains("no run ever sends `Stop` from `boss` while `handler` waits"), "{warning}");
    assert!(warning.contains("only another arm") && !warning.contains("timeout"), "{warning}");
    assert_warning(&waiting_beside("() = tokio::time::sleep(d)", late), "a timeout is hiding a deadlock");
    assert_warning(
        &waiting_beside("_ = socket.read()", "let Bye = handler.recv()?;"),
        "have `boss` send `Stop`",
    );
    assert_no_warning(&waiting_beside(
        "_ = socket.read()",
        "handler.post(Stop)?; let Bye = handler.recv()?;",
    ));
}

#[test]
fn a_wait_in_vain_that_has_no_timeout_mentions_none() {
    for (roles, says) in [
        ("a: b.try_recv()?; b.send(Ask)?;\n b: let Ask = a.recv()?; a.post(Late)?;", "never finds a message"),
        ("role a = b?Late . end + event . end; role b = end;", "only an `event`"),
    ] {
        assert_warning(roles, says);
        assert!(!warnings(roles)[0].contains("timeout"), "{roles}");
    }
}

const NONE_ARM: &str = "None = walker.next()? => break,";

/// A session in which `collector` runs `code`, where `ARM` counts the messages of `walker`.
fn counting(walker: &str, code: &str) -> String {
    let code = code.replace("ARM", "Some(_) = walker.next()? => { seen += 1; all.push(1); }");
    format!(
        "role collector; async fn collector(max:usize) -> R {{ let mut seen = 0; let mut all = vec![]; {code} Ok(()) }}
         {walker}"
    )
}

const WALKER: &str = "walker: for _ in 0..n { collector.post(Found)?; }";

#[test]
fn a_loop_that_only_a_message_ends_outlives_its_peer() {
    let callers = "role walker[..]; fn walker() -> R { collector.send(Found) }";
    for code in [
        "loop { select! { ARM default => {} } if seen == max { break } }",
        "while seen < max { select! { ARM _ = tick.tick() => println!(\"{}\", seen) } }",
        "loop { select! { ARM _ = sleep(d) => flush()? } if let Some(max) = limit && all.len() >= max { return Ok(()) } }",
        "loop { select! { ARM _ = sleep(d) => if !all.is_empty() { break } } }",
    ] {
        for walker in [WALKER, callers] {
            assert_warning(&counting(walker, code), "add the arm `None = walker.next()? => break`");
            assert_no_warning(&counting(walker, &code.replace("ARM", &format!("ARM {NONE_ARM}"))));
        }
    }
}

#[test]
fn a_loop_with_another_way_out_draws_no_warning() {
    for code in [
        "loop { select! { ARM _ = ctrl_c() => break } if seen == max { break } }",
        "while seen < max && Instant::now() < deadline { select! { ARM _ = sleep(d) => {} } }",
        "while !halt.load(Relaxed) { select! { ARM _ = sleep(d) => {} } }",
        "for _ in 0..10 { select! { ARM _ = sleep(d) => {} } if seen == max { break } }",
        "while seen < max { select! { ARM _ = sleep(d) => seen += 1 } }",
        "while seen < max { select! { ARM _ = sleep(d) => bail!() } }",
        "while seen < max { select! { ARM line = lines.read() => { let Some(line) = line else { break }; } } }",
        "loop { select! { ARM _ = sleep(d) => { all.pop(); } } if all.is_empty() { break } }",
        "loop { let is_late = select! { Some(_) = walker.next()? => { seen += 1; false } _ = sleep(d) => true }; if is_late || seen == max { break } }",
    ] {
        assert_no_warning(&counting(WALKER, code));
    }
}

#[test]
fn a_loop_whose_peer_cannot_end_first_draws_no_warning() {
    let walker = format!("{WALKER} let Bye = collector.recv()?;");
    let code = "while seen < max { select! { ARM _ = sleep(d) => {} } } walker.send(Bye).await?;";
    assert_no_warning(&counting(&walker, code));
    assert_no_warning(
        "a: b.send(Item(1))?; b.send(Done)?;
         b: let mut done = false; while !done { select! { Some(m) = a.next()? => if let Done = m { done = true }, default(d) => {} } }",
    );
}

const DRAIN: &str = "while let Some(_) = handler.next().await? {}";

/// A session in which `acceptor` has `parameter` and runs `code`, where `DRAIN` waits for the end of `handler`.
fn accepting(parameter: &str, code: &str) -> String {
    format!(
        "role acceptor; async fn acceptor({parameter}) -> R {{ {} Ok(()) }}
         #[role(acceptor)] async fn drain() -> R {{ {DRAIN} Ok(()) }}
         role handler[..]; async fn handler() -> R {{ acceptor.post(Done) }}",
        code.replace("DRAIN", DRAIN)
    )
}

#[test]
fn a_role_waits_for_the_family_whose_handle_it_holds() {
    for (parameter, code) in [
        ("h:handler::Handle", "spawn(serve(h.join())); DRAIN"),
        ("h:&handler::Handle", "drop(h); DRAIN"),
        ("h:Arc<self::handler::Handle>", "DRAIN drop(h);"),
        ("h:handler::Handle", "let copy = h.clone(); drop(h); DRAIN"),
        ("h:handler::Handle", "let copy = h.clone(); spawn(async move { copy.join() }); DRAIN"),
        ("h:handler::Handle", "let _ = h; DRAIN"),
        ("h:handler::Handle", "drain().await?;"),
        (
            "h:handler::Handle",
            "loop { select! { m = handler.next()? => if let None = m { break }, _ = sleep(d) => break } }",
        ),
        ("h:handler::Handle", "while let Some(_) = handler.next().await? { spawn(serve(h.join())); }"),
    ] {
        assert_warning(&accepting(parameter, code), "call `handler.close()`");
    }
}

#[test]
fn a_role_that_may_have_given_up_its_handle_draws_no_warning() {
    for (parameter, code) in [
        ("h:handler::Handle", "drop(h); DRAIN"),
        ("h:handler::Handle", "if x() { drop(h); } DRAIN"),
        ("h:handler::Handle", "spawn(async move { loop { serve(h.join()) } }); DRAIN"),
        ("h:handler::Handle", "thread::spawn(move || serve(h.join())); DRAIN"),
        ("h:handler::Handle", "listen(h); drain().await?;"),
        ("h:handler::Handle", "{ let inner = h; serve(inner.join()); } DRAIN"),
        ("h:handler::Handle", "let weak = h.downgrade(); give_away!(h); DRAIN"),
        ("h:handler::WeakHandle", "DRAIN"),
        ("h:super::other::handler::Handle", "DRAIN"),
        ("h:Option<handler::Handle>", "h.take(); DRAIN"),
        ("h:handler::Handle", "while let Some(_) = handler.next().await? { if enough() { break } }"),
        (
            "h:handler::Handle",
            "loop { select! { s = accept() => spawn(serve(h.join())), None = handler.next()? => break, Some(_) = handler.next()? => {} _ = ctrl_c() => break } } drop(h); DRAIN",
        ),
    ] {
        assert_no_warning(&accepting(parameter, code));
    }
}

//! Tests of warnings on accepted sessions, and of loops that never end or that retry a `try_send`.

use crate::tests::support::{assert_error, assert_no_warning, assert_warning, errors, expand, session};

#[test]
fn a_head_that_never_ends_counts_as_an_endless_loop() {
    for head in ["loop", "while true", "while (true)", "for _ in 0..", "for _ in (1u8..)"] {
        let roles = format!(
            "a: {head} {{ b.send(Tick)?; }} c.send(Go)?; b.send(Stop)?;
             b: while let Tick = a.recv()? {{}}
             c: let Go = a.recv()?;"
        );
        assert_error(&roles, &["starvation"], &[&[("b.send(Tick)?;", "b.send(Tick)?; if x() { break }")]]);
    }
}

#[test]
fn a_loop_between_a_receive_and_its_match_is_no_abort() {
    let spins = "loop { if let Stop = m { break } }";
    let roles = format!(
        "a: if x() {{ b.send(Stop)?; }} else {{ b.send(Ask)?; let Answer = b.recv()?; }}
         b: let m = a.recv()?; {spins}"
    );
    assert_error(&roles, &["`a`"], &[&[(spins, "if let Ask = m { a.send(Answer)?; }")]]);
}

#[test]
fn a_label_that_reaches_unreachable() {
    let sender = "a: b.send(Ack)?; b.send(Item(1))?;";
    for receive in [
        "match a.recv()? { Item(_) => {} _ => unreachable!() }",
        "match a.recv()? { Ack => unreachable!(), _ => {} }",
        "let Item(_) = a.recv()? else { log(); unreachable!() };",
        "let m = a.recv()?; log(); if let Ack = m { unreachable!() }",
        "select! { Item(_) = a.recv()? => {} _ = a.recv()? => unreachable!() }",
    ] {
        assert_warning(&format!("{sender}\n b: {receive}"), "`Ack` reaches this `unreachable!`");
        assert_no_warning(&format!("{sender}\n b: let Ack = a.recv()?; {receive}"));
    }
    for deliberate in ["panic!()", "bail!()", "if x() { unreachable!() } else { bail!() }"] {
        assert_no_warning(&format!("{sender}\n b: match a.recv()? {{ Item(_) => {{}} _ => {deliberate} }}"));
    }
    assert_no_warning("a: b.send(Item(1))?;\n b: match a.recv()? { Item(1) => {} _ => unreachable!() }");
}

#[test]
fn talk_after_a_helper_has_failed() {
    let roles = |code: &str| {
        format!(
            "#[role(a)] fn tell() -> R {{ b.send(Item(parse()?)) }}
             a: {code}
             b: while let Some(_) = a.next()? {{}}"
        )
    };
    for code in [
        "if let Err(_) = tell() { b.send(Bad)?; }",
        "if let Ok(()) = tell() {} else { b.post(Bad)?; b.post(Bad)?; }",
        "match tell().context(c) { Ok(()) => {} _ => tell()? }",
        "let Ok(()) = tell() else { return b.send(Bad) };",
        "let told = tell(); if told.is_err() { b.send(Bad)?; }",
        "if tell().is_ok() { return Ok(()) } b.send(Bad)?;",
    ] {
        assert_warning(&roles(code), "after the helper `tell` has failed");
    }
    assert_no_warning(&roles("if let Err(e) = tell() { log(e); } b.send(Done)?;"));
    assert_no_warning(&roles("if parse().is_err() { b.send(Bad)?; } tell()?;"));
}

/// A session in which `a` sends every job, using the code `retry`, before it receives any answer.
fn retrying(retry: &str) -> String {
    format!(
        "a: for _ in 0..n {{ {retry} }} b.post(Stop)?; while let Some(Done) = b.next()? {{}}
         b: while let Job = a.recv()? {{ a.send(Done)?; }}"
    )
}

#[test]
fn a_retry_that_hangs_once_the_queues_are_full() {
    for retry in [
        "while !b.try_send(Job)? { nap(); }",
        "loop { if b.try_send(Job)? { break } nap(); }",
        "loop { let sent = b.try_send(Job)?; if sent { break } }",
        "let mut sent = false; while !sent { sent = b.try_send(Job)?; }",
        "while b.try_send(Job)? == false {}",
        "loop { if b.try_send(Job)? != false { break } }",
        "while !b.try_send(Job).unwrap_or(false) {}",
        "while matches!(b.try_send(Job), Ok(false)) {}",
        "loop { match b.try_send(Job)? { true => break, false => nap() } }",
        "loop { match b.try_send(Job) { Ok(true) => break, Ok(false) => nap(), Err(e) => return Err(e) } }",
    ] {
        let receives = "while !b.try_send(Job)? { if let Some(Done) = b.try_recv()? {} }";
        let gives_up = "for _ in 0..9 { if b.try_send(Job)? { break } }";
        let races = "loop { select! { () = b.send(Job)? => break, Done = b.recv()? => {} } }";
        let fixes = [races, receives, gives_up, "b.post(Job)?;"].map(|fix| [(retry, fix)]);
        assert_error(
            &retrying(retry),
            &["deadlock", "once the queue holds 64"],
            &fixes.each_ref().map(|fix| &fix[..]),
        );
    }
}

#[test]
fn a_loop_that_does_not_wait_for_room() {
    for code in [
        "while b.try_send(Job)? {}",
        "if !b.try_send(Job)? { dropped += 1; }",
        "while !b.try_send(Job)? { if is_late() { bail!() } }",
    ] {
        assert_no_warning(&retrying(code));
    }
}

#[test]
fn a_retry_that_finds_room() {
    assert_no_warning(
        "a: for _ in 0..n { while !b.try_send(Job)? {} }\n b: while let Some(Job) = a.next()? {}",
    );
    // Two roles that send to each other deadlock only if the queues have no room, and here they do have room.
    assert_no_warning(
        "a: while !b.try_send(Hi)? {} let Hi = b.recv()?;\n b: while !a.try_send(Hi)? {} let Hi = a.recv()?;",
    );
    // The receiver may end first, but a `try_send` to a role that has ended always succeeds.
    assert_no_warning(
        "a: for _ in 0..n { while !b.try_send(Job)? {} }\n b: while let Some(Job) = a.next()? { if x() { break } }",
    );
}

#[test]
fn a_retry_that_finds_room_once_and_is_overtaken() {
    // Without queues, `b` would get the first `Job` before `Ready`. With a queue, `Ready` can overtake it.
    let roles = "a: while !b.try_send(Job)? {} c.send(Go)?; while !b.try_send(Job)? {} c.send(Go)?;
         b: select! { Job = a.recv()? => in_order()?, Ready = c.recv()? => overtaken()? }
         #[role(b)] fn in_order() -> R { let Ready = c.recv()?; let Job = a.recv()?; let Done = c.recv()?; Ok(()) }
         #[role(b)] fn overtaken() -> R { let Done = c.recv()?; let Job = a.recv()?; let Job = a.recv()?; Ok(()) }
         c: let Go = a.recv()?; b.send(Ready)?; let Go = a.recv()?; b.send(Done)?;";
    let module = session(roles);
    let (module, refusals) = expand(quote::quote!(#[protocol(capacity = 1)] #module));
    let said = refusals.join("\n") + &quote::quote!(#module).to_string();
    assert!(said.contains("until there is room"), "{refusals:?}");
}

#[test]
fn a_flag_can_keep_a_label_from_unreachable() {
    assert_no_warning(
        "a: let mut first = true; loop { if first { b.send(Hello)?; first = false; } else { b.send(Item(1))?; } }
         b: let _ = a.recv()?; loop { match a.recv()? { Item(_) => {} _ => unreachable!() } }",
    );
}

#[test]
fn a_retry_whose_queues_are_too_long_to_search() {
    let roles = retrying("while !b.try_send(Job)? {}");
    let module = session(&roles);
    let (module, refusals) = expand(quote::quote!(#[protocol(capacity = 100000, budget = 100000)] #module));
    assert_eq!(refusals, [""; 0]);
    assert!(quote::quote!(#module).to_string().contains("could not prove that there ever is"));
    assert_eq!(errors(&roles).len(), 1);
}

//! Tests the advice on tokens, `close()`, `#[may_never]` and send arms. Following each help must fix the program.

use crate::tests::support::{assert_error, assert_no_warning, assert_warning};

/// A session with the token `stop`, which `worker` waits for, and with `others` as its other lines.
fn with_worker(others: &str) -> String {
    format!("token stop;\n worker: stop.cancelled()?; boss.post(Bye)?;\n {others}")
}

const SIGNAL: &str = "token stop; role signal; async fn signal() -> R { \
    select! { _ = tokio::signal::ctrl_c() => stop.cancel(), () = stop.cancelled() => {} } Ok(()) }";

#[test]
fn no_role_cancels() {
    assert_error(
        &with_worker("boss: let Bye = worker.recv()?;"),
        &["no role ever calls `stop.cancel()`", "for Ctrl-C, add a role that waits for it and then cancels"],
        &[&[("boss: ", "boss: stop.cancel();")], &[("token stop;", SIGNAL)]],
    );
}

#[test]
fn the_canceller_returns_early() {
    assert_error(
        &with_worker("boss: if idle() { return Ok(()); } stop.cancel();"),
        &[
            "only `boss` can cancel `stop`",
            "can return without doing so",
            "before it returns",
            "return an `Err`",
        ],
        &[&[("{ return", "{ stop.cancel(); return")], &[("return Ok(())", "return Err(e)")]],
    );
}

#[test]
fn the_canceller_skips_its_cancel_and_waits() {
    assert_error(
        &with_worker("boss: if busy() { stop.cancel(); } let Bye = worker.recv()?;"),
        &["from here `boss` can go on to wait without doing so", "call `stop.cancel()` before it waits"],
        &[&[("let Bye", "stop.cancel(); let Bye")]],
    );
}

#[test]
fn the_canceller_waits_first() {
    assert_error(
        &with_worker("boss: let Bye = worker.recv()?; stop.cancel();"),
        &["`boss` is itself waiting here", "call `stop.cancel()` before it waits", "a way out of its own"],
        &[
            &[("let Bye", "stop.cancel(); let Bye")],
            &[("let Bye = worker.recv()?;", "worker.recv_timeout(d)?;")],
        ],
    );
}

#[test]
fn the_canceller_may_leave() {
    assert_error(
        &with_worker("#[may_leave]\n boss: stop.cancel();"),
        &["can be gone before it does", "remove `#[may_leave]`", "until `boss.next()` gives `None`"],
        &[
            &[("#[may_leave]", "")],
            &[("token stop;", "token stop;\n guard: while let Some(_) = boss.next()? {} stop.cancel();")],
        ],
    );
}

#[test]
fn a_written_type_skips_its_cancel() {
    assert_error(
        "token stop; role worker = cancelled(stop) . end; role boss = cancel(stop) . end + end;",
        &["add `cancel(stop) . ` there in the type of `boss`"],
        &[&[("+ end", "+ event . cancel(stop) . end")]],
    );
}

#[test]
fn a_polling_role_is_never_stopped() {
    assert_error(
        "token stop;
         worker: while !stop.is_cancelled() { log.send(Beat)?; } boss.send(Bye)?;
         log: while let Some(Beat) = worker.next()? {}
         boss: let Bye = worker.recv()?; stop.cancel();",
        &["`boss` is itself waiting here"],
        &[&[("let Bye", "stop.cancel(); let Bye")]],
    );
}

#[test]
fn a_select_outlives_its_peer_and_its_canceller() {
    assert_error(
        "token stop;
         source: for _ in all { sink.post(Tick)?; } if failed() { stop.cancel(); }
         sink: loop { select! { Tick = source.recv()? => {} () = stop.cancelled() => break } }",
        &["before it returns", "the arm `None = source.next()? => …`"],
        &[
            &[("if failed()", "stop.cancel(); if failed()")],
            &[("() = stop", "None = source.next()? => break, () = stop")],
        ],
    );
}

/// A session in which `actor` runs `code` and then waits for `stop`, and a handle's method runs `method`.
fn with_handle(code: &str, method: &str) -> String {
    format!(
        "token stop; role client[..]; impl client::Handle {{ pub fn halt(&self) -> R {{ {method} Ok(()) }} }}
         actor: {code}"
    )
}

#[test]
fn only_a_call_cancels() {
    assert_error(
        &with_handle("client.close(); stop.cancelled()?;", "stop.cancel();"),
        &["no handle can do so once `client` is closed", "have the role that closes `client`"],
        &[&[("client.close();", "client.close(); stop.cancel();")]],
    );
    let serve = "loop { select! { Some((_, Halt)) = client.next()? => {} () = stop.cancelled() => break } }";
    assert_error(
        &with_handle(serve, "actor.post(Halt)?; stop.cancel();"),
        &["need never come", "the first step of a handle's method"],
        &[&[("actor.post(Halt)?; stop.cancel();", "stop.cancel(); actor.post(Halt)?;")]],
    );
}

#[test]
fn a_send_outlasts_a_receiver_that_has_stopped() {
    let race = "select! { () = sink.send(Item(1))? => {} () = stop.cancelled() => return Ok(()) }";
    assert_error(
        "token stop;\n boss: stop.cancel();
         source: for _ in all { sink.send(Item(1))?; }
         sink: loop { select! { Some(Item(_)) = source.next()? => {} () = stop.cancelled() => break } }",
        &["`sink` can stop once `stop` is cancelled", &race.replace("Item(1)", "Item(..)")],
        &[&[("sink.send(Item(1))?;", race)]],
    );
}

#[test]
fn a_receive_outlasts_a_sender_that_has_stopped() {
    let receive = "let Item(_) = source.recv()?;";
    assert_error(
        &format!(
            "token stop;\n boss: stop.cancel();
             source: while !stop.is_cancelled() {{ sink.post(Item(1))?; }}
             sink: loop {{ {receive} }}"
        ),
        &[
            "`source` can stop once `stop` is cancelled",
            "`source.next()`",
            "beside `() = stop.cancelled() =>",
        ],
        &[
            &[(receive, "let Some(Item(_)) = source.next()? else { break };")],
            &[(receive, "select! { Item(_) = source.recv()? => {} () = stop.cancelled() => return Ok(()) }")],
        ],
    );
}

#[test]
fn a_request_is_dropped_while_its_answer_is_awaited() {
    let receive = "let Answer = server.recv()?;";
    assert_error(
        &format!(
            "token stop;\n boss: stop.cancel();
             client: select! {{ () = server.send(Ask)? => {{ {receive} }} () = stop.cancelled() => {{}} }}
             server: select! {{ Ask = client.recv()? => client.post(Answer)?, () = stop.cancelled() => {{}} }}"
        ),
        &["only queues `Ask`", "no answer comes", "`server.next()`", "beside `() = stop.cancelled() =>"],
        &[
            &[(receive, "server.next()?;")],
            &[(receive, "select! { Answer = server.recv()? => {} () = stop.cancelled() => return Ok(()) }")],
        ],
    );
}

#[test]
fn a_send_arm_is_no_certain_way_out() {
    assert_error(
        "a: select! { () = b.send(Ping)? => {} }\n b: if keen() { let _ = a.next()?; }",
        &["stays pending once `b` has ended", "`None = b.next()? => …`"],
        &[&[("=> {}", "=> {} None = b.next()? => {}")]],
    );
    assert_error(
        "a: select! { () = b.send(Ping)? => {} } c.send(Go)?;
         b: let Go = c.recv()?; let Ping = a.recv()?;
         c: let Go = a.recv()?; b.send(Go)?;",
        &["only while `b` waits for `a`", "`b.post(Ping)?`"],
        &[&[("select! { () = b.send(Ping)? => {} }", "b.post(Ping)?;")]],
    );
}

const TELL: &str = "for h in handler { h.post(Shutdown)?; }";

/// A server whose `acceptor` runs `code`, and then waits for handlers that end on `Shutdown` or with their socket.
fn server(code: &str) -> String {
    format!(
        "role handler[..]; async fn handler() -> R {{ select! {{ Shutdown = acceptor.recv()? => {{}} #[may_never] _ = socket.read() => {{}} }} Ok(()) }}
         acceptor: {code} let _ = handler.next()?;"
    )
}

#[test]
fn a_member_joins_after_the_others_were_told() {
    assert_error(
        &server(TELL),
        &[
            "can join once this loop has begun",
            "call `handler.close()` just before the loop",
            "is no way out",
        ],
        &[&[("for h", "handler.close(); for h")]],
    );
}

#[test]
fn the_members_may_not_be_told() {
    let skipping = format!("if tidy() {{ {TELL} }}");
    assert_error(
        &server(&skipping),
        &["can skip the loop that sends `Shutdown`", "run that loop on every branch", "`handler.close()`"],
        &[&[(&skipping, &format!("handler.close(); {TELL}"))]],
    );
    let error = assert_error(
        &server(&format!("handler.close(); {skipping}")),
        &["can skip"],
        &[&[(&skipping, TELL)]],
    );
    assert!(!error.contains("handler.close()"), "{error}");
}

#[test]
fn a_socket_is_the_only_way_out() {
    let arm = "#[may_never] _ = socket.read() => {}";
    assert_error(
        &format!(
            "role handler; async fn handler() -> R {{ select! {{ {arm} }} boss.post(Bye) }}
             boss: let _ = handler.next()?;"
        ),
        &["is no way out", "declare `token stop;`", "`() = sleep(limit) => return Ok(())`"],
        &[
            &[
                ("role handler;", "token stop; role handler;"),
                ("#[may_never]", "() = stop.cancelled() => return Ok(()), #[may_never]"),
                ("boss: ", "boss: stop.cancel();"),
            ],
            &[("#[may_never]", "() = sleep(limit) => return Ok(()), #[may_never]")],
        ],
    );
}

#[test]
fn a_token_or_a_send_arm_that_never_wins_draws_a_warning() {
    let waits = "token stop;\n a: select! { () = stop.cancelled() => {} default(d) => {} } b.send(Go)?;";
    assert_warning(&format!("{waits}\n b: let Go = a.recv()?; stop.cancel();"), "no run ever cancels `stop`");
    assert_warning(&format!("{waits}\n b: let Go = a.recv()?;"), "have a role call `stop.cancel()`");
    assert_no_warning(&format!("{waits}\n b: stop.cancel(); let Go = a.recv()?;"));
    assert_warning(
        "a: let _ = b.next()?; select! { () = b.send(Late)? => {} default(d) => {} }\n b: nap();",
        "no run ever lets `b` take `Late`",
    );
}

#[test]
fn a_loop_that_leaves_on_a_token_needs_no_none_arm() {
    assert_no_warning(
        "token stop;\n boss: stop.cancel();\n source: sink.post(Tick)?;
         sink: let mut seen = 0; while seen < max { select! { Some(Tick) = source.next()? => seen += 1, () = stop.cancelled() => break, default(d) => {} } }",
    );
}

#[test]
fn a_handle_does_not_hold_a_closed_family_open() {
    let roles = |code: &str| {
        format!(
            "role handler[..]; fn handler() -> R {{ acceptor.post(Done) }}
             role acceptor; fn acceptor(h:handler::Handle) -> R {{ {code} Ok(()) }}"
        )
    };
    let drain = "while let Some(_) = handler.next()? {}";
    assert_no_warning(&roles(&format!("handler.close(); {drain}")));
    assert_no_warning(&roles("while let Some(_) = handler.next()? { if enough() { handler.close(); } }"));
    assert_warning(&roles(&format!("{drain} handler.close();")), "before this wait");
}

#[test]
fn a_token_that_its_own_role_or_a_later_step_cancels_draws_no_warning() {
    assert_no_warning(&format!("{SIGNAL}\n worker: stop.cancelled()?;"));
    let test = "token stop;\n a: if stop.is_cancelled() { b.post(Go)?; return Ok(()); } b.send(Go)?;\n b: let Go = a.recv()?;";
    assert_no_warning(&format!("{test} stop.cancel();"));
    assert_warning(test, "never gives `true`");
}

#[test]
fn a_parameter_hides_the_token() {
    assert_error(
        "token stop; role boss; fn boss(stop:Outside) -> R { stop.cancel(); Ok(()) }\n worker: stop.cancelled()?;",
        &["in `boss`, `stop` is a parameter"],
        &[&[("stop:Outside", "")]],
    );
}

#[test]
fn a_socket_lacks_only_the_arm_for_a_token() {
    let roles = |arm: &str| {
        format!(
            "token stop; role a; async fn a() -> R {{ select! {{ {arm} #[may_never] _ = read() => {{}} }} Ok(()) }}
             boss: stop.cancel();"
        )
    };
    let arm = "() = stop.cancelled() => return Ok(()),";
    let error = assert_error(
        &roles(""),
        &["give `a` the arm"],
        &[&[("#[may_never]", &format!("{arm} #[may_never]"))]],
    );
    assert!(!error.contains("call `stop.cancel()`"), "{error}");
    assert_error(
        &roles("() = stop.cancelled(), if x() => {}"),
        &["remove the guard"],
        &[&[(", if x()", "")]],
    );
}

const SERVE: &str =
    "loop { select! { Some((_, Put)) = client.next()? => {} () = stop.cancelled() => break } }";
const DRAIN: &str = "client.close(); while let Some(_) = client.next()? {}";

#[test]
fn an_actor_stops_in_the_middle_of_a_call() {
    let method = "pub fn twice(&self) -> R { actor.send(Put)?; actor.send(Put) } pub fn halt";
    assert_error(
        &with_handle(SERVE, "stop.cancel();").replace("pub fn halt", method),
        &["call `client.close()` and read to the end first"],
        &[&[(SERVE, &format!("{SERVE} {DRAIN}"))]],
    );
}

#[test]
fn a_call_waits_for_the_drain_of_its_own_family() {
    for wait in ["let _ = actor.next()?;", "done.cancelled()?;"] {
        let roles = with_handle(
            &format!("stop.cancelled()?; {DRAIN} done.cancel();"),
            &format!("stop.cancel(); {wait}"),
        );
        assert_error(
            &format!("token done; message Finished; {roles}"),
            &["is itself a member of `client`", "`c.defer(Finished)`"],
            &[&[
                (wait, "actor.send(Finish)?; let Finished = actor.recv()?;"),
                (
                    "Some(_) = client.next()? {}",
                    "Some((c, Finish)) = client.next()? { replies.push(c.defer(Finished)); }",
                ),
            ]],
        );
    }
}

#[test]
fn a_role_that_members_need_is_stopped_before_they_have_ended() {
    let wait = "for h in handler { h.next()?; }";
    let roles = |code: &str| {
        format!(
            "role handler[..]; fn handler() -> R {{ store.send(Put)?; store.send(Put) }}
             store: loop {{ select! {{ (_, Put) = handler.recv()? => {{}} Finish = acceptor.recv()? => break }} }}
             acceptor: {code} store.send(Finish)?;"
        )
    };
    assert_error(
        &roles(wait),
        &["is then left out", "`handler.close()`"],
        &[&[("for h", "handler.close(); for h")]],
    );
    assert_error(
        &roles("handler.close();"),
        &["have `acceptor` wait for the members before it sends `Finish`"],
        &[&[("handler.close();", "handler.close(); while let Some(_) = handler.next()? {}")]],
    );
}

//! Tests the advice on roles that call each other. Following each help must fix the program.

use crate::tests::support::{assert_error, errors};

const CYCLE: &str = "cycle of calls";
const A_CALLS: &str = "b.send(Refresh)?; let Done = b.recv()?;";
const B_CALLS: &str = "a.send(Get)?; let Value = a.recv()?;";
const A_SERVES: (&str, &str) = (
    "let Done = b.recv()?;",
    "loop { select! { Done = b.recv()? => break, Get = b.recv()? => b.send(Value)?, } }",
);
const NO_GET: [(&str, &str); 2] = [(B_CALLS, ""), ("Get = b.recv()? => { b.send(Value)?; }", "")];
const BOTH_POST: [(&str, &str); 4] = [
    (A_CALLS, "b.post(Refresh)?;"),
    (B_CALLS, "a.post(Get)?;"),
    ("b.send(Value)?;", ""),
    ("a.send(Done)?;", ""),
];

/// A session in which `a` calls `b` on a timer. `b` runs `on_refresh` before it answers, and has the further `arms`.
fn pair(on_refresh: &str, arms: &str) -> String {
    format!(
        "a: loop {{ select! {{ Get = b.recv()? => {{ b.send(Value)?; }} default(d) => {{ {A_CALLS} }} }} }}
         b: loop {{ select! {{ Refresh = a.recv()? => {{ {on_refresh} a.send(Done)?; }} {arms} }} }}"
    )
}

#[test]
fn a_callee_calls_back() {
    let says = [CYCLE, "`b`, before it answers `Refresh`, calls `a` with `Get`", "have `a` keep serving"];
    assert_error(&pair(B_CALLS, ""), &says, &[&NO_GET, &BOTH_POST, &[A_SERVES]]);
    assert_error(&pair(&format!("if miss {{ {B_CALLS} }}"), ""), &says, &[&NO_GET, &BOTH_POST, &[A_SERVES]]);
    let posted = pair(B_CALLS, "").replace("send(Refresh", "post(Refresh").replace("send(Get", "post(Get");
    assert_error(&posted, &says, &[&[A_SERVES]]);
}

#[test]
fn two_roles_call_at_the_same_time() {
    let wrong = pair("", &format!("default(d) => {{ {B_CALLS} }}"));
    let says = [CYCLE, "`b`, at the same time, calls `a` with `Get`", "`post` its request and its answer"];
    assert_error(&wrong, &says, &[&NO_GET, &BOTH_POST]);
    let b_serves = "loop { select! { Value = a.recv()? => break, Refresh = a.recv()? => a.send(Done)?, } }";
    let serving = wrong.replace(A_SERVES.0, A_SERVES.1).replace("let Value = a.recv()?;", b_serves);
    assert_error(&serving, &[CYCLE, "have `a` use `b.post(Value)?` and `b.post(Refresh)?`"], &[]);
    assert_eq!(errors(&serving.replace("send", "post")), [""; 0]);
}

#[test]
fn a_role_that_calls_in_order_to_answer_cannot_serve_while_it_waits() {
    let wrong = pair(B_CALLS, &format!("default(d) => {{ {B_CALLS} }}"));
    let error = assert_error(&wrong, &[CYCLE, "take the answer to its own request later"], &[]);
    assert!(!error.contains("keep serving"), "{error}");
    let later = wrong
        .replace("let Done = b.recv()?;", "")
        .replace("let Value = a.recv()?;", "")
        .replace("Get = b", "Done = b.recv()? => {} Get = b")
        .replace("Refresh = a", "Value = a.recv()? => {} Refresh = a");
    assert_eq!(errors(&later.replace("send", "post")), [""; 0]);
}

#[test]
fn a_send_that_needs_no_answer_closes_a_cycle_and_a_post_does_not() {
    let sent = pair("a.send(Get)?;", "").replace("b.send(Value)?;", "");
    let serves = (A_SERVES.0, &*A_SERVES.1.replace("b.send(Value)?,", "{}"));
    assert_error(
        &sent,
        &[CYCLE, "waits for `a` to take `Get`", "return what `Get` says in `Done`"],
        &[&[serves]],
    );
    let error = assert_error(&sent.replace("send(Get", "post(Get"), &["`Get` can come first"], &[&[serves]]);
    assert!(!error.contains(CYCLE), "{error}");
}

#[test]
fn a_member_calls_back() {
    let error = assert_error(
        "a: for b in worker { b.send(Refresh)?; let Done = b.recv()?; }
         role worker[n]; fn worker() -> R { let Refresh = a.recv()?; \
             a.send(Get)?; let Value = a.recv()?; a.send(Done) }",
        &[CYCLE, "`a` calls `worker` with `Refresh`", "Get = w.recv()? => …"],
        &[&[A_SERVES], &[(B_CALLS, "")]],
    );
    assert!(!error.contains("post"), "nothing would read a posted `Get`:\n{error}");
}

#[test]
fn written_types_call_each_other() {
    assert_error(
        "role a = b!Refresh . b?Done . end; role b = a?Refresh . a!Get . a?Value . a!Done . end;",
        &[CYCLE, "what is written for `a` and `b`"],
        &[&[("a!Get . a?Value .", "")], &[("b?Done . end", "rec X { b?Done . end + b?Get . b!Value . X }")]],
    );
}

#[test]
fn an_unexpected_answer_is_no_call() {
    let a = "a: b.send(Login)?; let Welcome = b.recv()?; b.send(Bye)?;\n";
    for b in [
        "b: loop { let Login = a.recv()?; if ok { break } a.send(Retry)?; } a.send(Welcome)?; let Bye = a.recv()?;",
        "b: let Login = a.recv()?; if ok { a.send(Welcome)? } else { a.send(Denied)? } let Bye = a.recv()?;",
    ] {
        let error = assert_error(&format!("{a}{b}"), &["with an arm for it"], &[]);
        assert!(!error.contains(CYCLE), "{error}");
    }
}

//! Each way for a type to be ill-formed has an error of its own, at its own place.

use crate::support::{assert_one_error, errors, session};

/// Asserts that a type for the role `p` has one error, at the part between `«` and `»`. More lines may follow the type.
#[track_caller]
fn assert_flaw(marked: &str, message: &str) {
    assert_one_error(&format!("role q = end; role r = end; role p = {marked};"), message);
}

#[test]
fn a_type_is_closed() {
    assert_flaw("q?l(str) . «X»", "`X` is neither a state nor the variable of an enclosing `rec`");
    assert_flaw("rec Loop { q!a . S }; state S = q!b . «Loop»", "in the state `S`");
    assert_flaw("q!a . «Waitng»; state Waiting = end", "did you mean `Waiting`?");
}

#[test]
fn a_type_is_contractive() {
    assert_flaw("rec X { «X» }", "`X` comes back to itself");
    assert_flaw("q!a . rec X { rec Y { «X» } }", "`X` comes back to itself");
    assert_flaw("end; state A = «A»", "`A` comes back to itself");
    assert_flaw("rec X { q?a . X + «X» }", "`X` comes back to itself");
    assert_flaw("A; state A = q!a . A + (event . A + «A»)", "`A` comes back to itself");
}

#[test]
fn a_sum_has_each_message_once() {
    assert_flaw("q?l(str) . end + «q?l»(int) . end", "the label `l` appears twice");
    assert_flaw("q!a . end + «S»; state S = q!a . end + r!b . end", "the label `a` appears twice");
    session("role q = end; role r = end; role p = q?l . end + r?l . end + q!l . end + end + end;");
}

#[test]
fn a_sum_is_uniform_beside_a_process() {
    let assert_flaw = |marked: &str, message| assert_flaw(&format!("{marked}; process q = 0"), message);
    assert_flaw("q?a . end + «r?b» . end", "talks to both `q` and `r`");
    assert_flaw("q!a . end + (q!b . end + «q?c» . end)", "either sends or receives");
    assert_flaw("q!l(int) . (r?l(bool) . end + «end»)", "this one is `end`");
    assert_flaw("«rec X» { q?a . X } + q?b . end", "this one is a `rec`");
    assert_flaw("rec X { q?a . X + «X» }", "the variable `X`");
    assert_flaw("q!a . end + «S»; state S = q!b . T; state T = q!c . S", "the recursive state `S`");
    assert_flaw(
        "q!a . «event» . end",
        "`event` is not one of the paper's types; a file with `process` lines",
    );
    assert_flaw("q?a . end + «closed(q)» . end", "`closed` is not one of the paper's types");
}

#[test]
fn a_name_or_a_rec_in_a_sum_stands_for_its_summands() {
    let shape = |text: &str| {
        let system = session(&format!("role p = {text}; role q = end;")).system;
        let machine = system.machine(system.names.find_role("p").unwrap());
        machine.states().map(|(_, state)| state.summands().len()).collect::<Vec<_>>()
    };
    assert_eq!(shape("rec X { q?a . X } + q?b . end"), [2, 1, 0]);
    assert_eq!(shape("rec X { q?a . (X + q!b . X) + end }"), [2, 3, 0]);
    assert_eq!(shape("q!a . end + S; state S = event . S + closed(q) . end"), [3, 0, 2]);
    let system =
        session("role q = end; role p = q!a . end + S; state S = q!b . T; state T = q!c . T;").system;
    let p = system.names.find_role("p").unwrap();
    assert_eq!(
        system.machine(p).states().map(|(_, state)| state.edges().len()).collect::<Vec<_>>(),
        [2, 0, 1]
    );
}

#[test]
fn a_peer_is_another_declared_role() {
    assert_flaw("«s!a» . end", "`s` is not a role");
    assert_flaw("«p!a» . end", "`p` cannot exchange a message with itself");
    assert_flaw("«closed(q, s)» . end", "`s` is not a role");
    assert_flaw("«closed(p)» . end", "`p` cannot wait for its own end");
}

#[test]
fn a_name_is_declared_once() {
    assert_flaw("end; role «q» = end", "the role `q` is declared twice");
    assert_flaw("end; state S = end; state «S» = end", "the state `S` is declared twice");
}

#[test]
fn independent_flaws_are_all_reported() {
    assert_eq!(errors("role p = s!a . X; role q = p!a . end + p!a . end;").len(), 3);
    assert_eq!(errors("state S = end;")[0].message, "a session needs at least one role");
}

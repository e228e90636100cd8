//! Each way for a type to be ill-formed has an error of its own, at its own place.

use crate::support::{errors, session};

/// The text is the type of `p`, with any further lines. `«…»` marks what is to blame.
#[track_caller]
fn flaw(marked: &str, message: &str) {
    let marked = format!("role q = end; role r = end; role p = {marked};");
    let (text, blamed) = (marked.replace(['«', '»'], ""), marked.split(['«', '»']).nth(1).unwrap());
    let found = errors(&text);
    assert_eq!(found.len(), 1, "{found:?}");
    assert!(found[0].message.contains(message), "{found:?}");
    assert_eq!((found[0].place.start, &text[found[0].place.clone()]), (marked.find('«').unwrap(), blamed));
}

#[test]
fn a_type_is_closed() {
    flaw("q?l(str) . «X»", "`X` is neither a state nor the variable of an enclosing `rec`");
    flaw("rec Loop { q!a . S }; state S = q!b . «Loop»", "in the state `S`");
    flaw("q!a . «Waitng»; state Waiting = end", "did you mean `Waiting`?");
}

#[test]
fn a_type_is_contractive() {
    flaw("rec X { «X» }", "`X` comes back to itself");
    flaw("q!a . rec X { rec Y { «X» } }", "`X` comes back to itself");
    flaw("end; state A = «A»", "`A` comes back to itself");
    flaw("rec X { q?a . X + «X» }", "`X` comes back to itself");
    flaw("A; state A = q!a . A + (event . A + «A»)", "`A` comes back to itself");
}

#[test]
fn a_sum_has_each_message_once() {
    flaw("q?l(str) . end + «q?l»(int) . end", "the label `l` appears twice");
    flaw("q!a . end + «S»; state S = q!a . end + r!b . end", "the label `a` appears twice");
    session("role q = end; role r = end; role p = q?l . end + r?l . end + q!l . end + end + end;");
}

#[test]
fn a_sum_is_uniform_beside_a_process() {
    let flaw = |marked: &str, message| flaw(&format!("{marked}; process q = 0"), message);
    flaw("q?a . end + «r?b» . end", "talks to both `q` and `r`");
    flaw("q!a . end + (q!b . end + «q?c» . end)", "either sends or receives");
    flaw("q!l(int) . (r?l(bool) . end + «end»)", "this one is `end`");
    flaw("«rec X» { q?a . X } + q?b . end", "this one is a `rec`");
    flaw("rec X { q?a . X + «X» }", "the variable `X`");
    flaw("q!a . end + «S»; state S = q!b . T; state T = q!c . S", "the recursive state `S`");
    flaw("q!a . «event» . end", "`event` is not one of the paper's types; a file with `process` lines");
    flaw("q?a . end + «closed(q)» . end", "`closed` is not one of the paper's types");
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
    flaw("«s!a» . end", "`s` is not a role");
    flaw("«p!a» . end", "`p` cannot exchange a message with itself");
    flaw("«closed(q, s)» . end", "`s` is not a role");
    flaw("«closed(p)» . end", "`p` cannot wait for its own end");
}

#[test]
fn a_name_is_declared_once() {
    flaw("end; role «q» = end", "the role `q` is declared twice");
    flaw("end; state S = end; state «S» = end", "the state `S` is declared twice");
}

#[test]
fn independent_flaws_are_all_reported() {
    assert_eq!(errors("role p = s!a . X; role q = p!a . end + p!a . end;").len(), 3);
    assert_eq!(errors("state S = end;")[0].message, "a session needs at least one role");
}

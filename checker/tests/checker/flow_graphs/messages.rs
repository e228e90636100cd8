//! Bodies that only send, receive and wait for peers to end.

use isosession_checker::process::{Deed, InferError, MistakeKind, Process, Setting, Wait};
use isosession_checker::{Budget, Origin, Sort};

use super::body::{Body, HERE};

/// A body that passes some of the items from `a` on to `b`, until `a` closes.
fn filter() -> Body {
    let mut body = Body::new("end");
    let (some, none) = body.next(Process::ENTRY);
    let after = body.maybe_send(some, body.b);
    body.process.jump(after, Process::ENTRY);
    body.process.end(none, HERE);
    body
}

#[test]
fn a_filter_is_two_states_and_an_end() {
    let body = filter();
    assert_eq!(body.show(&body.infer(true)), ["a? 1 + closed 2", "b! 0 + event 0", "end"]);
}

#[test]
fn the_papers_inference_refuses_a_silent_choice() {
    let body = filter();
    let found = body.process.infer(HERE, &|_| Vec::new(), &mut |_, _, _| Sort::UNIT, &mut Budget::default());
    let Err(InferError::Conflicts(conflicts)) = found else { panic!("{found:?}") };
    let seen: Vec<_> = conflicts.iter().map(|it| (it.first.0, it.second.0, it.choice)).collect();
    assert_eq!(seen, [(Deed::Receive(body.a), Deed::Send(body.b, body.item), Some(Origin(1)))]);
}

#[test]
fn a_run_of_conditionals_takes_one_state_each() {
    let mut body = Body::new("end");
    let peers = [body.a, body.b].into_iter().cycle().take(200);
    let last = peers.fold(Process::ENTRY, |at, peer| body.maybe_send(at, peer));
    body.process.end(last, HERE);
    let machine = body.infer(false);
    assert_eq!(machine.states().len(), 201);
    assert!(machine.states().all(|(_, state)| state.summands().len() <= 3));
}

#[test]
fn a_long_run_of_different_labels_is_typed_and_judged_within_the_macros_budget() {
    let (mut body, mut at) = (Body::new("end"), Process::ENTRY);
    for index in 0..300 {
        body.item = body.system.names.add_label(&format!("item{index}"));
        at = body.maybe_send(at, body.a);
    }
    body.process.end(at, HERE);
    let (budget, sort) = (&mut Budget::new(3_000_000), &mut |_, _, _| Sort::UNIT);
    let machine = body.process.infer_in(Setting::default(), HERE, &|_| Vec::new(), sort, budget).unwrap();
    assert!(body.process.judge(&machine, budget).unwrap().behaviour.is_some());
}

#[test]
fn a_role_that_has_chosen_whom_to_receive_from_does_not_race() {
    let mut body = Body::new("end");
    let (fork, after) = (body.process.choose(Process::ENTRY, HERE), body.process.point());
    for peer in [body.a, body.b] {
        body.process.receive(fork, peer, vec![(body.item, after)], None, HERE);
    }
    body.process.end(after, HERE);
    body.process.jump(fork, after);
    assert_eq!(body.show(&body.infer(false)), ["event 1 + event 2 + end 3", "a? 3", "b? 3", "end"]);
}

#[test]
fn an_endless_silent_loop_is_an_end_unless_a_peer_waits_for_the_role_to_close() {
    let mut body = Body::new("end");
    let [head, exit] = [(); 2].map(|()| body.process.point());
    body.process.jump(Process::ENTRY, head);
    body.process.jump(head, head);
    body.process.endless(head, exit, HERE);
    assert_eq!(body.show(&body.infer(false)), ["end"]);
    assert_eq!(body.show(&body.infer(true)), ["event 0"]);
}

/// A body that waits for an item from `a` or `b`, and ends. With `timeout`, it may instead time out and send to `a`.
/// `own` is its written type.
fn select(own: &str, timeout: bool) -> Body {
    let mut body = Body::new(own);
    let (after, late, mut wait) = (body.process.point(), body.process.point(), Wait::default());
    wait.receive(body.a, vec![(body.item, after)], None, HERE);
    wait.receive(body.b, vec![(body.item, after)], None, HERE);
    if timeout {
        wait.event(late, HERE);
        let told = body.process.send(late, body.a, body.item, HERE);
        body.process.jump(told, after);
    }
    body.process.wait(Process::ENTRY, wait, HERE);
    body.process.end(after, HERE);
    body
}

#[test]
fn a_wait_on_several_things_is_one_state() {
    let body = select("end", true);
    let machine = body.infer(false);
    assert_eq!(body.show(&machine), ["a? 1 + b? 1 + event 2", "end", "a! 1"]);
    let behaviour = body.process.judge(&machine, &mut Budget::default()).unwrap().behaviour.unwrap();
    assert_eq!(body.show(&behaviour).len(), 3);
    assert_eq!(behaviour.states().filter(|(_, state)| state.races()).count(), 1);
}

#[test]
fn a_wait_must_receive_from_exactly_the_peers_that_its_type_does() {
    let (both, with_timeout) =
        ("a?item . end + b?item . end", "a?item . end + b?item . end + event . a!item . end");
    assert_eq!(select(with_timeout, true).mistakes(), []);
    assert_eq!(select(with_timeout, false).mistakes(), []);
    let body = select(both, true);
    assert_eq!(body.mistakes(), [MistakeKind::Forbidden(Deed::Send(body.a, body.item))]);
    assert_eq!(select("a?item . end", false).mistakes(), [MistakeKind::Forbidden(Deed::Receive(body.b))]);

    let mut body = Body::new("a?item . end + closed(a) . end + b?item . end");
    let (some, none) = body.next(Process::ENTRY);
    [some, none].into_iter().for_each(|point| body.process.end(point, HERE));
    assert_eq!(body.mistakes(), [MistakeKind::Unhandled(vec![body.item])]);
}

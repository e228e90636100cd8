//! Tests of which links get a queue in a session with a token or a send arm, as the session's docs report it.

use super::support::{doc_text, expand};

fn docs(options: &str, contents: &str) -> String {
    let (module, errors) = expand(format!("#[protocol({options})] mod m {{ {contents} }}").parse().unwrap());
    assert_eq!(errors, [""; 0]);
    doc_text(&module.unwrap().attrs)
}

#[track_caller]
fn assert_says(docs: &str, phrases: &[&str]) {
    phrases.iter().for_each(|phrase| assert!(docs.contains(phrase), "no \"{phrase}\" in:\n{docs}"));
}

const RENDEZVOUS: &str = "waits for its receive: `a` to `b`";

#[test]
fn queues_are_proved_if_every_queued_send_is_still_read() {
    let session = "token stop;
        role a = rec X { not_cancelled(stop) . b!Item . X + cancelled(stop) . end };
        role b = rec X { a?Item . X + cancel(stop) . rec Y { a?Item . Y + closed(a) . end } };";
    assert_says(&docs("", session), &["each link has a capacity of 64", "The queues were proved"]);
}

#[test]
fn the_rule_stands_if_a_cancel_could_overtake_a_message() {
    let session = "token stop;
        role a = b!Item . cancel(stop) . end;
        role b = rec X { a?Item . X + cancelled(stop) . end };";
    assert_says(&docs("", session), &[RENDEZVOUS, "the proof failed", "the rule stands"]);
}

#[test]
fn the_proof_must_hold_for_a_body_that_takes_fewer_ways_out_than_its_type() {
    // With a queue, `b` can see the token before `Item`, and then needs `c` to release it.
    let types = "token stop; token halt;
        role a = b!Item . cancel(stop) . end;
        role b = a?Item . end + cancelled(stop) . cancelled(halt) . a?Item . end;
        role c = rec X { event . X + cancel(halt) . end };";
    assert_says(&docs("", types), &["The queues were proved"]);
    assert_says(
        &docs("", &format!("{types} fn c() -> R {{ loop {{}} }}")),
        &[RENDEZVOUS, "the proof failed"],
    );
}

#[test]
fn the_proof_fails_if_a_queue_would_bring_a_payload_to_a_receive_of_another_type() {
    let session = |late: &str| {
        format!(
            "token stop; role a = b!Item(u8) . cancel(stop) . end;
             role b = a?Item(u8) . end + cancelled(stop) . a?Item({late}) . end;"
        )
    };
    assert_says(&docs("", &session("u8")), &["The queues were proved"]);
    assert_says(&docs("", &session("String")), &[RENDEZVOUS, "the proof failed"]);
}

#[test]
fn a_send_arm_always_has_the_capacity() {
    let session = "role a = room b!Item . end + event . end; role b = a?Item . end + closed(a) . end;";
    assert_says(&docs("capacity = 5", session), &["always have the session's `capacity` of 5: `a` to `b`."]);
}

#[test]
fn only_a_session_with_a_token_says_that_it_needs_no_proof() {
    let session = "role a = b!Item . end; role b = a?Item . end;";
    assert!(!docs("", session).contains("proof"));
    assert_says(&docs("", &format!("token stop; {session}")), &["The queues need no proof"]);
}

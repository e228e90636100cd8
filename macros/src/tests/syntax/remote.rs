//! Tests of which steps of a shutdown a `remote` session may have.

use crate::tests::support::expand;

fn errors(contents: &str) -> Vec<String> {
    expand(format!("#[protocol(remote)] mod m {{ {contents} }}").parse().unwrap()).1
}

#[test]
fn a_token_or_a_send_arm_is_one_error_that_names_what_to_use() {
    let (in_type, reader) = ("room b!Go . end + event . end", "role b = a?Go . end + closed(a) . end;");
    let in_body = "async fn a() -> R { select! { () = b.send(Go)? => {} _ = tick() => {} } Ok(()) }";
    for (session, words) in [
        (
            "token stop; role a = cancel(stop) . end; role b = cancelled(stop) . end;".into(),
            "`peer.post(Stop)?`",
        ),
        (format!("role a = {in_type}; {reader}"), "`b.try_send(…)`"),
        (format!("role a; {in_body} {reader}"), "`b.try_send(…)`"),
        (format!("role a = {in_type}; {in_body} {reader}"), "`b.try_send(…)`"),
    ] {
        let errors = errors(&session);
        assert!(matches!(&errors[..], [only] if only.contains(words)), "{session}: {errors:#?}");
    }
}

#[test]
fn close_and_may_never_are_accepted() {
    let session = "role client[..] = server!Ask . end;
        role server = rec X { client?Ask . X + may_never . X + close(client) . rec Y { client?Ask . Y + closed(client) . end } };";
    assert_eq!(errors(session), [""; 0]);
}

//! Tests the advice on a message that is meant for only one kind of a family's members.

use crate::tests::support::{assert_error, errors};

const PUBLISHES: &str = "hub.send(Publish)?; let Sent = hub.recv()?;";
const SUBSCRIBES: &str = "hub.send(Subscribe)?; while let Some(Story) = hub.try_recv()? {}";

#[test]
fn subscribers_get_a_family_of_their_own() {
    for (wrong, right, says) in [
        ("conn[i].post(Story)?;", "subscriber[i].post(Story)?;", "use `subscriber[…]` here"),
        ("conn[i].send(Story)?;", "subscriber[i].post(Story)?;", "`subscriber[…].post(Story)?`"),
        (
            "let s = conn[i]; s.post(Story)?;",
            "let s = subscriber[i]; s.post(Story)?;",
            "use `subscriber[…]` here",
        ),
        (
            "for c in conn { c.post(Story)?; }",
            "for c in subscriber { c.post(Story)?; }",
            "`for c in subscriber`",
        ),
        (
            "for c in conn { c.send(Story)?; }",
            "for c in subscriber { c.post(Story)?; }",
            "{ c.post(Story)?; }`",
        ),
    ] {
        for size in ["..", "n"] {
            let shared = format!(
                "hub: while let Some(m) = conn.next()? {{ match m {{ (_, Subscribe) => {{}} \
                     (from, Publish) => {{ {wrong} from.send(Sent)?; }} }} }}
                 role conn[{size}]; fn conn() -> R {{ if x {{ {PUBLISHES} }} else {{ {SUBSCRIBES} }} Ok(()) }}"
            );
            assert_error(
                &shared,
                &[&format!("`role subscriber[{size}];`"), "begins with `Publish`", says],
                &[],
            );
            let apart = format!(
                "hub: loop {{ select! {{ Some((_, Subscribe)) = subscriber.next()? => {{}} \
                     Some((from, Publish)) = conn.next()? => {{ {right} from.send(Sent)?; }} else => break }} }}
                 role conn[{size}]; fn conn() -> R {{ {PUBLISHES} Ok(()) }}
                 role subscriber[{size}]; fn subscriber() -> R {{ {SUBSCRIBES} Ok(()) }}"
            );
            assert_eq!(errors(&apart), [""; 0], "{apart}");
        }
    }
}

#[test]
fn members_of_one_kind_are_not_split() {
    let error = assert_error(
        "hub: let (_, Ready) = conn.recv()?; conn[i].send(Job)?; conn[j].send(Job)?;
         role conn[n]; fn conn() -> R { hub.send(Ready)?; let Job = hub.recv()?; Ok(()) }",
        &[],
        &[],
    );
    assert!(!error.contains("subscriber"), "{error}");
}

//! Tests of methods that send or receive, and of the error for writing a peer as a field, as in `self.b.send(…)`.

use crate::tests::support::{assert_error, errors};

#[test]
fn a_peer_written_as_a_field_is_an_error() {
    let user =
        "struct User { n:u32 } #[role(a)] impl User { fn go(&self) -> R { self.b.send(Item(self.n)) } }
                a: let user = User { n:1 }; user.go()?;\n b: let Item(_) = a.recv()?;";
    assert_error(user, &["no field of `User`; write `b` without `self.`"], &[&[("self.b", "b")]]);
    let handle = "role a[..]; impl a::Handle { fn go(&self) -> R { self.b.send(Item(1)) } }
                  b: while let Some((_, Item(_))) = a.next()? {}";
    assert_error(handle, &["no field of `a::Handle`"], &[&[("self.b", "b")]]);
}

#[test]
fn a_field_may_have_the_name_of_a_peer() {
    for item in ["struct User { b:Sender }", "#[derive(Deref)] struct User(Inner);", "use super::User;"] {
        let methods = "#[role(a)] impl User { fn go(&self) -> R { self.b.send(1); b.send(Go) } }";
        assert_eq!(errors(&format!("{item} {methods}\n a: User::new().go()?;\n b: a.recv()?;")), [""; 0]);
    }
}

#[test]
fn a_method_talks_on_a_value_that_is_built_in_place() {
    for value in [
        "Store::default()",
        "Store::<u8>::open(path)?",
        "Store::open(path).unwrap()",
        "Store::new().with(3)",
        "Store { n }",
        "(Store { n })",
    ] {
        let roles = format!(
            "a: {value}.serve()?;\n b: let Go = a.recv()?;
             #[role(a)] impl Store {{ fn serve(self) -> R {{ File::open(p)?.serve(); b.send(Go) }} }}"
        );
        assert_error(
            &roles.replace(".serve()?;", ".serve()?; b.send(Go)?;"),
            &["`a`"],
            &[&[("b.send(Go)?;", "")]],
        );
    }
}

#[test]
fn a_plain_helper_that_polls_in_a_loop_blocks_an_async_caller() {
    let roles = "#[role(b)] fn poll() -> R { loop { if let Some(Go) = a.try_recv()? { return Ok(()) } } }
                 role b; async fn b() -> R { poll() }\n a: b.post(Go)?;";
    let errors = errors(roles);
    assert!(matches!(&errors[..], [error] if error.contains("`poll` blocks its thread")), "{errors:?}");
}

#[test]
fn a_type_may_have_its_own_method_with_the_name_of_an_operation() {
    let methods = "#[role(a)] impl User { fn go(&self) -> R { self.send(1); b.send(Go) } }";
    assert_eq!(errors(&format!("{methods}\n a: User::new().go()?;\n b: a.recv()?;")), [""; 0]);
}

//! Tests input at and beyond the macro's size limits, on a thread whose stack is as large as rustc's.

use crate::tests::support;

fn errors(contents: String) -> Vec<String> {
    let expand = move || support::expand(format!("mod m {{ {contents} }}").parse().unwrap());
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || expand().1).unwrap().join().unwrap()
}

fn body(code: &str) -> String {
    format!("role p = q!A . end; role q = p?A . end; fn p() -> R {{ {code}; q.send(A) }}")
}

#[test]
fn deep_code_is_read_or_refused_and_never_overflows_the_stack() {
    for (start, open, middle, close) in [
        ("", "(", "1", ")"),
        ("", "1 + ", "1", ""),
        ("", "!", "1", ""),
        ("", "|a, b| ", "1", ""),
        ("", "if a {} else ", "{}", ""),
        ("", "match a { _ => ", "1", "}"),
        ("a", "", "", ".b()"),
        ("let _: ", "&", "u8", ""),
        ("let _: ", "Map<u8, ", "u8", ">"),
        ("let _: ", "fn() -> ", "u8", ""),
        ("let _: ", "&[", "u8", "]"),
    ] {
        let nest =
            |depth| errors(body(&format!("{start}{}{middle}{}", open.repeat(depth), close.repeat(depth))));
        assert_eq!(nest(40), [""; 0], "{open}");
        [70, 100, 125, 160, 250].into_iter().for_each(|depth| drop(nest(depth)));
        assert!(nest(600)[0].contains("the limit is fixed"), "{open}");
    }
}

#[test]
fn long_code_is_not_deep() {
    let (arms, fields) = ("A | B if a < b => f::<u8>(&c), ".repeat(1000), "a: Vec<&u8>, ".repeat(1000));
    assert_eq!(
        errors(body(&format!("match a {{ {arms} }} struct S {{ {fields} }} {}", "if a {} ".repeat(1000)))),
        [""; 0]
    );
}

#[test]
fn too_many_roles_and_too_many_copies_of_helpers_are_one_error_each() {
    let roles = errors((0..1100).map(|role| format!("role r{role} = end;")).collect());
    assert!(roles.len() == 1 && roles[0].contains("1024 roles"), "{roles:?}");
    let helpers: String =
        (1..60).map(|n| format!("#[role(p)] fn h{n}() -> R {{ h{0}()?; h{0}() }}", n - 1)).collect();
    let copies = errors(format!("{} #[role(p)] fn h0() -> R {{ Ok(()) }} {helpers}", body("h59()?")));
    assert!(copies.len() == 1 && copies[0].contains("2000000 steps"), "{copies:?}");
}

#[test]
fn too_many_states_are_one_error_whether_written_or_inferred() {
    let (sends, receives) = ("q!A . ".repeat(16_384), "p?A . ".repeat(16_383));
    let written =
        errors(format!("role q = {receives} rec X {{ p?A . X + p?B . end }}; role p = {sends} q!B . end;"));
    assert!(
        written.len() == 1
            && written[0].contains("32768 states in all, and these have 32771, of which `p` has 16386"),
        "{written:?}"
    );
    let helpers: String =
        (1..=5).map(|n| format!("#[role(p)] fn h{n}() -> R {{ h{0}()?; h{0}() }}", n - 1)).collect();
    let inferred = errors(format!(
        "role p; role q = rec X {{ p?A . X + p?B . end }}; fn p() -> R {{ h5()?; q.send(B) }}
         #[role(p)] fn h0() -> R {{ {} Ok(()) }} {helpers}",
        "q.send(A)?;".repeat(1024)
    ));
    assert!(inferred.len() == 1 && inferred[0].contains("of which `p` has 32770"), "{inferred:?}");
}

//! Tests that an invalid payload, option or written type gives exactly one error, which says what is wrong.

use crate::tests::support::expand;

fn errors(options: &str, lines: &str) -> Vec<String> {
    expand(format!("#[protocol({options})] mod m {{ {lines} }}").parse().unwrap()).1
}

fn errors_for_payload(ty: &str) -> Vec<String> {
    errors("", &format!("role a = b!Go({ty}) . end; role b = a?Go({ty}) . end;"))
}

#[track_caller]
fn assert_one(errors: &[String], words: &str) {
    assert!(matches!(errors, [only] if only.contains(words)), "{errors:?} should say {words:?}");
}

#[test]
fn a_payload_is_owned_and_named() {
    for (ty, words) in [
        ("&str", "borrows; send a `String`"),
        ("&'a mut [u8]", "borrows; send a `Vec`"),
        ("&std::path::Path", "borrows; send a `PathBuf`"),
        ("Option<(u8, &'_ Config)>", "borrows; send the value itself"),
        ("&'static &str", "borrows"),
        ("Cow<'_, str>", "borrows; write `'static`"),
        ("Box<dyn Fn(&str) + Send + '_>", "borrows; write `'static`"),
        ("fn(&'a str)", "borrows"),
        ("impl Display", "one named type"),
        ("Vec<_>", "not inferred"),
        ("str", "write `String`"),
        ("[u8]", "write a `Vec`"),
        ("dyn Display", "write `Box<dyn"),
    ] {
        assert_one(&errors_for_payload(ty), words);
    }
}

#[test]
fn what_only_seems_to_borrow_is_a_payload() {
    for ty in [
        "&'static str",
        "Cow<'static, [u8]>",
        "fn(&str) -> &str",
        "Box<dyn Fn(&str, Cow<'_, str>) -> &str + Send>",
        "Box<dyn for<'a> Visitor<'a, &'a str>>",
        "for<'a> fn(&'a str)",
        "[u8; size_of::<&str>()]",
        "Box<str>",
    ] {
        assert_eq!(errors_for_payload(ty), [""; 0], "{ty}");
    }
}

#[test]
fn an_option_is_a_literal() {
    for (option, words) in [
        ("capacity = QUEUE", "`capacity` needs a literal, as in `capacity = 64`; a macro runs before"),
        ("capacity = 4 * 16, bound = 2", "`capacity` needs a literal"),
        ("bound = limits::BOUND, capacity = 2, require = \"deadlock_free\"", "`bound` needs a literal"),
        ("budget = 1 << 20", "`budget` needs a literal"),
        ("remote = cfg!(unix)", "`remote` needs a literal"),
        ("require = LEVEL", "as in `require = \"live\"`"),
        ("require = terminating", "as in `require = \"terminating\"`"),
    ] {
        assert_one(&errors(option, "role a = b!Go . end; role b = a?Go . end;"), words);
    }
}

#[test]
fn a_half_typed_prefix_says_what_it_lacks() {
    for (ty, words) in [
        ("closed . end", "`closed` names the roles"),
        ("closed b . end", "`closed` names the roles"),
        ("closed() . end", "expected the role"),
        ("closed(b c) . end", "expected `,` or"),
        ("closed(b,,) . end", "expected a name"),
        ("closed(b!Go) . end", "expected `,` or"),
        ("closed(b)", "expected `.` and what happens next"),
        ("closed(b) .", "expected `peer!Label`"),
        ("closed(bb) . end", "`bb` is not a role"),
        ("closed(a) . end", "its own end"),
        ("close(b) . end", "write `closed(b)`"),
        ("clsed(b) . end", "did you mean `closed`?"),
        ("close . end", "`close` names one family"),
        ("cancel . end", "`cancel` names one token"),
        ("cancelled(stop, halt) . end", "`cancelled` names one token"),
        ("cancelled(stop) . end", "declare it with `token stop;`"),
        ("canceled(stop) . end", "did you mean `cancelled`?"),
        ("may_never(Tick) . end", "`may_never` has no name"),
        ("room b?Go . end", "`room` goes before a send"),
        ("room b!!Go . end", "`room` goes before a send"),
        ("event(Tick) . end", "an `event` has no name"),
        ("event b?Go . end", "expected `.` and what happens next"),
        ("event . + end", "expected `peer!Label`"),
        ("evnt . end", "did you mean `event`?"),
    ] {
        assert_one(&errors("", &format!("role a = b?Go . end + {ty}; role b = a!Go . end;")), words);
    }
}

#[test]
fn a_token_has_a_line_and_a_name_of_its_own() {
    for (line, words) in [
        ("token stop; token stop;", "the token `stop` is declared twice"),
        ("token a;", "`a` is a role, so give the token another name"),
        ("token stop, halt;", "declares one token"),
        ("token stop[2];", "expected `;`"),
        ("token stop = end;", "expected `;`"),
        ("token;", "expected a name"),
        ("tokn stop;", "did you mean `token`?"),
        ("#[inline] token stop;", "takes doc comments, and no other attribute"),
    ] {
        assert_one(&errors("", &format!("{line} role a = b!Go . end; role b = a?Go . end;")), words);
    }
}

#[test]
fn a_send_arm_needs_a_bound_of_0_and_the_level_live() {
    let lines = "role a = room b!Go . end; role b = a?Go . end;";
    assert_one(&errors("bound = 1", lines), "needs a bound of 0");
    assert_one(&errors("require = \"terminating\"", lines), "use the level `live`");
}

#[test]
fn a_member_can_be_called_token() {
    let lines = "role a = for token in w { token!Go . continue } . end; role w[2] = a?Go . end;";
    assert_eq!(errors("", lines), [""; 0]);
}

#[test]
fn keywords_of_types_can_be_used_as_names() {
    for word in
        "event closed for continue token room close cancel cancelled not_cancelled may_never".split(' ')
    {
        for lines in [
            "role # = b!Go . end; role b = #?Go . end;",
            "role a = b!#(u8) . end; role b = a?#(u8) . end;",
            "role a = #; state # = b!Go . # + b!Stop . end; role b = rec # { a?Go . (#) + a?Stop . end };",
        ] {
            assert_eq!(errors("", &lines.replace('#', word)), [""; 0], "{word}: {lines}");
        }
    }
}

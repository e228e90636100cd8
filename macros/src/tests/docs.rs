//! Tests of the doc comments that the macro generates.

use syn::Item;

use super::support::{SAMPLE, doc_text, expand, items, printed_type, role_module};

#[test]
fn the_session_says_what_was_verified() {
    let docs = doc_text(&expand(SAMPLE.parse().unwrap()).0.unwrap().attrs);
    assert!(!docs.contains("members"), "{docs}");
    assert!(
        docs.contains("holds at the level `live`") && docs.contains("given queues of 1 or more"),
        "{docs}"
    );
}

#[test]
fn a_role_shows_its_inferred_type_and_its_machine() {
    let docs = doc_text(&role_module(SAMPLE, "buyer").attrs);
    let own = "state BuyerStart = till!Pick(String, u8)\n                    . (till?Price(Option<u32>) . BuyerStart + till?Gone . BuyerStart)\n                  + till!Leave . end;";
    assert!(docs.contains("inferred from its body") && docs.contains(own), "{docs}");
    assert!(docs.contains("<svg") && docs.contains(">till?Price, Gone</text>"), "{docs}");
}

#[test]
fn a_state_lists_its_moves_after_the_users_own_words() {
    let till = role_module(SAMPLE, "till");
    assert!(doc_text(&till.attrs).starts_with(" Sells things.\n"));
    let open = |item: &Item| {
        if let Item::Struct(state) = item {
            (state.ident == "Open").then(|| doc_text(&state.attrs))
        } else {
            None
        }
    };
    let docs = items(&till).find_map(open).unwrap();
    assert!(
        docs.starts_with(" Ready for a customer.\n")
            && docs.contains("| `Leave` | [`recv`](Self::recv) | [`AfterLeave`]"),
        "{docs}"
    );
}

#[test]
fn a_payload_cannot_leave_its_code_block() {
    let payload = "odd!(\"\n```\n<script>\")";
    let docs = doc_text(
        &role_module(
            &format!("mod m {{ role a = b!Go({payload}) . end; role b = a?Go({payload}) . end; }}"),
            "a",
        )
        .attrs,
    );
    let holding: Vec<&str> = docs.lines().filter(|line| line.contains("<script>")).collect();
    assert_eq!(holding, [" role a = b!Go(odd!(\" ``` <script>\")) . end;"]);
}

/// The roles of a three-stage pipeline: each role's name, its declaration, and how the docs should print that
/// declaration.
const PIPELINE: [(&str, &str, &str); 3] = [
    (
        "source",
        "role source = rec X { end + filter!Item(u8) . X };",
        "role source = Start;\nstate Start = filter!Item(u8) . Start\n            + end;",
    ),
    (
        "filter",
        "role filter = Open; state Open = source?Item(u8) . (sink!Item(u8) . Open + event . Open) + closed(source) . end;",
        "role filter = Open;\nstate Open = source?Item(u8) . (sink!Item(u8) . Open + event . Open)\n           + closed(source) . end;",
    ),
    (
        "sink",
        "role sink = rec X { filter?Item(u8) . X + closed(filter) . closed(source) . event . end };",
        "role sink = Start;\nstate Start = filter?Item(u8) . Start\n            + closed(filter) . closed(source) . event . end;",
    ),
];

fn pipeline(line: impl Fn(usize) -> &'static str) -> String {
    format!("mod m {{ {} }}", (0..PIPELINE.len()).map(line).collect::<String>())
}

#[test]
fn a_printed_type_reads_back_as_itself() {
    for (index, (name, _, expected)) in PIPELINE.into_iter().enumerate() {
        assert_eq!(printed_type(&pipeline(|line| PIPELINE[line].1), name), expected);
        let again = pipeline(|line| if line == index { expected } else { PIPELINE[line].1 });
        assert_eq!(printed_type(&again, name), expected);
    }
}

#[test]
fn a_picture_shows_the_steps_that_pass_no_message() {
    let session = pipeline(|line| PIPELINE[line].1);
    for (name, arrow) in [("source", "end"), ("filter", "closed(source)"), ("filter", "sink!Item, event")] {
        let docs = doc_text(&role_module(&session, name).attrs);
        assert!(docs.contains(&format!(">{arrow}</text>")), "{docs}");
    }
}

#[test]
fn an_inferred_type_reads_back_and_its_body_keeps_to_it() {
    let bodies = "
        message Item(u8);
        fn source() -> R { for n in all { stage.send(Item(n))?; } Ok(()) }
        fn stage() -> R {
            while let Some(Item(n)) = source.next()? {
                if a { sink.send(Item(n))?; if b { sink.send(Mark)?; if c { sink.send(Mark)?; if d { sink.send(Item(n))?; } } } }
                for _ in 0..n { sink.send(Tick)?; }
            }
            if e { sink.send(Mark)?; }
            Ok(())
        }
        fn sink() -> R { while let Some(_) = stage.next()? {} Ok(()) }";
    let inferred = format!("mod m {{ role source; role stage; role sink; {bodies} }}");
    let sorted = |text: String| text.lines().map(String::from).collect::<std::collections::BTreeSet<_>>();
    for name in ["source", "stage", "sink"] {
        let lines = printed_type(&inferred, name);
        let written = inferred.replace(&format!("role {name};"), &lines);
        assert_eq!(sorted(printed_type(&written, name)), sorted(lines));
    }
}

#[test]
fn closed_names_any_number_of_peers() {
    let session = "mod m { role a = end; role b = end; role c = closed(a, b,) . end; }";
    let docs = doc_text(&expand(session.parse().unwrap()).0.unwrap().attrs);
    assert!(docs.contains("role c = closed(a, b) . end;"), "{docs}");
}

#[test]
fn posts_and_leaving_are_printed_and_drawn() {
    let own = "#[may_leave]\nrole a = b!Go . end\n       + b!!Put(u8) . end;";
    let session = format!("mod m {{ {own} role b = a?Go . end + a?Put(u8) . end + closed(a) . end; }}");
    assert_eq!(printed_type(&session, "a"), own);
    let docs = doc_text(&role_module(&session, "a").attrs);
    assert!(docs.contains(">b!Go, b!!Put</text>") && docs.contains("The role may leave"), "{docs}");
}

#[test]
fn a_wait_for_a_peer_that_never_sends_is_no_abort() {
    let session = "#[protocol(require = \"deadlock_free\")] mod m {
        role a; fn a() -> R { b.recv()?; Ok(()) }
        role b = rec X { c!Go . X }; role c = rec X { b?Go . X };
    }";
    assert_eq!(printed_type(session, "a"), "role a = b?_;");
}

#[test]
fn the_session_says_which_links_queue() {
    let session = "mod m {
        role a = b!Go . c!Go . d!Go . d!!Bye . end;
        role b = a?Go . c!Go . end;
        role c = a?Go . b?Go . end + b?Go . a?Go . end;
        role d = a?Go . end;
    }";
    let docs = doc_text(&expand(session.parse().unwrap()).0.unwrap().attrs);
    for line in [
        "waits for its receive: `a` to `b`, `a` to `c` and `b` to `c`.",
        "a capacity of 64: `a` to `d`.",
        "without limit: `a` to `d`.",
    ] {
        assert!(docs.contains(line), "{docs}");
    }
}

#[test]
fn the_steps_of_a_shutdown_are_printed_and_drawn() {
    let own = "role a = room b!Put(u8) . close(c) . cancel(stop) . end
       + cancelled(stop) . end
       + may_never . (cancelled(stop) . end + not_cancelled(stop) . cancel(stop) . end);";
    let others = "role b = a?Put(u8) . end + cancelled(stop) . end; role c[..] = end;";
    let session = format!("mod m {{ /** Time to go. */ token stop; {own} {others} }}");
    assert_eq!(printed_type(&session, "a"), own);
    let docs = doc_text(&role_module(&session, "a").attrs);
    for arrow in
        ["room b!Put", "close(c)", "cancel(stop)", "cancelled(stop)", "not_cancelled(stop)", "may_never"]
    {
        assert!(docs.contains(&format!(">{arrow}</text>")), "{docs}");
    }
    let docs = doc_text(&expand(session.parse().unwrap()).0.unwrap().attrs);
    for text in ["\n token stop;\n ```", "# The token `stop`", "Time to go.", "can be cancelled by `a`."] {
        assert!(docs.contains(text), "{docs}");
    }
}

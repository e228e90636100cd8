//! The syntax of tokens, `may_never`, `close` and send arms.

use crate::support::{assert_accepted, assert_one_error, errors};

/// Asserts that some lines, beside a token `stop`, a role `q` and families `f[n]` and `g[..]`, have one error, at the
/// part between `«` and `»`.
#[track_caller]
fn assert_flaw(marked: &str, message: &str) {
    assert_one_error(
        &format!("token stop; role q = end; role f[n] = end; role g[..] = end; {marked};"),
        message,
    );
}

#[test]
fn each_flaw_in_a_token_says_what_to_write() {
    assert_flaw("token «stop»", "the token `stop` is declared twice");
    assert_flaw("token «q»", "`q` is a role, so give the token another name");
    assert_flaw("token «S»; state S = end", "`S` is a state, so give the token another name");
    assert_flaw("token halt «=» end", "expected `;`");
    assert_flaw("#[«may_leave»] token halt", "goes before a `role` line");
    assert_flaw("«tokne» halt", "did you mean `token`?");
    assert_flaw("role p = «cancel(halt)» . end", "declare it with `token halt;`");
    assert_flaw("role p = «cancelled(stpo)» . end", "did you mean `stop`?");
    assert_flaw("role p = «cancelled(q)» . end", "wait for the role's end with `closed(q)`");
    assert_flaw("role p = cancel(«)» . end", "expected a token");
    assert_flaw("role p = cancel(stop«,» halt) . end", "expected `)`");
    assert_flaw("role p = cancel(stop) . end + «cancel(stop)» . q!a . end", "`cancel(stop)` appears twice");
    assert_flaw("role p = cancelled(stop) . end + «S»; state S = cancelled(stop) . end", "appears twice");
}

#[test]
fn a_test_of_a_token_has_both_halves_and_no_other_wait() {
    assert_flaw("role p = «not_cancelled(stop)» . end", "its choice lacks the other");
    assert_flaw(
        "token halt; role p = «not_cancelled(stop)» . end + cancelled(halt) . end",
        "lacks the other",
    );
    for wait in ["q?a", "closed(q)", "room q!a", "cancelled(halt)"] {
        let text = format!(
            "token halt; role p = cancelled(stop) . end + «not_cancelled(stop)» . end + {wait} . end"
        );
        assert_flaw(&text, "can wait for nothing else");
    }
    assert_accepted(
        "token stop; role p = cancelled(stop) . end + Running + event . end; state Running = not_cancelled(stop) . end;",
    );
}

#[test]
fn close_is_for_a_single_role_and_an_open_family() {
    assert_flaw("role p = «close(q)» . end", "`q` is not one; to wait for its end, write `closed(q)`");
    assert_flaw("role p = «close(f)» . end", "`f` is not one");
    assert_flaw("role p = w:g?a . «close(w)» . end", "`w` is not one");
    assert_flaw("role p = «close(h)» . end", "`h` is not a role");
    assert_flaw("role h[..] = «close(h)» . end", "a member of `h` cannot close `h`");
    assert_flaw("role p = close(g) . end + «close(g)» . end", "`close(g)` appears twice");
}

#[test]
fn room_goes_before_a_send_to_one_other_role_or_member() {
    assert_flaw("role p = room «p!a» . end", "post with `p!!…`");
    assert_flaw("role p = room «f!a» . end", "as in `w:f . (room w!… + …)`");
    assert_flaw("role p = room w:«f!a» . w!b . end", "name a member first");
    assert_flaw("role h[n] = room «f!a» . end", "members talk to single roles only");
    assert_flaw("role p = «room» q?a . end", "`room` goes before a send");
    assert_flaw("role p = «room» q!!a . end", "`room` goes before a send");
    assert_flaw("role p = room q!a . end + room «q!a» . end", "the label `a` appears twice");
}

#[test]
fn a_file_with_processes_has_none_of_these_forms() {
    for (text, form) in [
        ("token stop; role p = end;", "token"),
        ("role p = may_never . end;", "may_never"),
        ("role p = room q!a . end; role q = end;", "room"),
    ] {
        let message = &errors(&format!("{text} process p = 0;"))[0].message;
        assert!(message.contains(&format!("`{form}` is not one of the paper's types")), "{message}");
    }
}

#[test]
fn each_keyword_can_still_name_a_role_a_state_a_loop_a_member_or_a_label() {
    for word in ["token", "cancel", "cancelled", "not_cancelled", "close", "room", "may_never"] {
        for text in [
            "role W = p!W(int) . W; role p = W?W(int) . closed(W) . (W); state W = end;",
            "role p = rec W { q!W . W + end }; role q = rec X { p?W . X + closed(p) . end };",
            "role p = W:f . for W in f { W!a . continue W } . end; role f[n] = p?a . end;",
            "role p = close(W) . closed(W) . end; role W[..] = end;",
            "token W; role p = cancel(W) . cancelled(W) . end;",
            "role p = room W!W . end; role W = p?W . end;",
        ] {
            assert_accepted(&text.replace('W', word));
        }
    }
}

//! Sessions in which a role defers a member's last message.

use isosession_checker::{BadDefer, CheckError, Level, Options, capacities, check};

use crate::support::{assert_accepted, check_text, first_fault, session};

/// A session in which `db` does `answer` for each member `c` that asks, and `log` reads the members' lines.
fn store(answer: &str, member: &str) -> String {
    format!(
        "role db = rec X {{ c:client?ask . ({answer}) + client?more . X + closed(client) . end }};
         role log = rec X {{ client?line . X + closed(client) . end }};
         role client[..] = {member};"
    )
}

const DEFER: &str = "defer c!value . X";

/// Asserts that both the proof for every size and the search with two members refuse the session for this reason.
#[track_caller]
fn assert_refused(text: &str, why: BadDefer) {
    for size in [None, Some(2)] {
        let mut options = Options::default();
        options.size = size;
        let report = check(&session(text).system, &options).unwrap();
        assert_eq!(report.faults.first().and_then(|fault| fault.bad_defer()), Some(why), "{size:?}");
        assert!(!report.safe);
    }
}

#[test]
fn a_member_may_wait_for_its_deferred_message_in_any_way() {
    for wait in [
        "db?value . end",
        "db?value . end + event . end",
        "db?value . end + closed(db) . end",
        "db?value . end + closed(log) . end",
        "rec Y { db?value . end + event . Y }",
        "db?value . (event . end + abort)",
    ] {
        assert_accepted(&store(DEFER, &format!("db!ask . ({wait})")));
        assert_accepted(&store(DEFER, &format!("log!!line . db!!ask . ({wait})")));
    }
}

#[test]
fn earlier_messages_for_the_member_are_read_first() {
    let member = "db!ask . rec Y { db?step . Y + db?value . end }";
    assert_accepted(&store("rec Y { c!!step . Y + defer c!value . X }", member));
    assert_accepted(&store("c!step . defer c!value . X", member));
    let fault = first_fault(&store("c!!step . defer c!value . X", "db!ask . db?value . db?step . end"));
    assert!(fault.contains("`db` can send `step` when `client[0]` expects `value`"), "{fault}");
    // The post is still queued at the defer, and the member answers it.
    assert_refused(
        &store("c!!step . defer c!value . X", "db!ask . db?step . db!more . db?value . end"),
        BadDefer::Sends,
    );
}

#[test]
fn what_a_role_does_with_a_deferred_member_has_no_effect() {
    for later in ["c!other", "c!!other", "defer c!other", "closed(c)"] {
        assert_accepted(&store(&format!("defer c!value . {later} . X"), "db!ask . db?value . end"));
    }
}

#[test]
fn only_the_branch_that_is_deferred_must_end() {
    let member = "db!ask . (db?value . end + db?miss . db!more . end) + db!get . db?value . db!more . end";
    let text = store("defer c!value . X + c!miss . X", member);
    assert_accepted(&text.replace("+ client?more", "+ c:client?get . c!value . X + client?more"));
}

#[test]
fn a_member_that_can_still_send_is_refused() {
    for member in [
        "db!ask . db!more . db?value . end",
        "db!ask . db!!more . db?value . end",
        "db!ask . log!!line . db?value . end",
        "db!ask . (db?value . end + event . db!more . end)",
        "rec Y { db!ask . (db?value . end + event . Y) }",
    ] {
        let report = check_text(&store(DEFER, member)).unwrap();
        let why = report.faults[0].bad_defer();
        assert!(matches!(why, Some(BadDefer::Sends | BadDefer::Unread)), "{member}: {why:?}");
    }
    assert_eq!(
        first_fault(&store(DEFER, "db!ask . log!line . db?value . end")),
        "mismatch: `db` can defer `value` while `client[0]` can still send or post (with 1 client)
after client[0] joins
1. client[0] -> db ask
2. db -> client[0] value (deferred)
then db goes on to receive ask or more from client[0]
client[0] goes on to send line to log
help a member has ended for every role once it is deferred, so the deferred message must be its last;
defer only once that message has been received, or remove it"
    );
}

#[test]
fn a_member_that_talks_after_its_deferred_message_is_refused() {
    for then in ["db!more . end", "log!!line . end", "closed(db) . end", "(end + event . db?value . end)"] {
        assert_refused(&store(DEFER, &format!("db!ask . db?value . {then}")), BadDefer::GoesOn);
    }
}

#[test]
fn a_member_that_must_hear_from_another_role_is_refused() {
    for wait in ["closed(log) . db?value . end", "rec Y { log?go . db?value . end + event . Y }"] {
        assert_refused(&store(DEFER, &format!("db!ask . {wait}")), BadDefer::WaitsElsewhere);
    }
}

/// With a queue at run time, `db` need not wait for the member to take `step`, and so could defer before the post.
#[test]
fn a_post_from_the_member_must_be_read_before_the_defer() {
    let member = "db!ask . db!!more . db?step . db?value . end";
    assert_refused(&store("c!step . defer c!value . X", member), BadDefer::Unread);
    assert_accepted(&store("c?more . c!step . defer c!value . X + closed(c) . X", member));
}

#[test]
fn a_member_found_by_a_loop_or_an_index_may_not_have_asked_yet() {
    for answer in
        ["for w in client { defer w!value . continue } . X", "defer c!value . defer client!value . X"]
    {
        assert_refused(&store(answer, "db!ask . db?value . end"), BadDefer::Sends);
    }
    assert_accepted(
        "role bell = for w in guest { defer w!ring . continue } . defer v:guest!ring . closed(v) . end;
         role guest[..] = bell?ring . end + closed(bell) . end;",
    );
}

#[test]
fn a_defer_counts_as_a_race_for_the_capacities() {
    let capacity = |verb: &str| {
        let system = session(&format!(
            "role a = for w in m {{ b!go . {verb} . continue }} . end;
             role b = for w in m {{ a?go . w!!x . continue }} . end; role m[..] = end;"
        ))
        .system;
        let role = |name| system.names.find_role(name).unwrap();
        capacities(&system, 0, 64).of(role("a"), role("b"))
    };
    assert_eq!((capacity("w!!y"), capacity("defer w!y")), (64, 0));
}

#[test]
fn a_defer_needs_a_bound_of_zero() {
    let result =
        check(&session(&store(DEFER, "db!ask . db?value . end")).system, &Options::new(Level::Live, 1));
    assert!(matches!(result, Err(CheckError::DeferWithBound(_))), "{result:?}");
}

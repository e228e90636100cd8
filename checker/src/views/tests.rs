//! Tests the proof for every family size on its own, with sessions written as text. Ordinary sessions must be proved
//! cheaply, and a session that is not proved must get the right reason. The tests on random sessions are in
//! `tests/checker/agreement`.

use crate::formats::{Limits, read};
use crate::lowered::Program;
use crate::report::PossibleFault;
use crate::strategy::prove_by_views;
use crate::{Agreement, Budget, CheckError, Level, Options, Report, System, check};

/// The most units of budget that a proof in this file may spend. Unoptimised, that is well under a tenth of a second.
const MAX_WORK: u64 = 300_000;

#[track_caller]
fn system(text: &str) -> System {
    read(text, &Limits::default()).expect(text).sessions.remove(0).system
}

fn prove(system: &System, bound: u32) -> Result<Report, PossibleFault> {
    prove_by_views(&Program::new(system), &mut Options::new(Level::Live, bound))
}

#[track_caller]
fn assert_proved(text: &str) {
    let system = system(text);
    let report = prove(&system, 0).unwrap_or_else(|possible| panic!("{}: {text}", possible.why(&system)));
    assert!(report.budget.spent() < MAX_WORK, "{} units for {text}", report.budget.spent());
}

/// The reason given when the session in `text` cannot be proved for every family size. Panics if it is proved.
#[track_caller]
fn why_unproved(text: &str) -> String {
    let system = system(text);
    prove(&system, 0).expect_err(text).why(&system)
}

fn sum(summands: impl Iterator<Item = String>) -> String {
    summands.collect::<Vec<_>>().join(" + ")
}

#[test]
fn an_actor_with_a_dozen_methods_is_proved() {
    let actor = sum((0..12).map(|n| format!("c:caller?ask{n} . c!answer{n} . X")));
    let caller = sum((0..12).map(|n| format!("event . actor!ask{n} . actor?answer{n} . end")));
    let text = format!(
        "role actor = rec X {{ {actor} + closed(caller) . end + event . end }}; role caller[..] = {caller};"
    );
    assert_proved(&text);
    assert_proved(&text.replace('!', "!!"));
}

#[test]
fn a_pool_anywhere_in_a_pipeline_of_ten_is_proved() {
    for (place, send) in [(1, "!"), (5, "!"), (9, "!"), (5, "!!")] {
        let mut text = format!(
            "role s0 = rec X {{ s1{send}item . X + end }};
             role s11 = rec X {{ s10?item . X + closed(s10) . end }};
             role worker[n] = rec X {{ s{place}!ready . (s{place}?job . s{}{send}item . X + s{place}?stop . end) }};",
            place + 1
        );
        for stage in 1..=10 {
            let from = if stage == place + 1 { "worker".into() } else { format!("s{}", stage - 1) };
            let (on_item, on_closed) = if stage == place {
                (
                    "w:worker?ready . w!job . X".into(),
                    "rec Y { w:worker?ready . w!stop . Y + closed(worker) . end }",
                )
            } else {
                (format!("(s{}{send}item . X + event . X)", stage + 1), "end")
            };
            text += &format!(
                "role s{stage} = rec X {{ {from}?item . {on_item} + closed({from}) . {on_closed} }};"
            );
        }
        assert_proved(&text);
    }
}

#[test]
fn a_store_with_clients_and_subscribers_is_proved() {
    assert_proved(
        "role store = rec X { c:client?get . c!value . X + closed(client) . end
             + client?set . for s in watcher { s!!changed . continue + continue } . X
             + client?remove . for s in watcher { s!!removed . continue + continue } . X };
         role client[..] = event . store!get . store?value . end + event . store!set . end + event . store!remove . end;
         role watcher[..] = rec X { store?changed . X + store?removed . (event . X + end) + closed(store) . end };",
    );
}

#[test]
fn a_hub_that_broadcasts_many_labels_is_proved() {
    let kinds = || ["joined", "left", "said", "renamed", "topic"].into_iter();
    assert_proved(&format!(
        "role feed = rec X {{ {} + end }};
         role hub = rec X {{ {} + closed(feed) . end }};
         role viewer[..] = rec X {{ {} + hub?ping . (event . X + end) + closed(hub) . end }};",
        sum(kinds().map(|kind| format!("hub!{kind} . X"))),
        sum(kinds().map(|kind| format!(
            "feed?{kind} . for v in viewer {{ v!!{kind} . continue + v!!ping . continue + continue }} . X"
        ))),
        sum(kinds().map(|kind| format!("hub?{kind} . X"))),
    ));
}

#[test]
fn two_phase_commit_is_proved() {
    assert_proved(
        "role chair = for v in member { v!propose . continue } . for v in member { v?aye . continue + v?nay . continue } .
             (for v in member { v!enact . continue } . Acks + for v in member { v!drop . continue } . end);
         state Acks = for v in member { v?done . continue } . end;
         role member[n] = chair?propose . (chair!aye . Result + chair!nay . Result);
         state Result = chair?enact . chair!done . end + chair?drop . end;",
    );
}

#[test]
fn workers_that_post_their_results_are_proved() {
    assert_proved(
        "role boss = rec X { worker!!job . X + worker?ok . X + worker?note . X + for w in worker { w!!stop . continue } .
             rec Y { worker?ok . Y + worker?note . Y + closed(worker) . end } };
         role worker[n] = rec X { boss?job . rec Y { boss!!note . Y + boss!!ok . X } + boss?stop . end };",
    );
}

#[test]
fn a_short_queue_keeps_its_order() {
    assert_proved(
        "role boss = for w in worker { w!!a . w!!b . w!!a . w!!b . continue } . end;
         role worker[n] = boss?a . boss?b . boss?a . boss?b . end;",
    );
}

#[test]
fn a_label_behind_any_number_of_posts_is_eventually_read() {
    assert_proved(
        "role boss = rec X { worker!!tick . X + for w in worker { w!!stop . continue } .
             rec Y { worker!!tick . Y + closed(worker) . end } };
         role worker[n] = rec X { boss?tick . X + boss?stop . end };
         role log = closed(worker) . end;",
    );
}

#[test]
fn the_continuation_of_each_posted_label_is_checked() {
    for (a, b) in [("", "log!oops ."), ("log!oops .", "")] {
        let text = format!(
            "role hub = rec X {{ viewer!!a . X + viewer!!b . X + end }};
             role viewer[n] = rec X {{ hub?a . {a} X + hub?b . {b} X + closed(hub) . end }};
             role log = closed(viewer) . end;"
        );
        assert_eq!(
            why_unproved(&text),
            "`log` may get `oops` from a member of `viewer` where it expects no message"
        );
    }
}

#[test]
fn a_message_that_arrives_before_a_timeout_is_covered() {
    let text = "role worker[n] = boss!hi . end;
        role boss = worker?hi . log!!early . rec X { worker?hi . X + closed(worker) . end };
        role log = boss?early . boss?never . end + event . end;";
    assert_eq!(why_unproved(text), "`log` may wait for ever for `never` from `boss`");
}

#[test]
fn a_receive_from_any_member_takes_the_answer_of_the_named_one() {
    assert_proved(
        "role boss = rec X { w:worker!job . worker?done . X + end };
         role worker[n] = rec X { boss?job . boss!done . X + closed(boss) . end };",
    );
}

#[test]
fn a_small_family_of_a_fixed_size_is_counted() {
    let text = |size| {
        format!(
            "role desk = clerk?in . clerk?in . rec X {{ visitor?ask . X + closed(visitor) . end }};
             role clerk[{size}] = desk!in . end; role visitor[..] = desk!ask . end;"
        )
    };
    assert_proved(&text("2"));
    assert_eq!(why_unproved(&text("3")), "a member of `clerk` may wait for ever to send `in` to `desk`");
}

#[test]
fn two_names_may_be_one_member() {
    let text = "role boss = a:worker!first . b:worker!second . a!third . end;
        role worker[n] = boss?first . (boss?third . end + closed(boss) . end) + boss?second . end + closed(boss) . end;";
    assert_eq!(
        why_unproved(text),
        "a member of `worker` may get `second` from `boss` where it expects only `third`"
    );
}

#[test]
fn a_failed_proof_says_who_may_wait_for_ever() {
    for (text, why) in [
        (
            "role boss = rec X { for w in worker { w!go . X } . end }; role worker[n] = rec X { boss?go . X };",
            "a member of `worker` may wait for ever for `go` from `boss`",
        ),
        (
            "role hub = rec X { user?say . X }; role user[..] = rec X { hub!say . X };",
            "`hub` may wait for ever for `say` from a member of `user`",
        ),
        (
            "role hub = rec X { user!!news . X }; role user[..] = rec X { hub?news . X };",
            "`hub` may go on for ever without passing a message",
        ),
        (
            "role log = rec X { clock?tick . X }; role clock = rec X { log!tick . X }; role worker[n] = log!!note . end;",
            "`log` may never read `note` from a member of `worker`",
        ),
        (
            "role boss = closed(worker) . end; role worker[n] = closed(boss) . end;",
            "`boss` may wait for ever for all of `worker` to end",
        ),
    ] {
        assert_eq!(why_unproved(text), why);
    }
}

#[test]
fn one_member_ending_does_not_mean_that_all_have_ended() {
    // `log` reads a `note` only after every worker has ended, and another worker may send `beat` for ever.
    let text = "role boss = rec X { worker?beat . X + closed(worker) . log!go . end };
        role log = rec W { clock?tick . W + boss?go . rec X { worker?note . X + clock?tick . X } };
        role clock = rec X { log!tick . X };
        role worker[n] = log!!note . end + event . rec X { boss!beat . X };";
    assert_eq!(why_unproved(text), "`log` may never read `note` from a member of `worker`");
}

#[test]
fn a_send_that_an_ended_member_never_read_is_a_fault() {
    let text = "role boss = a:worker?quit . a!late . rec X { b:worker?stay . rec Y { b!beat . Y } + closed(worker) . end }
            + closed(worker) . end + c:worker?stay . rec Y { c!beat . Y };
        role worker[n] = boss!quit . end + boss!stay . rec X { boss?beat . X };";
    assert!(prove(&system(text), 1).is_err());
}

#[test]
fn an_abort_releases_only_the_roles_that_wait_for_it() {
    assert_proved(
        "role boss = for w in worker { w!job . continue } . for w in worker { w?done . continue } . log!report . end;
         role log = boss?report . end;
         role worker[n] = boss?job . (boss!done . end + event . abort);",
    );
    let bystanders =
        "role boss = abort; role worker[n] = boss?job . end; role a = b?x . end; role b = a?x . end;";
    assert_eq!(why_unproved(bystanders), "`a` may wait for ever for `x` from `b`");
}

#[test]
fn a_sender_that_runs_past_an_abort_must_send_what_is_expected() {
    let text = |label| {
        format!(
            "role boss = w:worker!job . log!{label} . w?done . end; role log = boss?sent . end + worker?note . end;
             role worker[n] = abort;"
        )
    };
    assert_proved(&text("sent"));
    assert_eq!(
        why_unproved(&text("other")),
        "`log` may get `other` from `boss` where it expects only `sent`"
    );
    let mut unbuffered = Options { capacity: Some(0), ..Options::new(Level::Live, 0) };
    assert_eq!(prove_by_views(&Program::new(&system(&text("other"))), &mut unbuffered).err(), None);
}

/// Asserts that the proof for every family size, and the searches with exactly 1 and 2 members, all accept the session
/// if `is_sound` and all refuse it otherwise. A refusing search must find a message that its receiver does not accept.
#[track_caller]
fn assert_views_and_search_say(text: &str, is_sound: bool) {
    let system = system(text);
    assert_eq!(prove(&system, 0).is_ok(), is_sound, "{text}");
    for size in [1, 2] {
        let report = check(&system, &Options { size: Some(size), ..Options::new(Level::Live, 0) }).unwrap();
        assert_eq!(report.accepted, is_sound, "size {size} of {text}");
        assert!(is_sound || !report.safe, "size {size} of {text}");
    }
}

#[test]
fn a_member_runs_past_an_abort_while_a_role_loops_over_its_family() {
    // `hub` loops over the family, and waits for a member that is sending to the aborted `sink`.
    assert_views_and_search_say(
        "role hub = rec X { event . for w in f { w!m . (w!a . w!a . continue + w!b . w!a . continue) + continue } . X
            + event . end };
         #[may_leave] role f[..] = rec X { hub?m . (hub?a . hub?a . sink!r . X + hub?b . hub?a . sink!r . X)
            + closed(hub) . end };
         role sink = abort;",
        true,
    );
    // `hub` loops over the family for ever, and never waits for the member that is sending to the aborted `sink`.
    assert_views_and_search_say(
        "role hub = rec X { for w in f { continue } . log!tick . X }; role log = rec X { hub?tick . X };
         #[may_leave] role f[..] = sink!r . sink!r . end; role sink = abort;",
        true,
    );
    // A member carries on past its send to the aborted `sink`, and `hub` must accept the label that it sends next.
    for (label, is_sound) in [("note", true), ("other", false)] {
        let text = format!(
            "role hub = for w in f {{ w!m . (w?note . continue + closed(w) . continue) }} . end;
             #[may_leave] role f[..] = hub?m . sink!r . hub!{label} . end + closed(hub) . end;
             role sink = abort;"
        );
        assert_views_and_search_say(&text, is_sound);
    }
}

#[test]
fn a_role_that_counts_answers_is_advised_of_two_rewrites_that_are_proved() {
    let text = |rest: &str| {
        format!(
            "role boss = for w in worker {{ w!job . continue }} . {rest}; role worker[n] = boss?job . boss!done . end;"
        )
    };
    let counts = system(&text("for v in worker { worker?done . continue } . end"));
    let Err(CheckError::Unproved(unproved)) = check(&counts, &Options::new(Level::Live, 0)) else {
        panic!("it has no fault, and the views cannot count")
    };
    assert_eq!(
        unproved.details(&counts).last().unwrap(),
        "help   `boss` asks each member of `worker` and then takes as many answers from any member, which the check \
         cannot count: take each answer from `w` in a second `for w in worker`, or read until `worker` has closed"
    );
    assert_proved(&text("for w in worker { w?done . continue } . end"));
    assert_proved(&text("rec X { worker?done . X + closed(worker) . end }"));
    for rest in ["worker?done . end", "for w in worker { w?done . w?done . continue } . end"] {
        let other = system(&text(rest));
        assert_eq!(prove(&other, 0).unwrap_err().advice(&other), None, "{rest}");
    }
}

#[test]
fn sorts_that_meet_and_waits_that_only_time_out_are_listed() {
    let mut system = system(
        "role boss = for w in worker { w!!a(nat) . w!!b(str) . continue } . (closed(worker) . end + event . end);
         role worker[n] = rec X { boss?a(int) . X + boss?b(bool) . X + closed(boss) . end };",
    );
    system.agreement = Agreement::Deferred;
    let (report, names) = (prove(&system, 0).unwrap(), &system.names);
    let sorts = report.meetings.iter().map(|it| (names.sort(it.sent.sort), names.sort(it.expected.sort)));
    assert_eq!(sorts.collect::<Vec<_>>(), [("nat", "int"), ("str", "bool")]);
    let [(role, state)] = report.hidden[..] else { panic!("{:?}", report.hidden) };
    assert_eq!((names.role(role), system.machine(role).state(state).summands().len()), ("boss", 2));
}

#[test]
fn a_proof_fails_when_its_budget_is_spent() {
    let system = system(
        "role sink = rec X { tap?drop . X + closed(tap) . end }; role tap[n] = rec X { sink!drop . X + end };",
    );
    let mut options = Options { budget: Budget::new(40), ..Options::new(Level::Live, 0) };
    let possible = prove_by_views(&Program::new(&system), &mut options).unwrap_err();
    assert_eq!(possible.why(&system), "it has too many states to cover within the budget");
    assert!(options.budget.spent() <= 40);
}

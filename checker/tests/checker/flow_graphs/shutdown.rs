//! Bodies that use a token, `close`, `may_never` or a send arm.

use isosession_checker::process::{Deed, MistakeKind, Point, Process, Remainder, Setting, Wait};
use isosession_checker::{Act, Budget, Origin, Peer, Size, Whom};

use super::body::{Body, HERE};

/// An arm of a `select!`. A receive is of `item` from `a`, and a send is of `item` to `b`.
#[derive(Clone, Copy)]
enum Arm {
    Receive,
    Send,
    Cancelled,
    NotCancelled,
    MayNever,
    Event,
}

/// What a body does after an arm has won.
#[derive(Clone, Copy)]
enum Then {
    Ends,
    Repeats,
    /// It sends `item` to `a`, and ends.
    TellsA,
    /// It cancels the token, and ends.
    Cancels,
}

use {Arm::*, Then::*};

impl Body {
    fn then(&mut self, then: Then) -> Point {
        let start = self.process.point();
        let last = match then {
            Repeats => return Process::ENTRY,
            Ends => start,
            TellsA => self.process.send(start, self.a, self.item, HERE),
            Cancels => self.process.cancel(start, self.stop, HERE),
        };
        self.process.end(last, HERE);
        start
    }

    fn select(&mut self, at: Point, arms: &[(Arm, Then)]) {
        let mut wait = Wait::default();
        for &(arm, then) in arms {
            let next = self.then(then);
            match arm {
                Receive => wait.receive(self.a, vec![(self.item, next)], None, HERE),
                Send => wait.send(self.b.into(), self.item, next, HERE),
                Cancelled => wait.cancelled(self.stop, next, HERE),
                NotCancelled => wait.not_cancelled(self.stop, next, HERE),
                MayNever => wait.may_never(next, HERE),
                Event => wait.event(next, HERE),
            }
        }
        self.process.wait(at, wait, HERE);
    }

    /// The mistakes of the body in short, as in `MissesArm Cancelled`. If it `is_external`, the check sees only its
    /// type.
    fn verdict(&self, is_external: bool) -> String {
        let mut setting = Setting::default();
        setting.keeps_decisions = is_external;
        let word = |text: String| text.split(['(', ' ']).take(1).collect::<String>();
        let mistakes = self.judge(setting).mistakes.into_iter().map(|mistake| {
            let detail = match &mistake.kind {
                MistakeKind::Forbidden(deed) => format!("{deed:?}"),
                MistakeKind::MissesArm(it) | MistakeKind::Neglects(it) | MistakeKind::OnlyWaits(it) => {
                    format!("{:?}", it.act)
                }
                _ => String::new(),
            };
            format!("{} {}", word(format!("{:?}", mistake.kind)), word(detail))
        });
        mistakes.collect::<Vec<_>>().join(", ").trim_end().into()
    }
}

/// A body that is one `select!`, and whose written type is `rec X { own }`.
fn select(own: &str, arms: &[(Arm, Then)]) -> Body {
    let mut body = Body::new(&format!("rec X {{ {own} }}"));
    body.select(Process::ENTRY, arms);
    body
}

#[test]
fn a_wait_with_no_peer_stays_a_wait_of_its_own_behind_a_conditional() {
    for (arms, shown) in [
        (&[(MayNever, Ends)][..], "maynever 1"),
        (&[(MayNever, Ends), (Event, Ends)], "maynever 1 + event 1"),
        (&[(Cancelled, Ends), (NotCancelled, Ends)], "cancelled 1 + notcancelled 1"),
        (&[(Send, Ends), (Cancelled, Ends)], "sendarm 1 + cancelled 1"),
    ] {
        let mut body = select("end", arms);
        let cancels = body.then(Cancels);
        body.process.jump(Process::ENTRY, cancels);
        assert_eq!(body.show(&body.infer(true)), ["cancel 1 + event 2", "end", shown]);
    }
}

#[test]
fn a_role_has_not_passed_its_last_message_while_it_can_cancel_close_or_wait() {
    let remainder = |body: &Body| body.process.remainders(&[], &mut Budget::default()).unwrap()[0];
    for arm in [Send, Cancelled, MayNever] {
        assert_eq!(remainder(&select("end", &[(arm, Ends)])), Remainder::Communicates);
    }
    assert_eq!(remainder(&select("end", &[(Event, Cancels)])), Remainder::Communicates);
    assert_eq!(remainder(&select("end", &[(Event, Ends)])), Remainder::Returns);

    let mut body = Body::new("end");
    body.process.close(Process::ENTRY, body.m, HERE);
    assert_eq!(remainder(&body), Remainder::Communicates);
    assert_eq!(body.show(&body.infer(false)), ["close 1", ""]);
}

#[test]
fn a_wait_has_exactly_the_token_and_send_arms_of_its_type() {
    let own = "a?item . X + room b!item . X + room b!other . X + cancelled(stop) . end";
    let all = [(Receive, Repeats), (Send, Repeats), (Cancelled, Ends)];
    assert_eq!(select(own, &all).verdict(true), "");
    assert_eq!(select(own, &all[..2]).verdict(false), "MissesArm Cancelled");
    assert_eq!(select(own, &[all[0], all[2]]).verdict(false), "MissesArm SendArm");
    assert_eq!(select(own, &all[1..]).verdict(false), "Unhandled");
    assert_eq!(
        select("a?item . X + room b!item . X + event . end", &all).verdict(false),
        "Forbidden Cancelled"
    );
    assert_eq!(select("b!item . X + b!!item . X", &all[1..2]).verdict(false), "Forbidden SendArm");

    let (test, tests) =
        ("cancelled(stop) . end + not_cancelled(stop) . X", [(Cancelled, Ends), (NotCancelled, Repeats)]);
    assert_eq!(select(test, &tests).verdict(true), "");
    assert_eq!(select(test, &tests[..1]).verdict(false), "MissesArm NotCancelled");
    assert_eq!(select("cancelled(stop) . end", &tests).verdict(false), "Forbidden IsCancelled");
}

#[test]
fn may_never_and_event_do_not_stand_for_each_other() {
    let with = |arm: &str| format!("a?item . X + {arm} . a!item . end");
    let arms = |arm| [(Receive, Repeats), (arm, TellsA)];
    assert_eq!(select(&with("may_never"), &arms(MayNever)).verdict(true), "");
    assert_eq!(select(&with("event"), &arms(MayNever)).verdict(false), "Forbidden MayNever");
    assert_eq!(select(&with("may_never"), &arms(Event)).verdict(false), "Forbidden Send");
    assert_eq!(select("a!item . end", &[(MayNever, TellsA)]).verdict(false), "Forbidden MayNever");

    let both = "a?item . X + may_never . X + event . a!item . end";
    assert_eq!(select(both, &[(Receive, Repeats), (MayNever, Repeats)]).verdict(true), "OnlyWaits Event");
    let other = "may_never . end + event . a!item . end";
    assert_eq!(select(other, &[(MayNever, TellsA), (Event, TellsA)]).verdict(false), "Forbidden Send");
}

#[test]
fn a_may_never_can_be_left_out_of_the_body_or_out_of_a_type_that_only_waits() {
    assert_eq!(select("a?item . X + may_never . end", &[(Receive, Repeats)]).verdict(true), "");
    assert_eq!(select("a?item . X", &[(Receive, Repeats), (MayNever, Repeats)]).verdict(true), "");
    assert_eq!(
        select("a?item . X", &[(Receive, Repeats), (MayNever, Ends)]).verdict(false),
        "Forbidden Return"
    );
}

#[test]
fn each_may_never_arm_finds_its_own_branch_of_the_type() {
    let own = "may_never . a!item . end + may_never . cancel(stop) . end + may_never . X";
    let body = select(own, &[(MayNever, Repeats), (MayNever, Cancels), (MayNever, TellsA)]);
    let behaviour = body.judge(Setting::default()).behaviour.unwrap();
    assert_eq!(body.show(&behaviour)[0], "maynever 0 + maynever 1 + maynever 2");
}

#[test]
fn a_body_does_each_cancel_and_close_of_its_type_and_no_other() {
    assert_eq!(select("cancel(stop) . end", &[(Event, Cancels)]).verdict(true), "");
    assert_eq!(select("cancel(stop) . end", &[(Event, Ends)]).verdict(false), "Forbidden Return");
    assert_eq!(select("close(m) . end", &[(Event, Cancels)]).verdict(false), "Forbidden Cancel");
}

#[test]
fn an_external_body_must_be_able_to_cancel_close_and_wait_where_its_type_can() {
    for (branch, mistake) in [
        ("cancel(stop)", "Neglects Cancel"),
        ("close(m)", "Neglects Close"),
        ("cancelled(stop)", "Neglects Cancelled"),
        ("room b!item", "Neglects SendArm"),
    ] {
        let body = select(&format!("{branch} . end + event . a!item . end"), &[(Event, TellsA)]);
        assert_eq!([false, true].map(|is_external| body.verdict(is_external)), ["", mistake]);
    }
    let body = select("a?item . X + cancel(stop) . end", &[(Receive, Repeats)]);
    assert_eq!(body.verdict(true), "OnlyWaits Cancel");
}

#[test]
fn a_send_arm_in_a_helper_goes_to_the_member_that_the_caller_passes() {
    let own = "for v in m { w:m . (room v!item . continue + event . continue) } . end";
    for (passes_the_loops_member, verdict) in [(true, ""), (false, "Forbidden SendArm")] {
        let (mut body, mut helper, mut wait) = (Body::new(own), Process::default(), Wait::default());
        let (parameter, after) = (helper.name(body.m), helper.point());
        wait.send(Peer { role: body.m, whom: Whom::Member(parameter) }, body.item, after, HERE);
        wait.event(after, HERE);
        helper.wait(Process::ENTRY, wait, HERE);
        helper.end(after, HERE);

        let [picked, visited] = [(); 2].map(|()| body.process.name(body.m));
        let each = body.process.each(Process::ENTRY, visited, Size::Open, HERE);
        let at = body.process.pick(each.body, picked, HERE);
        let member = if passes_the_loops_member { visited } else { picked };
        let returned = body.process.call_with(at, &helper, &[(parameter, member)]);
        body.process.jump(returned, each.head);
        body.process.end(each.done, HERE);
        assert_eq!(body.verdict(false), verdict);
        assert_eq!(body.process.outputs().collect::<Vec<_>>(), [(body.m, body.item)]);
    }
}

#[test]
fn a_conditional_that_skips_a_send_arm_is_found_behind_a_cancel() {
    let (choice, last) = (Origin(1), Origin(2));
    let mut body = Body::new("end");
    let cancelled = body.process.cancel(Process::ENTRY, body.stop, HERE);
    let fork = body.process.choose(cancelled, choice);
    body.select(fork, &[(Send, Ends)]);
    body.process.end(fork, last);
    for past in [&[Act::Cancel(body.stop)][..], &[]] {
        let turns = body.process.turns(past, last, body.b, &mut Budget::default()).unwrap();
        let found: Vec<_> = turns.iter().map(|turn| (turn.choice, &turn.missed[..])).collect();
        assert_eq!(found, [(choice, &[(Deed::SendArm(body.b, body.item), HERE)][..])]);
    }
}

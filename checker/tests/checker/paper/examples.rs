//! The paper's worked examples.

use isosession_checker::paper::*;
use isosession_checker::{Budget, Direction};

use crate::support::sessions::{LOGIN, ONE_PASSWORD, TWO_ATTEMPTS, login};
use crate::support::{environment, session};

/// The environment with these types for `s`, `c` and `a`. The types may use the states of [`LOGIN`].
fn login_environment(s: &str, c: &str, a: &str) -> Environment {
    let states: String = LOGIN.lines().filter(|line| line.contains("state")).collect();
    environment(&format!("role s = {s}; role c = {c}; role a = {a}; {states}"))
}

fn parse(text: &str) -> Type {
    environment(&format!("role x = {text}; role p = end; role q = end;")).get("x").unwrap().clone()
}

/// The unfolding of the state `Ts` of [`LOGIN`]. `TC` and `TA` are the unfoldings of `Tc` and `Ta`.
const TS: &str = "c!login . a?auth(bool) . Ts + c!cancel . end";
const TC: &str = "s?login . (a!pwd(str) . Tc + a!ssh . Tc) + s?cancel . a!quit . end";
const TA: &str = "c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end";
/// The type of the client `c` after it has received `login`.
const CHOOSING: &str = "a!pwd(str) . Tc + a!ssh . Tc";

fn sync(from: &str, to: &str, label: &str) -> Move {
    Move::Sync { from: from.into(), to: to.into(), label: label.into() }
}

fn final_environments(start: &Environment, oracle: &dyn Oracle) -> Vec<Environment> {
    closure(start, oracle, OnSplit::Fail, &mut Budget::default()).unwrap()
}

#[test]
fn a_type_is_not_its_unfolding() {
    let (folded, unfolded) = (login_environment("Ts", "Tc", "Ta"), login_environment("Ts", "Tc", TA));
    let (ta, ta_unfolded) = (folded.get("a").unwrap(), unfolded.get("a").unwrap());
    assert_ne!(ta, ta_unfolded);
    assert_eq!(ta.unfold().as_ref(), Some(ta_unfolded));
    let TypeKind::Rec(x, body) = ta.kind() else { panic!("{ta} is a `rec`") };
    let twice = login_environment("Ts", "Tc", &TA.replace("Ta", &format!("({TA})")));
    assert_eq!(Some(&body.substitute(x, ta_unfolded)), twice.get("a"));
}

#[test]
fn types_are_equal_up_to_binders_and_the_order_of_sums() {
    let nested = parse("rec X { p!a . rec Y { p!b . X + p!c . Y } }");
    assert_eq!(nested, parse("rec Y { p!a . rec X { p!c . X + p!b . Y } }"));
    assert_ne!(nested, parse("rec X { p!a . rec Y { p!b . Y + p!c . X } }"));
    assert_ne!(nested, parse("rec X { p!a . rec X { p!b . X + p!c . X } }"));
    assert_eq!(nested, parse("A; state A = p!a . B; state B = p!b . A + p!c . B"));
    assert_ne!(parse("rec X { p!a . X }"), parse("rec X { p!a . rec Y { p!a . Y } }"));
}

#[test]
fn substitution_stops_at_a_binder_of_the_same_name() {
    assert_eq!(parse("rec X { p!a . rec X { p!b . X } }").unfold(), Some(parse("p!a . rec X { p!b . X }")));
}

#[test]
fn well_formed_types() {
    let (end, x) = (Type::new(TypeKind::End), Type::new(TypeKind::Var("X".into())));
    let input = |label: &str, sort, next: &Type| {
        Type::new(TypeKind::Prefix(
            Prefix { peer: "p".into(), direction: Direction::Receive, label: label.into(), sort },
            next.clone(),
        ))
    };
    let (sum, rec) =
        (|a, b| Type::new(TypeKind::Sum(vec![a, b])), |body| Type::new(TypeKind::Rec("X".into(), body)));
    assert!(parse("p?l(nat) . q!l(bool) . end").is_well_formed());
    assert!(rec(sum(input("l1", Sort::Str, &x), input("l2", Sort::Int, &end))).is_well_formed());
    for ill in [
        sum(input("l", Sort::Str, &end), input("l", Sort::Int, &end)),
        input("l", Sort::Str, &x),
        sum(rec(input("l1", Sort::Str, &x)), input("l2", Sort::Int, &end)),
        input("l", Sort::Int, &sum(input("l", Sort::Bool, &end), end.clone())),
        rec(x.clone()),
    ] {
        assert!(!ill.is_well_formed(), "{ill}");
    }
}

#[test]
fn the_session_unfolds_twice_and_then_logs_in() {
    let mut at = session(&login()).processes;
    let message = |from: &str, to: &str, label: &str, value| Event::Message {
        from: from.into(),
        to: to.into(),
        label: label.into(),
        value,
    };
    for event in
        [Event::Unfold("s".into()), Event::Unfold("c".into()), message("s", "c", "login", Value::Unit)]
    {
        at = at.transitions().into_iter().find(|(own, _)| *own == event).expect("the step is possible").1;
    }
    let events: Vec<Event> = at.transitions().into_iter().map(|(event, _)| event).collect();
    assert_eq!(
        events,
        [message("c", "a", "pwd", Value::Text("fido".into())), message("c", "a", "ssh", Value::Unit)]
    );
}

#[test]
fn the_environment_has_a_transition_for_each_shared_label() {
    let unfolds: Vec<_> = login_environment("Ts", "Tc", TA).transitions().collect();
    assert_eq!(
        unfolds,
        [
            (Move::Unfold("c".into()), login_environment("Ts", TC, TA)),
            (Move::Unfold("s".into()), login_environment(TS, "Tc", TA))
        ]
    );
    let cancelled = (sync("s", "c", "cancel"), login_environment("end", "a!quit . end", TA));
    let logging_in = (sync("s", "c", "login"), login_environment("a?auth(bool) . Ts", CHOOSING, TA));
    assert_eq!(login_environment(TS, TC, TA).transitions().collect::<Vec<_>>(), [cancelled, logging_in]);
}

#[test]
fn a_deterministic_transition_takes_the_first_label_and_keeps_the_rest() {
    let unfolded = step(&login_environment("Ts", "Tc", TA), &Pick::One("s".into())).unwrap();
    assert_eq!((unfolded.next, unfolded.continuation), (login_environment(TS, "Tc", TA), None));
    let expected = Deterministic {
        action: sync("s", "c", "cancel"),
        next: login_environment("end", "a!quit . end", TA),
        continuation: Some(login_environment(
            "c!login . a?auth(bool) . Ts",
            &format!("s?login . ({CHOOSING})"),
            TA,
        )),
    };
    assert_eq!(step(&login_environment(TS, TC, TA), &Pick::Two("c".into(), "s".into())), Some(expected));
}

#[test]
fn a_remnant_is_the_sum_without_one_label() {
    assert_eq!(parse("p!a . end + p!b . end + p!c . end").remnant("b"), Some(parse("p!a . end + p!c . end")));
    assert_eq!(parse("p!a . end").remnant("a"), None);
}

#[test]
fn the_closure_of_the_cancelled_login_is_the_ended_environment() {
    assert_eq!(
        final_environments(&login_environment("end", "a!quit . end", TA), &CommunicationFirst),
        [login_environment("end", "end", "end")]
    );
}

#[test]
fn the_login_closure_is_the_start_and_the_end_under_one_oracle_only() {
    let (start, ended) = (login_environment("Ts", "Tc", TA), login_environment("end", "end", "end"));
    assert_eq!(final_environments(&start, &CommunicationFirst), [ended.clone(), start.clone()]);
    let a_last = |environment: &Environment| {
        fair_picks(environment)
            .find(|pick| *pick != Pick::One("a".into()))
            .or_else(|| fair_picks(environment).next())
    };
    assert_eq!(
        final_environments(&start, &a_last),
        [ended, login_environment("a?auth(bool) . Ts", CHOOSING, TA)]
    );
    assert_eq!(compliant(&start, &mut Budget::default()), Ok(true));
}

#[test]
fn the_two_attempt_server_reaches_a_deadlock() {
    let (start, deadlock) = (
        environment(&format!("{LOGIN} {TWO_ATTEMPTS}")),
        login_environment("a?auth(bool) . Ts", CHOOSING, "end"),
    );
    assert!(deadlock.is_deadlock() && !deadlock.is_mismatch());
    assert!(final_environments(&start, &CommunicationFirst).contains(&deadlock));
    assert_eq!(compliant(&start, &mut Budget::default()), Ok(false));
}

#[test]
fn the_example_sessions_are_typed() {
    let judge = |text: &str| {
        type_session(&session(text).processes, &environment(text), Inputs::AllTaken, &mut Budget::default())
    };
    assert_eq!(judge(&login()), Ok(()));
    assert_eq!(judge(&format!("{LOGIN} {ONE_PASSWORD}")), Ok(()));
    assert_eq!(judge(&format!("{LOGIN} {TWO_ATTEMPTS}")), Err(SessionError::Unmatched("a".into())));
    let both_wait = "role p = q?a . end; role q = p?a . end; process p = q?a . 0; process q = p?a . 0;";
    assert_eq!(judge(both_wait), Err(SessionError::NotCompliant));
}

#[test]
fn minimal_environments() {
    let text = "role p = q!l1 . t?l2 . end; role q = p?l1 . s!l2 . end; role r = end; role t = p!l2 . end; role s = q?l2 . end;";
    let joined = environment(text);
    assert!(joined.is_minimal());
    let (first, second) =
        ("role p = q!l1 . end; role q = p?l1 . end;", "role r = s!l2 . end; role s = r?l2 . end;");
    let separate = environment(&format!("{first} {second} role t = end; role u = end;"));
    assert_eq!(separate.minimal_partition(), [environment(first), environment(second)]);

    let close = |on_split| closure(&joined, &CommunicationFirst, on_split, &mut Budget::default());
    assert!(matches!(close(OnSplit::Fail), Err(ClosureError::NotMinimal(_))));
    assert_eq!(
        close(OnSplit::Repartition).unwrap().iter().map(Environment::is_consumed).collect::<Vec<_>>(),
        [true, true]
    );
}

#[test]
fn one_fair_oracle_can_miss_a_fault_and_an_unfair_one_is_refused() {
    let start = environment(
        "role p = rec X { q!ping . X }; role q = rec X { p?ping . X + p?stop . r!go . end };
         role r = s!a . s!b . q?go . end; role s = r?a . r?c . end;",
    );
    let only_p_and_q =
        |at: &Environment| fair_picks(at).find(|pick| *pick != Pick::Two("r".into(), "s".into()));
    assert!(!final_environments(&start, &only_p_and_q).iter().any(Environment::is_error));
    assert_eq!(compliant(&start, &mut Budget::default()), Ok(false));
    let silent = closure(&start, &|_: &Environment| None, OnSplit::Fail, &mut Budget::default());
    assert_eq!(silent, Err(ClosureError::Unfair(start)));
}

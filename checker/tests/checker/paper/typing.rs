//! The typing rules one by one, and subject reduction and progress on random sessions.

use fastrand::Rng;
use isosession_checker::paper::*;
use isosession_checker::{Budget, Direction, Level, Origin};
use proptest::prelude::{Strategy, any, prop_assert};

use crate::generate;
use crate::support::random::for_all;
use crate::support::{environment, report, session};

/// Types a process against the type `own`. Both belong to a role whose only peer is `q`.
fn judge(own: &str, process: &str) -> Result<(), String> {
    let text = format!("role q = end; role p = {own}; process p = {process};");
    let judged = type_process(
        session(&text).processes.get("p").unwrap(),
        environment(&text).get("p").unwrap(),
        Inputs::AllTaken,
    );
    judged.map_err(|error| error.to_string())
}

#[track_caller]
fn assert_untyped(own: &str, process: &str, why: &str) {
    let error = judge(own, process).unwrap_err();
    assert!(error.contains(why), "{error}");
}

#[test]
fn a_process_and_its_type_must_recurse_at_the_same_points() {
    assert_eq!(judge("rec X { q!a . X }", "rec Y { q!a . rec Z { q!a . Y } }"), Ok(()));
    assert_untyped("rec X { q!a . X }", "q!a . rec Y { q!a . Y }", "its type is a `rec`");
    assert_untyped("q!a . rec X { q!a . X }", "rec Y { q!a . Y }", "needs a `rec` type");
    assert_untyped("rec X { q!a . q!a . X }", "rec Y { q!a . Y }", "goes back to `Y`");
    assert_untyped("rec X { q!a . rec Y { q!a . Y } }", "rec X { q!a . X }", "another `rec`");
    assert_untyped("rec X { q!a . X }", "Y", "not the variable");
}

#[test]
fn the_sides_of_a_sum_divide_its_labels_between_them() {
    let (outputs, inputs) = ("q!a . end + q!b . end + q!c . end", "q?a . end + q?b . end");
    assert_eq!(judge(outputs, "q!c . 0 + if true { q!a . 0 } else { q!b . 0 }"), Ok(()));
    assert_eq!(judge(inputs, "if true { q?a . 0 } else { q?a . 0 } + q?b . 0"), Ok(()));
    assert_untyped(
        outputs,
        "q!a . 0 + if true { q!a . 0 } else { q!b . 0 }",
        "two sides of this sum use the label `a`",
    );
    assert_untyped(outputs, "q!a . 0 + 0", "the process stops");
    assert_untyped(outputs, "q!d . 0", "expects it to send `a`, `b` or `c` to `q`");
    assert_untyped(inputs, "if true { q?a . 0 } else { q?b . 0 }", "does not receive `b`");
}

#[test]
fn expressions_have_sorts() {
    let sends = |sort: &str, value: &str| {
        judge(
            &format!("q?n(nat) . q?i(int) . q!v({sort}) . end"),
            &format!("q?n(n) . q?i(i) . q!v({value}) . 0"),
        )
    };
    for (sort, value) in [
        ("nat", "3"),
        ("int", "3"),
        ("int", "-3"),
        ("str", "\"a \\\" b\""),
        ("unit", "()"),
        ("bool", "!(n < 3) || i == -1 && true"),
    ] {
        assert_eq!(sends(sort, value), Ok(()), "{value}");
    }
    for (sort, value) in [
        ("nat", "-3"),
        ("int", "n"),
        ("bool", "n < i"),
        ("bool", "\"a\" < \"b\""),
        ("bool", "!3"),
        ("bool", "x"),
        ("int", ""),
    ] {
        assert!(sends(sort, value).is_err(), "{value}");
    }
}

#[test]
fn a_received_value_decides_a_later_condition() {
    let text =
        "role p = q!n(int) . (q?low . end + q?high . end); role q = p?n(int) . (p!low . end + p!high . end);
                process p = q!n(-2) . (q?low . 0 + q?high . 0);
                process q = p?n(x) . if x < 0 || false && false { p!low . 0 } else { p!high . 0 };";
    let steps: Vec<String> =
        Scheduler::new(session(text).processes, 7).map(|event| event.to_string()).collect();
    assert_eq!(steps, ["p -> q  n(-2)", "q finds its condition true", "q -> p  low"]);
}

/// Makes a random process that has a given type, with conditionals, unrolled loops and some outputs left out.
struct ProcessGenerator<'a> {
    random: &'a mut Rng,
    /// The enclosing `rec` types. The process variable for the one at index `n` is `Xn`.
    loops: Vec<Type>,
    /// The sorts of the values received so far. The variable for the one at index `n` is `xn`.
    values: Vec<Sort>,
    /// How many more times the generator may consider a detour. The limit keeps the process finite.
    fuel: usize,
}

impl ProcessGenerator<'_> {
    /// Whether to take a detour here, such as a conditional or one more unrolling.
    fn sometimes(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0 && self.random.u8(..4) == 0
    }

    fn expr(&mut self, sort: &Sort) -> Expr {
        match (self.values.iter().rposition(|own| own == sort), sort) {
            (Some(index), _) if self.random.bool() => Expr::variable(format!("x{index}").into()),
            (_, Sort::Bool) if self.sometimes() => {
                !Expr::binary(Operator::Less, self.expr(&Sort::Int), self.expr(&Sort::Int))
            }
            (_, Sort::Bool) => Value::Bool(self.random.bool()).into(),
            (_, Sort::Int) => Value::Number(self.random.i128(-3..3)).into(),
            (_, Sort::Str) => Value::Text("text".into()).into(),
            _ => Value::Unit.into(),
        }
    }

    fn process(&mut self, own: &Type) -> Process {
        let kind = match (self.loops.iter().position(|bound| bound == own), own.unfold()) {
            _ if self.sometimes() => {
                ProcessKind::If(self.expr(&Sort::Bool), self.process(own), self.process(own))
            }
            (Some(index), _) if !self.sometimes() => ProcessKind::Var(format!("X{index}").into()),
            (_, Some(unfolded)) => {
                self.loops.push(own.clone());
                let body = self.process(&unfolded);
                self.loops.pop();
                ProcessKind::Rec(format!("X{}", self.loops.len()).into(), body)
            }
            _ if own.is_end() => ProcessKind::End,
            _ => {
                let mut summands: Vec<_> = own.transitions().collect();
                self.random.shuffle(&mut summands);
                if summands[0].0.direction == Direction::Send {
                    summands.truncate(self.random.usize(1..=summands.len()));
                }
                ProcessKind::Sum(
                    summands.into_iter().map(|(prefix, next)| self.summand(prefix, next)).collect(),
                )
            }
        };
        Process::new(kind, Origin(0))
    }

    fn summand(&mut self, prefix: &Prefix, next: &Type) -> Process {
        let (peer, label) = (prefix.peer.clone(), prefix.label.clone());
        let kind = if self.sometimes() {
            ProcessKind::If(self.expr(&Sort::Bool), self.summand(prefix, next), self.summand(prefix, next))
        } else if prefix.direction == Direction::Send {
            ProcessKind::Send { peer, label, value: self.expr(&prefix.sort), next: self.process(next) }
        } else {
            self.values.push(prefix.sort.clone());
            let next = self.process(next);
            self.values.pop();
            ProcessKind::Receive {
                peer,
                label,
                variable: Some(format!("x{}", self.values.len()).into()),
                next,
            }
        };
        Process::new(kind, Origin(0))
    }
}

#[test]
fn typed_sessions_stay_typed_and_never_get_stuck() {
    let tally =
        for_all(200, (generate::paper::session(), any::<u64>().no_shrink()), |(session, seed), tally| {
            let text = session.to_string();
            if !report(&text, Level::DeadlockFree, 0).accepted {
                return Ok(());
            }
            let (mut types, mut random) = (environment(&text), Rng::with_seed(seed));
            let mut process_for = |own| {
                ProcessGenerator { random: &mut random, loops: Vec::new(), values: Vec::new(), fuel: 12 }
                    .process(own)
            };
            let mut scheduler = Scheduler::new(
                types.iter().map(|(role, own)| (role.clone(), process_for(own))).collect(),
                seed,
            );
            for _ in 0..25 {
                let typed =
                    type_session(scheduler.session(), &types, Inputs::AllTaken, &mut Budget::new(2_000));
                prop_assert!(matches!(typed, Ok(()) | Err(SessionError::Exhausted(_))), "{typed:?}");
                let matching = match scheduler.next() {
                    Some(Event::Unfold(who)) => Move::Unfold(who),
                    Some(Event::Message { from, to, label, .. }) => {
                        tally.add("message");
                        Move::Sync { from, to, label }
                    }
                    Some(_) => continue,
                    None => {
                        prop_assert!(scheduler.session().is_ended(), "the processes are stuck");
                        tally.add("ended");
                        break;
                    }
                };
                let next = types.transitions().find(|(own, _)| *own == matching);
                prop_assert!(next.is_some(), "the types cannot take {matching:?}");
                types = next.unwrap().1;
            }
            Ok(())
        });
    tally.assert_at_least(20, ["ended"]);
    tally.assert_at_least(200, ["message"]);
}

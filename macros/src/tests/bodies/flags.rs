//! Tests of flags: the `bool` locals whose values the check tracks. A flag is tracked exactly, or not at all.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;

use crate::tests::support::{assert_error, errors, session};

const SENDER: &str = "a: for i in 0..n { b.send(Item(i))?; } b.send(Done)?;";

/// A session whose receiver loops until its flag `done` is set. The code `more` is added at the end of the loop's body.
fn flag_loop(more: &str) -> String {
    let turn = "match a.recv()? { Item(_) => {} Done => done = true }";
    format!("{SENDER}\n b: let mut done = false; while !done {{ {turn} {more} }}")
}

#[test]
fn a_flag_ends_a_loop() {
    for receiver in [
        "let mut done = false; while !done { match a.recv()? { Item(_) => {} Done => done = true } }",
        "let mut on:bool = true; while on { if let Done = a.recv()? { on = false; } }",
        "let mut done = false; while !done { done = matches!(a.recv()?, Done); }",
        "loop { let last = matches!(a.recv()?, Done); work(last); if last { break } }",
        "let mut done = false; while !done { select! { Item(_) = a.recv()? => {} Done = a.recv()? => done = true, } }",
        "let mut done = false; while !done { let m = a.recv()?; match m { Done => done = true, _ => {} } }",
        "let mut done = false; while !done { done = matches!(a.recv()?, Done); info!(done); } assert!(done);",
        "let mut done = false; while !done { done = match a.recv()? { Item(i) => { work(i); false } Done => true }; }",
        "loop { let last = if let Done = a.recv()? { true } else { false }; if last { break } }",
        "let mut done = false; while !done { done = matches!(a.recv()?, Done); each(|task| task.done); }",
        "while true { if let Done = a.recv()? { break } }",
        "for n in 1.. { if let Done = a.recv()? { break } }",
    ] {
        assert_eq!(errors(&format!("{SENDER}\n b: {receiver}")), [""; 0], "{receiver}");
    }
}

#[test]
fn a_flag_that_may_change_unseen_goes_either_way() {
    for more in [
        "reset(&mut done);",
        "done &= c;",
        "(done, x) = pair;",
        "each(|| done = false);",
        "clear!(done);",
        "done = c;",
        "done = match x { 0 => true, _ => c };",
        "done = if c { done } else { false };",
        "done = if c { true } else { false };",
        "if let ref mut it = other { done = *it; }",
        "async { done = false };",
        "match x { _ if { done = false; c } => {} _ => {} }",
        "if done { loop { done = false; leave!(); done = true; } }",
    ] {
        assert_error(&flag_loop(more), &["`b`"], &[&[(more, "println!(\"{done}\"); log(done);")]]);
    }
    let named = "let mut done = false; while !done { let m = a.recv()?; done = true; if let Item(_) = m {} }";
    assert_error(&format!("{SENDER}\n b: {named}"), &["`b`"], &[]);
}

#[test]
fn a_flag_is_followed_in_each_build() {
    let wrong = flag_loop("#[cfg(unix)] { done = false; }");
    assert_error(&wrong, &["`b`"], &[&[("{ done = false; }", "{ log(done); }")]]);
}

#[test]
fn a_silent_loop_whose_flag_never_changes_is_no_abort() {
    let wrong = flag_loop("")
        .replace("} b.send(Done)", "} let stuck = true; while stuck { if c { todo!() } } b.send(Done)");
    assert_error(&wrong, &["`b`", "`a`"], &[&[("stuck = true", "stuck = false")]]);
}

#[test]
fn flags_turn_off_the_arms_of_a_merge() {
    let merge = "a: for i in all { c.send(Item(i))?; } c.send(Done)?;\n b: for i in all { c.send(Item(i))?; } c.send(Done)?;
        c: let mut x = true; let mut y = true; while x || y { select! { \
           m = a.recv()?, if x => if let Done = m { x = false }, m = b.recv()?, if y => if let Done = m { y = false }, else => break } }";
    assert_error(&merge.replace("if y", "if !y"), &["`c`"], &[&[("if !y", "if y")]]);
}

#[test]
fn two_tests_of_one_value_agree() {
    let roles = "a: let ask = c(); if ask { b.send(Ask)?; } work(); if ask { let Item(_) = b.recv()?; }
                 b: if let Some(Ask) = a.next()? { a.send(Item(1))?; }";
    assert_error(&roles.replace("work();", "let ask = c();"), &["`a`"], &[&[("} let ask = c();", "}")]]);
}

enum Step {
    Send(u8),
    /// Assigns the flag with this index either a constant (`Ok`) or the value of a condition (`Err`).
    Set(usize, Result<bool, Condition>),
    If(Condition, Vec<Step>, Vec<Step>),
    While(Condition, Vec<Step>),
}

/// A condition in a generated body: that the flag with this index has this value. `None` is a function call, which can
/// go either way.
type Condition = Option<(usize, bool)>;

type Run = (Vec<u8>, [bool; 3]);

fn random_steps(random: &mut fastrand::Rng, depth: u32) -> Vec<Step> {
    let step = |_| {
        let (flag, value) = (random.usize(..3), random.bool());
        let test = (random.u8(..4) > 0).then(|| (random.usize(..3), random.bool()));
        match random.u8(..if depth == 0 { 4 } else { 7 }) {
            0 | 1 => Step::Send(random.u8(..3)),
            2 => Step::Set(flag, Ok(value)),
            3 => Step::Set(flag, Err(test)),
            4 | 5 => Step::If(test, random_steps(random, depth - 1), random_steps(random, depth - 1)),
            _ => Step::While(Some((flag, value)), random_steps(random, depth - 1)),
        }
    };
    (0..depth + 2).map(step).collect()
}

fn print(steps: &[Step]) -> String {
    let test = |test: &Condition| {
        test.map_or("c()".into(), |(flag, is)| format!("{}f{flag}", if is { "" } else { "!" }))
    };
    let step = |step: &Step| match step {
        Step::Send(label) => format!("b.send(L{label})?;"),
        Step::Set(flag, value) => format!("f{flag} = {};", value.as_ref().map_or_else(test, bool::to_string)),
        Step::If(it, then, other) => {
            format!("if {} {{ {} }} else {{ {} }}", test(it), print(then), print(other))
        }
        Step::While(it, body) => format!("while {} {{ {} }}", test(it), print(body)),
    };
    steps.iter().map(step).collect()
}

/// Extends each of `runs`, the labels sent so far with the flags' values, by every way to execute `steps`. Returns
/// `None` if there are too many runs, or a loop does not stop.
fn interpret(steps: &[Step], mut runs: BTreeSet<Run>) -> Option<BTreeSet<Run>> {
    let with = |runs: &BTreeSet<Run>, test: &Condition, holds: bool| -> BTreeSet<Run> {
        runs.iter()
            .filter(|run| test.is_none_or(|(flag, is)| (run.1[flag] == is) == holds))
            .cloned()
            .collect()
    };
    for step in steps {
        runs = match step {
            Step::Send(label) => {
                runs.into_iter().map(|(sent, flags)| ([sent, vec![*label]].concat(), flags)).collect()
            }
            Step::Set(flag, value) => {
                let each = |new| {
                    let runs = with(&runs, &value.err().flatten(), new).into_iter();
                    runs.map(move |(sent, flags)| {
                        (sent, std::array::from_fn(|at| if at == *flag { new } else { flags[at] }))
                    })
                };
                [false, true].into_iter().filter(|&new| *value != Ok(!new)).flat_map(each).collect()
            }
            Step::If(test, then, other) => {
                &interpret(then, with(&runs, test, true))? | &interpret(other, with(&runs, test, false))?
            }
            Step::While(test, body) => {
                let mut done = BTreeSet::new();
                for _ in 0..5 {
                    done.append(&mut with(&runs, test, false));
                    runs = interpret(body, with(&runs, test, true))?;
                }
                runs.is_empty().then_some(done)?
            }
        };
        (runs.len() < 40).then_some(())?;
    }
    Some(runs)
}

/// A written type that receives exactly these sequences of labels from `a`.
fn receiver_type(streams: &[&[u8]]) -> String {
    let way = |label| {
        let rests: Vec<_> = streams.iter().filter_map(|stream| stream.strip_prefix(&[label])).collect();
        (!rests.is_empty()).then(|| format!("a?L{label} . ({})", receiver_type(&rests)))
    };
    let end = streams.iter().any(|stream| stream.is_empty()).then(|| "closed(a) . end".into());
    (0..3).filter_map(way).chain(end).collect::<Vec<_>>().join(" + ")
}

#[test]
fn a_body_with_flags_sends_what_an_interpreter_says() {
    let mut tried = 0;
    for seed in 0..120 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let body = random_steps(random, 2);
        let Some(runs) = interpret(&body, [(Vec::new(), [false; 3])].into()) else { continue };
        let streams: BTreeSet<&[u8]> = runs.iter().map(|run| &run.0[..]).collect();
        let mut streams: Vec<_> = streams.into_iter().collect();
        // The extra sequence `unsent` never occurs. It makes the type mention every label, so that none is taken for a
        // typo.
        let session = |streams: &[&[u8]]| {
            let flags = "let mut f0 = false; let mut f1 = false; let mut f2 = false; if f0 && f1 && f2 {}";
            let unsent = [0, 1, 2].repeat(9);
            format!(
                "a: {flags} {}\n role b = {};",
                print(&body),
                receiver_type(&[streams, &[&unsent[..]]].concat())
            )
        };
        assert_eq!(errors(&session(&streams)), [""; 0], "{}", session(&streams));
        streams.remove(random.usize(..streams.len()));
        assert_ne!(errors(&session(&streams)), [""; 0], "{}", session(&streams));
        tried += 1;
    }
    assert!(tried > 40, "{tried}");
}

#[test]
fn a_value_that_a_cfg_picks_goes_either_way() {
    let picked = "if done { done = { #[cfg(unix)] { false } #[cfg(not(unix))] { true } }; }";
    assert_error(&flag_loop(picked), &["`b`"], &[]);
}

/// The names of the flags that the generated code wraps in the runtime's `Flag` type, because the check relies on their
/// values. Panics if the session is refused.
fn enforced(options: &str, roles: &str) -> Vec<String> {
    let (options, module): (TokenStream, _) = (options.parse().unwrap(), session(roles));
    let code = crate::expand::session(quote::quote!(isosession #[protocol(#options)] #module)).to_string();
    assert!(!code.contains("compile_error ! { \"deadlock"), "{code}");
    let declarations = code.split("let mut ").filter_map(|rest| rest.split_once(" = "));
    let flags = declarations.filter(|(_, value)| value.starts_with("self :: __rt :: Flag"));
    flags.map(|(name, _)| name.to_owned()).collect()
}

#[test]
fn only_the_flags_that_the_verdict_relies_on_are_enforced() {
    // The flags `first` and `quiet` each steer an `if`, but the session has no fault whichever way those go.
    let sender = "a: let mut first = true; if first { b.send(Item(0))?; } b.send(Done)?;";
    let turn = "if let Done = a.recv()? { done = true; } if !quiet { log(); quiet = true; }";
    let receiver = format!("b: let mut done = false; let mut quiet = false; while !done {{ {turn} }}");
    assert_eq!(enforced("", &format!("{sender}\n{receiver}")), ["done"]);
    assert_eq!(enforced("", &format!("{sender}\n b: while let Item(_) = a.recv()? {{}}")), [""; 0]);
    // `first` changes the type of `a`, and in a session across processes, separate builds must agree on the types.
    assert_eq!(enforced("remote", &format!("{sender}\n{receiver}")), ["first", "done"]);
}

#[test]
fn flags_that_are_needed_together_are_all_enforced() {
    let turn = "let mut last = false; if let Done = a.recv()? { last = true; } if last { done = true; }";
    let receiver = format!("b: let mut done = false; while !done {{ {turn} }}");
    assert_eq!(enforced("", &format!("{SENDER}\n{receiver}")), ["done", "last"]);
}

#[test]
fn another_variable_with_the_name_of_a_flag_does_not_affect_it() {
    for more in ["each(|done| done + 1);", "{ let mut done = 0; done += 1; }", "log!(task.done);"] {
        let turn = "if let Done = a.recv()? { done = true; }";
        let receiver = format!("b: let mut done = false; while !done {{ {turn} {more} }}");
        assert_eq!(enforced("", &format!("{SENDER}\n{receiver}")), ["done"], "{more}");
    }
}

#[test]
fn variables_that_share_a_name_do_not_crowd_out_a_flag_of_its_own_name() {
    let others =
        "{ let mut other = false; if other { log(); } }".repeat(8) + "{ let mut other = 1; other += 1; }";
    let turn = "if let Done = a.recv()? { done = true; }";
    let receiver = format!("b: {others} let mut done = false; while !done {{ {turn} }}");
    assert_eq!(enforced("", &format!("{SENDER}\n{receiver}")), ["done"]);
}

#[test]
fn a_stray_semicolon_is_an_empty_statement() {
    assert_eq!(errors(&flag_loop("log();; {;}")), [""; 0]);
}

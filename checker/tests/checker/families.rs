//! Families: how they are written, what is refused at which size, and what a fault then says.

use isosession_checker::{
    Act, Agreement, Budget, CheckError, Level, Options, Property, Report, Size, StateId, System, capacities,
    check,
};
use serde_json::json;

use crate::command::{self, isosession};
use crate::mixed_sums::aborting;
use crate::support::{errors, report, session};

const BANK: &str = "
    role bank = rec X { c:teller?open . c!token . c?close . X + closed(teller) . end };
    role teller[..] = bank!open . bank?token . bank!close . end;";

/// It tells one runner to stop.
const RACE: &str = "role judge = r:runner!stop . end; role runner[n] = judge?stop . end;";

const ROLL_CALL: &str = "
    role chair = for g in guest { g!name . g?here(int) . continue } . end;
    role guest[n] = chair?name . chair!here(int) . end;";

fn at_size(text: &str, size: u32) -> Report {
    let mut options = Options::default();
    options.size = Some(size);
    check(&session(text).system, &options).unwrap()
}

fn headline(text: &str) -> String {
    report(text, Level::Live, 0).faults[0].headline(&session(text).system)
}

#[track_caller]
fn flaw(marked: &str, message: &str) {
    let marked = format!("role q = end; role f[n] = end; {marked};");
    let found = errors(&marked.replace(['«', '»'], ""));
    assert!(found.len() == 1 && found[0].message.contains(message), "{found:?}");
    assert_eq!(found[0].place, marked.find('«').unwrap()..marked.find('»').unwrap() - '«'.len_utf8());
}

#[test]
fn each_flaw_says_what_to_write() {
    flaw("role «g»[0] = end", "write `g[..]`");
    flaw("role g[«99999999999»] = end", "a size is a number up to");
    flaw("role g[n] = «f!a» . end", "add a role that passes their messages on");
    flaw("role g[..] = «g!!a» . end", "cannot talk to its own family");
    flaw("role g[2] = «for w in f» { w!a . continue } . end", "members talk to single roles only");
    flaw("role p = «w»:q?a . w!b . end", "`q` is not a family");
    flaw("role p = v:f?a . «w»:v!b . end", "`v` is not a family");
    flaw("role p = «f»[0]!a . end", "write `w:f!…`");
    flaw("role p = «q»:f?a . end", "give the member another name");
    flaw("role p = w:f?a . S; state S = «w!b» . end", "to loop with it, write a `rec` there");
    flaw("role p = for w in f { continue } . «w!b» . end", "`w` names no member here");
    flaw("role p = for w in f { S } . end; state S = «continue»", "must be in the braces of a `for`");
    flaw("role p = v:f?a . end + w:«f?a» . end", "appears twice");
}

#[test]
fn the_new_words_are_still_names() {
    let text =
        "role for = in!for . continue; role in = for?for . for; state continue = end; state for = end;";
    assert!(report(text, Level::Live, 0).accepted);
}

#[test]
fn a_name_is_live_only_while_it_may_be_used() {
    let text = "role p = rec X { a:f?x . b:f?x . rec Y { b!y . Y + b!z . X } }; role f[n] = end;";
    let system = session(text).system;
    let machine = system.machine(system.names.find_role("p").unwrap());
    let live = machine.states().map(|(_, state)| state.live().iter().map(|name| machine.spelling(name.0)));
    assert_eq!(live.map(String::from_iter).collect::<Vec<_>>(), ["", "", "b"]);
}

#[test]
fn a_fault_is_told_at_the_smallest_size() {
    assert!(at_size(RACE, 1).accepted);
    assert_eq!(headline(RACE), "deadlock: `runner[1]` waits for `judge`, which has ended (with 2 runners)");
    assert_eq!(headline(BANK), "deadlock: `bank` waits for `teller[0]`, which has left (with 1 teller)");
    assert_eq!(
        headline("role desk = caller?hi . end; role caller[..] = desk!hi . end;"),
        "deadlock: `desk` waits for `caller`, which has ended (with no callers)"
    );
    let two = format!("{RACE} role p = f?a . end; role f[1] = p!a . end;");
    assert!(headline(&two).ends_with("(with 2 runners and 1 member of `f`)"));
}

#[test]
fn a_fault_leads_back_to_the_family() {
    let (system, report) = (session(RACE).system, report(RACE, Level::Live, 0));
    let (fault, runner) = (&report.faults[0], system.names.find_role("runner").unwrap());
    assert_eq!(
        (&fault.sizes[..], &fault.roles[..], fault.trace[0].to),
        (&[(runner, 2)][..], &[runner][..], runner)
    );
    let standing = fault.standing(runner).unwrap();
    assert_eq!((standing.member, standing.state), (Some(1), StateId::START));
    assert_eq!(fault.blame(), system.machine(runner).state(StateId::START).origin);

    let text = "role p = for w in f { w!a . continue + continue } . end; role f[1] = p?a . end;";
    let (system, report) = (session(text).system, crate::support::report(text, Level::Live, 0));
    let acts: Vec<_> = report.faults[0].silent.iter().map(|step| step.act(&system)).collect();
    assert_eq!(acts, [&Act::Event]);
}

#[test]
fn a_first_message_may_find_its_receiver_ended() {
    for send in ["!", "!!"] {
        let text = |shop| format!("role shop = {shop}; role buyer[..] = shop{send}order . shop?goods . end;");
        assert!(at_size(&text("rec X { b:buyer?order . b!goods . X + end }"), 2).accepted);
        assert!(!at_size(&text("rec X { b:buyer?order . (b!goods . X + end) + end }"), 1).accepted);
    }
    assert!(
        !at_size("role shop = buyer?order . end + end; role buyer[..] = shop!order . shop!pay . end;", 1)
            .accepted
    );
}

#[test]
fn two_names_may_be_one_member() {
    let text = "role p = a:f!go . b:f!go . for w in f { w!!off . continue } . end;
        role f[2] = p?go . p?off . end + p?off . end;";
    assert_eq!(
        headline(text),
        "mismatch: `p` can send `go` when `f[0]` expects `off` (with 2 members of `f`)"
    );
}

#[test]
fn every_size_decides_safe_and_live_alone() {
    let proved = report(ROLL_CALL, Level::Live, 0);
    let all = [Property::Safe, Property::Live, Property::DeadlockFree, Property::Terminating];
    assert_eq!(all.map(|property| proved.holds(property)), [Some(true), Some(true), None, None]);
    let error = check(&session(ROLL_CALL).system, &Options::new(Level::Terminating, 0)).unwrap_err();
    assert!(matches!(error, CheckError::FamilyAtLevel(Level::Terminating, _)));
    assert!(report(&ROLL_CALL.replace("[n]", "[4]"), Level::Terminating, 2).accepted);
    assert!(report(&ROLL_CALL.replace("[n]", "[4000000000]"), Level::Live, 0).accepted);
}

#[test]
fn a_bound_holds_for_each_member() {
    let text = "role p = for w in f { w!a . w?b . continue } . end; role f[n] = p!b . p?a . end;";
    assert_eq!([0, 1].map(|bound| report(text, Level::Live, bound).accepted), [false, true]);
}

#[test]
fn payloads_meet_in_the_sessions_own_states() {
    for size in ["[n]", "[3]"] {
        let mut system = session(&ROLL_CALL.replacen("int", "str", 1).replace("[n]", size)).system;
        system.agreement = Agreement::Deferred;
        let [meeting] = check(&system, &Options::default()).unwrap().meetings[..] else { panic!("{size}") };
        let chair = system.machine(system.names.find_role("chair").unwrap());
        assert_eq!(
            [meeting.sent.sort, meeting.expected.sort].map(|sort| system.names.sort(sort)),
            ["int", "str"]
        );
        assert!(matches!(chair.state(meeting.expected.next).summands()[0].act, Act::Next { .. }));
    }
}

#[test]
fn a_timeout_that_hides_a_deadlock_is_found_at_a_fixed_size_too() {
    for (member, hidden) in [("p?go . end", 1), ("p!hi . p?go . end + p?go . end", 0)] {
        let text = format!(
            "role p = rec X {{ f?hi . X + event . for w in f {{ w!!go . continue }} . rec Y {{ f?hi . Y + closed(f) . end }} }};
             role f[2] = {member};"
        );
        assert_eq!(report(&text, Level::Live, 0).hidden.len(), hidden, "{text}");
    }
}

#[test]
fn a_sender_runs_ahead_of_a_member_that_aborts() {
    let verdict = |shop: &str, size, capacity| {
        let mut declarations = aborting(&format!("{shop} role till = shop?paid . end; role bank = Abort;"));
        declarations.family("bank", size);
        let mut options = Options::default();
        options.capacity = capacity;
        check(&declarations.compile().unwrap(), &options).map(|report| report.accepted)
    };
    for size in [Size::Given, Size::Exactly(3)] {
        let shop = "role shop = bank!run . till!oops . end;";
        assert_eq!([Some(0), None].map(|capacity| verdict(shop, size, capacity)), [Ok(true), Ok(false)]);
    }
    // Two members would close a cycle with a race on it, so the send is a rendezvous even with one.
    let shop = "role shop = bank!run . till!oops . end; role audit = bank?news . end;";
    assert_eq!(verdict(shop, Size::Exactly(1), None), Ok(true));
}

#[test]
fn a_family_counts_as_two_members_for_its_queues() {
    let capacity = |system: &System| {
        let [hub, family] = ["hub", "f"].map(|name| system.names.find_role(name).unwrap());
        capacities(system, 0, 16).of(family, hub)
    };
    let star = "role hub = f?a . end; role f[n] = hub!a . end;";
    let diamond = "role f[n] = source?a . hub!a . end; role source = for w in f { w!a . continue } . end;";
    assert_eq!(capacity(&session(star).system), 16);
    assert_eq!(capacity(&session(&format!("{diamond} role hub = f?a . end;")).system), 0);
    assert_eq!(
        capacity(&session(&format!("{diamond} role hub = for w in f {{ w?a . continue }} . end;")).system),
        16
    );
}

#[test]
fn what_is_not_proved_claims_no_fault() {
    // It fails with more members than are ever tried.
    let text = format!(
        "role p = {}p?never . end{}; role f[n] = p!hi . end;",
        "closed(f) . end + f?hi . (".repeat(12),
        ")".repeat(12)
    );
    let (code, json) = command::check(&[], &text);
    let error = json["error"].as_str().unwrap();
    assert!(code == 2 && error.contains("could not be proved") && !error.contains("deadlock"), "{error}");
    assert!(error.contains("no fault was found with up to 8 members"), "{error}");
    assert_eq!(command::check(&["--size", "12"], &text).1["faults"][0]["sizes"], json!({"f": 12}));
}

#[test]
fn json_names_members_and_shows_them_come_and_go() {
    let (code, report) = command::check(&[], BANK);
    let expected = json!([{
        "kind": "deadlock", "roles": ["bank"], "sizes": {"teller": 1},
        "trace": [
            {"from": "teller[0]", "to": "bank", "label": "open"},
            {"from": "bank", "to": "teller[0]", "label": "token"},
        ],
        "silent": [
            {"after": 0, "role": "teller[0]", "kind": "join", "line": 3},
            {"after": 2, "role": "teller[0]", "kind": "leave", "line": 3},
        ],
    }]);
    assert_eq!((code, &report["faults"]), (1, &expected));
}

#[test]
fn the_other_commands_know_families() {
    let drawn = isosession(&["graph", "-"], format!("{BANK}{ROLL_CALL}")).out;
    for text in
        ["teller[..]", "guest[n]", "c:teller?open", "c!token", "for g in guest", "next g", "none left"]
    {
        assert!(drawn.contains(&format!("label=\"{text}\"")), "{text} in {drawn}");
    }
    for command in ["run", "closure"] {
        let outcome = isosession(&[command, "-"], ROLL_CALL);
        assert!(outcome.code == 2 && outcome.err.contains("paper"), "{}", outcome.err);
    }
    assert!(isosession(&["check", "--size", "3", "-"], ROLL_CALL).out.contains("for size 3 only"));
}

#[test]
fn what_is_too_large_is_an_error() {
    let binders: String = (0..500).map(|name| format!("w{name}:f?a . ")).collect();
    let uses: String = (0..500).map(|name| format!("w{name}!b . ")).collect();
    let loops = format!("{}end{}", "for w in f { ".repeat(40), " + continue } . end".repeat(40));
    for hostile in [format!("{binders}{uses}end"), loops.replace("} . end +", "} . continue +")] {
        assert!(errors(&format!("role p = {hostile}; role f[n] = end;"))[0].message.contains("at most 32"));
    }
    for (text, size) in [(ROLL_CALL, u32::MAX), (&ROLL_CALL.replace("[n]", "[..]"), 70)] {
        let mut options = Options::default();
        (options.size, options.budget) = (Some(size), Budget::new(100_000));
        assert!(matches!(check(&session(text).system, &options), Err(CheckError::Exhausted(_))));
    }
}

#[test]
fn what_only_a_body_gives_rise_to_can_be_written() {
    let system = session(
        "role boss = v:worker . for a in worker { for b in worker { v!!go . continue a } . continue } . abort;
         role worker[n] = boss?_;
         role odd = boss?_ . end;",
    )
    .system;
    let [boss, worker, odd] =
        ["boss", "worker", "odd"].map(|name| system.machine(system.names.find_role(name).unwrap()));
    let after = |state: StateId| &boss.state(state).summands()[0];
    let steps: Vec<_> =
        std::iter::successors(Some(after(StateId::START)), |way| Some(after(way.next))).take(6).collect();
    assert!(matches!(steps[0].act, Act::Pick { .. }) && matches!(steps[5].act, Act::Post { .. }));
    assert_eq!(steps[5].next, steps[1].next, "`continue a` goes to the head of the outer loop");
    assert!(boss.states().any(|(_, state)| state.is_abort()));
    assert!(worker.state(StateId::START).choice().is_some_and(|choice| choice.edges.is_empty()));
    assert_eq!(odd.state(StateId::START).edges().len(), 1);
}

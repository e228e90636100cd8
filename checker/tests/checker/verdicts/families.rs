//! Sessions with families: what is refused at which size, and what the fault then says.

use isosession_checker::{
    Act, Agreement, Budget, CheckError, Level, Options, Property, Report, StateId, check,
};

use crate::support::sessions::{ASK_EACH_GUEST, BANK};
use crate::support::{errors, report, session};

/// A session that is correct with one member only, because just one member is told to stop.
const STOP_ONE_RUNNER: &str = "role judge = r:runner!stop . end; role runner[n] = judge?stop . end;";

fn at_size(text: &str, size: u32) -> Report {
    let mut options = Options::default();
    options.size = Some(size);
    check(&session(text).system, &options).unwrap()
}

fn headline(text: &str) -> String {
    report(text, Level::Live, 0).faults[0].headline(&session(text).system)
}

#[test]
fn a_fault_is_reported_at_the_smallest_size() {
    assert!(at_size(STOP_ONE_RUNNER, 1).accepted);
    assert_eq!(
        headline(STOP_ONE_RUNNER),
        "deadlock: `runner[1]` waits for `judge`, which has ended (with 2 runners)"
    );
    assert_eq!(headline(BANK), "deadlock: `bank` waits for `teller[0]`, which has left (with 1 teller)");
    assert_eq!(
        headline("role desk = caller?hi . end; role caller[..] = desk!hi . end;"),
        "deadlock: `desk` waits for `caller`, which has ended (with no callers)"
    );
    let two = format!("{STOP_ONE_RUNNER} role p = f?a . end; role f[1] = p!a . end;");
    assert!(headline(&two).ends_with("(with 2 runners and 1 member of `f`)"));
}

#[test]
fn a_fault_refers_to_the_family_and_its_states() {
    let (system, report) = (session(STOP_ONE_RUNNER).system, report(STOP_ONE_RUNNER, Level::Live, 0));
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
fn a_proof_for_every_size_decides_only_safe_and_live() {
    let proved = report(ASK_EACH_GUEST, Level::Live, 0);
    let all = [Property::Safe, Property::Live, Property::DeadlockFree, Property::Terminating];
    assert_eq!(all.map(|property| proved.holds(property)), [Some(true), Some(true), None, None]);
    let error = check(&session(ASK_EACH_GUEST).system, &Options::new(Level::Terminating, 0)).unwrap_err();
    assert!(matches!(error, CheckError::FamilyAtLevel(Level::Terminating, _)));
    assert!(report(&ASK_EACH_GUEST.replace("[n]", "[4]"), Level::Terminating, 2).accepted);
    assert!(report(&ASK_EACH_GUEST.replace("[n]", "[4000000000]"), Level::Live, 0).accepted);
}

#[test]
fn a_bound_holds_for_each_member() {
    let text = "role p = for w in f { w!a . w?b . continue } . end; role f[n] = p!b . p?a . end;";
    assert_eq!([0, 1].map(|bound| report(text, Level::Live, bound).accepted), [false, true]);
}

#[test]
fn payloads_meet_in_the_sessions_own_states() {
    for size in ["[n]", "[3]"] {
        let mut system = session(&ASK_EACH_GUEST.replacen("int", "str", 1).replace("[n]", size)).system;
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
fn too_many_names_or_members_are_an_error() {
    let binders: String = (0..500).map(|name| format!("w{name}:f?a . ")).collect();
    let uses: String = (0..500).map(|name| format!("w{name}!b . ")).collect();
    let loops = format!("{}end{}", "for w in f { ".repeat(40), " + continue } . end".repeat(40));
    for too_many_names in [format!("{binders}{uses}end"), loops.replace("} . end +", "} . continue +")] {
        assert!(
            errors(&format!("role p = {too_many_names}; role f[n] = end;"))[0].message.contains("at most 32")
        );
    }
    for (text, size) in [(ASK_EACH_GUEST, u32::MAX), (&ASK_EACH_GUEST.replace("[n]", "[..]"), 70)] {
        let mut options = Options::default();
        (options.size, options.budget) = (Some(size), Budget::new(100_000));
        assert!(matches!(check(&session(text).system, &options), Err(CheckError::Exhausted(_))));
    }
}

//! Roles that are certain to abort the session. A send to such a role succeeds if its link has a queue, so the sender
//! can run ahead to later messages, which the check must cover too.

use isosession_checker::{Declarations, FaultKind, Level, Options, Size, System, Term, TermId, check};

use crate::support::{session, told};

fn copy_term(from: &Declarations, id: TermId, to: &mut Declarations) -> TermId {
    let mut term = from.get(id).clone();
    match &mut term {
        Term::Name(name) if name == "Abort" => term = Term::Unknown,
        Term::Sum(parts) => parts.iter_mut().for_each(|part| *part = copy_term(from, *part, to)),
        Term::Prefix { next, .. }
        | Term::Closed { next, .. }
        | Term::Event { next }
        | Term::Rec { body: next, .. } => {
            *next = copy_term(from, *next, to);
        }
        _ => {}
    }
    to.term(term, from.origin(id))
}

/// The session, with an abort wherever the text has the state `Abort`.
fn with_aborts(text: &str) -> System {
    aborting(text).compile().unwrap()
}

pub fn aborting(text: &str) -> Declarations {
    let written = session(&format!("{text} state Abort = end;")).declarations;
    let mut copy = Declarations::default();
    for role in written.roles() {
        let term = copy_term(&written, role.term, &mut copy);
        copy.role(&role.name, term, role.origin);
    }
    copy
}

#[test]
fn a_sender_runs_ahead_of_an_abort_where_its_queue_allows() {
    let system = with_aborts(
        "role shop = bank!look . till!paid . end + bank!steal . bank!run . till!oops . end;
         role till = shop?paid . end;
         role bank = shop?look . end + shop?steal . Abort;",
    );
    let verdict = |level, bound, capacity| {
        let mut options = Options::new(level, bound);
        options.capacity = capacity;
        check(&system, &options).unwrap()
    };
    assert!(verdict(Level::Live, 0, Some(0)).accepted);
    assert!(verdict(Level::DeadlockFree, 0, None).accepted);
    assert!(!verdict(Level::Live, 0, Some(1)).safe);
    assert!(!verdict(Level::Terminating, 0, None).accepted);
    assert_eq!(
        told(&system, &verdict(Level::Live, 0, None)),
        "\
mismatch: `shop` can send `oops` when `till` expects `paid`
after  1. shop -> bank   steal
       2. shop -> bank   run  (queued)
then   shop  waits to send oops to till
       till  waits to receive paid from shop
       bank  aborts
note   `bank` never reads `run`, but the send only queues it, so `shop` can get this far before the abort"
    );
}

#[test]
fn past_an_abort_only_what_is_sent_can_be_a_fault() {
    // `p` has made `db` abort, and sent to it once more. On the other path, `q` and `r` are told `ok`.
    let fault = |p: &str, q: &str, r: &str| {
        let system = with_aborts(&format!(
            "role p = db!good . q!ok . r!ok . end + db!bad . db!more . {p};
             role db = p?good . end + p?bad . Abort;
             role q = p?ok . end + p?go . {q};
             role r = p?ok . end + p?go . {r};"
        ));
        check(&system, &Options::default()).unwrap().faults.first().map(|fault| fault.kind)
    };
    let mismatch = Some(FaultKind::Mismatch);
    assert_eq!(fault("end", "end", "end"), None);
    assert_eq!(fault("rec X { db!more . X }", "end", "end"), None);
    assert_eq!(fault("q!go . r!go . end", "r?a . end", "q?a . end"), None);
    // On past a role that has ended, that waits behind the abort, that waits in a circle, or that never listens again.
    for (q, r) in
        [("end", "p?a . end"), ("db?a . p?b . end", "p?a . end"), ("rec X { event . X }", "p?a . end")]
    {
        assert_eq!(fault("q!go . r!go . q!b . r!a . end", q, r), None, "{q}");
        assert_eq!(fault("q!go . r!go . q!b . r!wrong . end", q, r), mismatch, "{q}");
    }
    assert_eq!(fault("q!go . r!go . q!b . end", "r?a . p?b . end", "q?a . end"), None);
    // A role that runs ahead itself reads again.
    assert_eq!(fault("q!go . q!wrong . end", "db!a . p?b . end", "end"), mismatch);
    // Longer queues would let these two go on, to where the search cannot follow.
    assert_eq!(fault("q!go . q!a . q?b . end", "p!b . p?a . end", "end"), Some(FaultKind::Deadlock));
}

#[test]
fn an_abort_releases_a_role_that_polls_for_it() {
    let accepted = |polled: &str| {
        let poller = format!("role p = rec X {{ event . ({polled}?a . end + event . X) }};");
        let system = with_aborts(&format!("{poller} role db = Abort; role other = end;"));
        check(&system, &Options::default()).unwrap().accepted
    };
    assert!(accepted("db") && !accepted("other"));
}

#[test]
fn a_sender_runs_ahead_of_a_role_that_polls_for_an_aborter() {
    let fault = |last: &str, idle: &str| {
        let system = with_aborts(&format!(
            "role client = relay!job . log!{last} . end;
             role relay = rec X {{ db?ready . client?job . end + event . {idle} }};
             role log = client?done . end;
             role db = Abort;"
        ));
        check(&system, &Options::default()).unwrap().faults.first().map(|fault| fault.kind)
    };
    for idle in ["X", "db!ping . X"] {
        assert_eq!(fault("done", idle), None, "{idle}");
        assert_eq!(fault("wrong", idle), Some(FaultKind::Mismatch), "{idle}");
    }
}

#[test]
fn a_sender_that_runs_ahead_can_win_a_race() {
    let system = with_aborts(
        "role y = m!a . end;
         role m = y?a . end + x?b . end;
         role x = db!bad . db!more . m!wrong . end;
         role db = x?bad . Abort;",
    );
    assert_eq!(check(&system, &Options::default()).unwrap().faults[0].kind, FaultKind::Mismatch);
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

//! Roles that are certain to abort the session. A send to such a role succeeds if its link has a queue, so the sender
//! can run ahead to later messages, which the check must cover too.

use isosession_checker::{FaultKind, Level, Options, System, check};

use crate::support::{describe, session};

fn system(text: &str) -> System {
    session(text).system
}

#[test]
fn a_sender_runs_ahead_of_an_abort_where_its_queue_allows() {
    let system = system(
        "role shop = bank!look . till!paid . end + bank!steal . bank!run . till!oops . end;
         role till = shop?paid . end;
         role bank = shop?look . end + shop?steal . abort;",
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
        describe(&verdict(Level::Live, 0, None).faults[0], &system),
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
    // On one branch, `p` makes `db` abort and sends to `db` once more. The arguments say how `p` goes on from there,
    // and how `q` and `r` go on after receiving `go`.
    let fault = |p: &str, q: &str, r: &str| {
        let system = system(&format!(
            "role p = db!good . q!ok . r!ok . end + db!bad . db!more . {p};
             role db = p?good . end + p?bad . abort;
             role q = p?ok . end + p?go . {q};
             role r = p?ok . end + p?go . {r};"
        ));
        check(&system, &Options::default()).unwrap().faults.first().map(|fault| fault.kind)
    };
    let mismatch = Some(FaultKind::Mismatch);
    assert_eq!(fault("end", "end", "end"), None);
    assert_eq!(fault("rec X { db!more . X }", "end", "end"), None);
    assert_eq!(fault("q!go . r!go . end", "r?a . end", "q?a . end"), None);
    // `p` also runs past `q` when `q` has ended, is waiting for the aborting role, or loops without receiving.
    for (q, r) in
        [("end", "p?a . end"), ("db?a . p?b . end", "p?a . end"), ("rec X { event . X }", "p?a . end")]
    {
        assert_eq!(fault("q!go . r!go . q!b . r!a . end", q, r), None, "{q}");
        assert_eq!(fault("q!go . r!go . q!b . r!wrong . end", q, r), mismatch, "{q}");
    }
    assert_eq!(fault("q!go . r!go . q!b . end", "r?a . p?b . end", "q?a . end"), None);
    // `q` runs ahead of the abort too, and then receives the wrong label.
    assert_eq!(fault("q!go . q!wrong . end", "db!a . p?b . end", "end"), mismatch);
    // `p` and `q` both send. Queues would let them go on where the search cannot follow, so the session is refused.
    assert_eq!(fault("q!go . q!a . q?b . end", "p!b . p?a . end", "end"), Some(FaultKind::Deadlock));
}

#[test]
fn an_abort_releases_a_role_that_polls_for_it() {
    let accepted = |polled: &str| {
        let poller = format!("role p = rec X {{ event . ({polled}?a . end + event . X) }};");
        let system = system(&format!("{poller} role db = abort; role other = end;"));
        check(&system, &Options::default()).unwrap().accepted
    };
    assert!(accepted("db") && !accepted("other"));
}

#[test]
fn a_sender_runs_ahead_of_a_role_that_polls_for_an_aborter() {
    let fault = |last: &str, idle: &str| {
        let system = system(&format!(
            "role client = relay!job . log!{last} . end;
             role relay = rec X {{ db?ready . client?job . end + event . {idle} }};
             role log = client?done . end;
             role db = abort;"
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
    let system = system(
        "role y = m!a . end;
         role m = y?a . end + x?b . end;
         role x = db!bad . db!more . m!wrong . end;
         role db = x?bad . abort;",
    );
    assert_eq!(check(&system, &Options::default()).unwrap().faults[0].kind, FaultKind::Mismatch);
}

#[test]
fn a_sender_runs_ahead_of_a_member_that_aborts() {
    let verdict = |shop: &str, size: &str, capacity| {
        let system = system(&format!("{shop} role till = shop?paid . end; role bank[{size}] = abort;"));
        let mut options = Options::default();
        options.capacity = capacity;
        check(&system, &options).map(|report| report.accepted)
    };
    for size in ["n", "3"] {
        let shop = "role shop = bank!run . till!oops . end;";
        assert_eq!([Some(0), None].map(|capacity| verdict(shop, size, capacity)), [Ok(true), Ok(false)]);
    }
    // `audit` races on the members of `bank`. A family counts as two members when capacities are chosen, which puts
    // that race on a cycle with `shop`. So the send of `shop` is a rendezvous, and `shop` cannot run ahead.
    let shop = "role shop = bank!run . till!oops . end; role audit = bank?news . end;";
    assert_eq!(verdict(shop, "1", None), Ok(true));
}

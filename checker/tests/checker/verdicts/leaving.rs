//! Roles that are marked `#[may_leave]`, and so can end at any point.

use isosession_checker::Level;

use crate::support::{assert_accepted, check_text, first_fault, report};

#[test]
fn a_trace_shows_where_the_awaited_role_left() {
    assert_eq!(
        first_fault(
            "#[may_leave] role guest = host!hello . host!bye . end; role host = guest?hello . guest?bye . end + closed(guest) . end;"
        ),
        "deadlock: `host` waits for `guest`, which has left\nafter 1. guest -> host hello\n\
         guest leaves: it fails, panics or is dropped\nthen guest has left\nhost waits to receive bye from guest"
    );
}

#[test]
fn what_a_role_queued_before_it_left_arrives_and_what_is_sent_to_it_is_dropped() {
    let guest = "#[may_leave] role guest = host!!hello . host?welcome . end;";
    assert_accepted(&format!("{guest} role host = guest?hello . guest!welcome . end + closed(guest) . end;"));
    assert!(!check_text(&format!("{guest} role host = guest!welcome . closed(guest) . end;")).unwrap().safe);
    let fault = first_fault(
        "role host = rec X { guest!news . X }; #[may_leave] role guest = rec X { host?news . X };",
    );
    assert!(
        fault.starts_with("deadlock: `host` goes on for ever sending to `guest`, which has left"),
        "{fault}"
    );
}

#[test]
fn a_waiting_role_cannot_count_on_its_peer_leaving() {
    let text = "#[may_leave] role guest = host?a . end; role host = closed(guest) . end;";
    assert!((0..2).all(|bound| !report(text, Level::Live, bound).live));
}

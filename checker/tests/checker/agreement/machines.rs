//! The model and the checker both start from compiled state machines, so the two would share any mistake in compiling.
//! This test compares the machines with the session that they came from.

use std::collections::HashSet;

use isosession_checker::{self as checker, Machine, StateId, System};
use proptest::prelude::*;

use crate::generate::session::{Act, Next, Role, Summand};
use crate::generate::{mixed, paper, posts, shutdown};
use crate::support::{self, random::for_all};

fn is_same_act(written: &Summand, compiled: &checker::Act, system: &System) -> bool {
    use checker::Act as Compiled;
    match (&written.act, compiled) {
        (&Act::Send(to, name), &Compiled::Send { peer, label, sort, .. })
        | (&Act::Post(to, name), &Compiled::Post { peer, label, sort, .. })
        | (&Act::SendArm(to, name), &Compiled::SendArm { peer, label, sort, .. })
        | (&Act::Receive(to, name), &Compiled::Receive { peer, label, sort, .. }) => {
            (to, name, written.sort) == (peer.index(), system.names.label(label), system.names.sort(sort))
        }
        (Act::Closed(written), Compiled::Closed(peers)) => {
            peers.iter().map(|peer| peer.index()).eq(written.clone())
        }
        (&Act::Cancel(written), &Compiled::Cancel(token))
        | (&Act::Cancelled(written), &Compiled::Cancelled(token))
        | (&Act::NotCancelled(written), &Compiled::NotCancelled(token)) => {
            written.name() == system.names.token(token)
        }
        (Act::Event, Compiled::Event) | (Act::MayNever, Compiled::MayNever) | (Act::End, Compiled::End) => {
            true
        }
        _ => false,
    }
}

/// Whether a written role and its machine have the same summands after every sequence of summands.
fn is_bisimilar(role: &Role, machine: &Machine, system: &System) -> bool {
    let (mut seen, mut pending) = (HashSet::new(), vec![(Next::START, StateId::START)]);
    while let Some((next, id)) = pending.pop() {
        if !seen.insert((next, id)) {
            continue;
        }
        // A sum whose only summand is `end` is the end itself.
        let written = match role.summands(next) {
            [Summand { act: Act::End, .. }] => &[],
            summands => summands,
        };
        let state = machine.state(id);
        let mut compiled = Vec::from_iter(state.summands());
        compiled.sort_by_key(|summand| summand.origin);
        if written.len() != compiled.len() || state.is_abort() != (next == Next::Abort) {
            return false;
        }
        for (written, compiled) in written.iter().zip(compiled) {
            if !is_same_act(written, &compiled.act, system) {
                return false;
            }
            pending.push((if written.act == Act::End { Next::End } else { written.next }, compiled.next));
        }
    }
    true
}

#[test]
fn a_session_and_its_text_compile_to_the_machines_that_they_describe() {
    let sessions = prop_oneof![
        paper::session(),
        mixed::aborting(),
        posts::with_leaver(posts::session()),
        shutdown::session()
    ];
    for_all(400, sessions, |session, _| {
        for system in [session.system(), support::session(&session.to_string()).system] {
            for (written, role) in session.roles.iter().zip(system.names.roles()) {
                prop_assert!(
                    is_bisimilar(written, system.machine(role), &system),
                    "{}",
                    system.names.role(role)
                );
                prop_assert_eq!(system.may_leave(role), written.may_leave);
            }
        }
        Ok(())
    });
}

//! The interleavings of joining, of the last handle's drop, and of a server's end. `loom.rs` says how to run this.

#![cfg(loom)]

mod desk;

use desk::*;
use isosession::__private::*;
use loom::thread::spawn;

fn model(preemptions: usize, test: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(test);
}

#[test]
fn a_member_that_joins_as_the_last_handle_goes_is_heard_before_the_end() {
    model(2, || {
        let (mut store, _audit, handle) = desk::<0, 1>();
        let weak = handle.downgrade();
        let joiner =
            spawn(move || weak.upgrade().map(|it| it.join()).map(|mut it| ask(&mut it, 7).wait().unwrap()));
        let dropper = spawn(move || drop(handle));
        let heard: Vec<_> = std::iter::from_fn(|| next(&mut store).unwrap()).collect();
        assert_eq!(heard, Vec::from_iter(joiner.join().unwrap().map(|()| (0, 7))));
        dropper.join().unwrap();
    });
}

#[test]
fn a_call_that_crosses_the_servers_end_or_its_failure_is_told() {
    fn check<const POOL: u32, const ENDS: bool>() {
        let (mut store, _audit, handle) = desk::<0, POOL>();
        let caller = spawn(move || {
            let mut member = handle.call(true)?;
            ask(&mut member, 7).wait()?;
            body_next::<_, On<FROM_AUDIT>>(&mut member).wait()
        });
        if ENDS {
            store.end()
        } else {
            store.fail()
        }
        assert_eq!(gone(caller.join().unwrap()), "store");
    }
    [check::<0, true>, check::<1, true>, check::<0, false>, check::<1, false>]
        .into_iter()
        .for_each(|test| model(2, test));
}

#[test]
fn a_call_gets_its_answer_while_another_is_cancelled() {
    fn check<const ROOM: u32>() {
        let (mut store, _audit, handle) = desk::<ROOM, 0>();
        let other = handle.clone();
        let canceller = spawn(move || _ = poll_now(&mut ask(&mut other.join(), 1)));
        let caller = spawn(move || {
            let mut member = handle.join();
            ask(&mut member, 2).wait()?;
            body_receive(&mut member).wait()
        });
        while let Some((from, On::<TO_STORE>(number))) = body_next_at(&mut store, Anyone).wait().unwrap() {
            body_send_at(Item(10 * number, None), &mut store, on(FROM_STORE), from).wait().unwrap();
        }
        assert_eq!(caller.join().unwrap(), Ok(On::<FROM_STORE>(20)));
        canceller.join().unwrap();
    }
    model(1, check::<0>);
    model(1, check::<1>);
}

//! Loom tests of tokens, send arms and closed families. `loom.rs` says how to run them.

#![cfg(loom)]

mod loom_model;
mod shutdown_session;

use std::future::poll_fn;
use std::task::{Poll, Waker};

use isosession::__private::*;
use loom::future::block_on;
use loom::thread::spawn;
use loom_model::model;
use shutdown_session::*;

/// Fills the queue, of capacity 1, from `sender` to the server.
fn fill<const PLAIN: u32>(sender: &mut End<1, PLAIN>, link: u32) {
    assert_eq!(offer(sender, link, 0, Waker::noop()), Poll::Ready(Ok(())));
}

#[test]
fn a_receive_wakes_a_send_arm() {
    fn check<const N: u32, const PLAIN: u32>() {
        let (mut server, mut feeder, _clients) = open_session::<N, PLAIN>();
        let sender = spawn(move || {
            (0..2).for_each(|number| {
                assert_eq!(send_unless_stopped(&mut feeder, FROM_FEEDER, number), Ok(true))
            });
            feeder
        });
        for number in 0..2 {
            assert_eq!(body_receive(&mut server, Single).wait(), Ok(On::<FROM_FEEDER>(number)));
        }
        sender.join().unwrap();
    }
    model(2, check::<0, 0>);
    model(2, check::<1, 0>);
    model(2, check::<1, 1>);
}

#[test]
fn a_receive_wakes_a_members_send_arm() {
    fn check<const N: u32>() {
        let (mut server, _feeder, clients) = open_session::<N, 0>();
        let mut member = clients.join();
        let sender = spawn(move || {
            (0..2).for_each(|number| {
                assert_eq!(send_unless_stopped(&mut member, FROM_CLIENT, number), Ok(true))
            });
        });
        (0..2).for_each(|number| assert_eq!(next_call(&mut server), Ok(Some(number))));
        sender.join().unwrap();
    }
    model(2, check::<0>);
    model(2, check::<1>);
}

#[test]
fn a_members_receive_wakes_a_send_arm() {
    fn check<const N: u32>() {
        let (mut server, _feeder, clients) = open_session::<N, 0>();
        let (mut member, whom) = (clients.join(), server.member(CLIENT, 0));
        let receiver = spawn(move || {
            for number in 0..2 {
                assert_eq!(body_receive(&mut member, Single).wait(), Ok(On::<TO_CLIENT>(number)));
            }
        });
        for number in 0..2 {
            assert_eq!(block(None, |waker| offer_to(&mut server, whom, number, waker)), Some(Ok(())));
        }
        receiver.join().unwrap();
    }
    model(2, check::<0>);
    model(2, check::<1>);
}

#[test]
fn a_member_that_gives_up_passes_its_room_on() {
    model(2, || {
        let (mut server, _feeder, clients) = open_session::<1, 0>();
        let (mut quitter, mut patient) = (clients.join(), clients.join());
        fill(&mut quitter, FROM_CLIENT);
        assert!(offer(&mut quitter, FROM_CLIENT, 1, Waker::noop()).is_pending());
        let sender = spawn(move || send_unless_stopped(&mut patient, FROM_CLIENT, 2));
        assert_eq!(next_call(&mut server), Ok(Some(0)));
        end_send(&mut quitter, &Some(Item(1)), on(FROM_CLIENT));
        assert_eq!(sender.join().unwrap(), Ok(true));
    });
}

#[test]
fn a_cancel_ends_a_send_arms_wait_for_room() {
    model(3, || {
        let (_server, mut feeder, clients) = open_session::<1, 1>();
        let mut member = clients.join();
        fill(&mut feeder, FROM_FEEDER);
        let canceller = spawn(move || member.cancel(STOP));
        assert_eq!(send_unless_stopped(&mut feeder, FROM_FEEDER, 1), Ok(false));
        canceller.join().unwrap();
    });
    model(3, || {
        let (_server, mut feeder, clients) = open_session::<1, 1>();
        let mut member = clients.join();
        fill(&mut member, FROM_CLIENT);
        let sender = spawn(move || send_unless_stopped(&mut member, FROM_CLIENT, 1));
        feeder.cancel(STOP);
        assert_eq!(sender.join().unwrap(), Ok(false));
    });
}

#[test]
fn a_send_arm_outlasts_its_receivers_end_and_hears_of_an_abort() {
    fn check<const PLAIN: u32>() {
        let [mut server, mut feeder, clients] = open::<Item<1, PLAIN>, 3>(&[]);
        fill(&mut feeder, FROM_FEEDER);
        let receiver = spawn(move || {
            server.end();
            // To drop a whole family's endpoint aborts the session.
            drop(clients);
        });
        let sent = block(None, |waker| offer(&mut feeder, FROM_FEEDER, 1, waker)).unwrap();
        // The arm can find the room that the receiver's end has made by dropping the first message.
        assert!(sent.is_ok() || blamed(sent) == "client");
        receiver.join().unwrap();
    }
    model(2, check::<0>);
    model(2, check::<1>);
}

#[test]
fn a_new_members_send_arm_fails_if_its_receiver_ends() {
    model(3, || {
        let (mut server, _feeder, clients) = open_session::<1, 0>();
        let mut member = clients.join();
        let receiver = spawn(move || server.end());
        let sent = send_unless_stopped(&mut member, FROM_CLIENT, 0);
        assert_eq!(blamed(sent.and_then(|_| cancelled(&mut member).wait())), "server");
        receiver.join().unwrap();
    });
}

#[test]
fn a_call_is_either_served_or_refused_by_a_close() {
    model(3, || {
        let (mut server, _feeder, clients) = open_session::<1, 0>();
        let caller = spawn(move || {
            let posted = body_post(Item(7), &mut clients.call(false).unwrap(), on(FROM_CLIENT), Single);
            (posted, clients)
        });
        server.close(CLIENT);
        let heard: Vec<_> = std::iter::from_fn(|| next_call(&mut server).unwrap()).collect();
        match caller.join().unwrap().0 {
            Ok(()) => assert_eq!(heard, [7]),
            refused => assert_eq!((blamed(refused), heard), ("server", Vec::new())),
        }
    });
}

#[test]
fn a_cancel_wakes_a_role_a_member_and_a_watch() {
    fn check(wait: fn(&mut End<1, 1>, &mut End<1, 1>)) {
        let (mut server, mut feeder, clients) = open_session::<1, 1>();
        let mut member = clients.join();
        let canceller = spawn(move || (feeder.cancel(STOP), feeder));
        wait(&mut server, &mut member);
        canceller.join().unwrap();
    }
    model(3, || check(|server, _| cancelled(server).wait().unwrap()));
    model(3, || check(|_, member| block_on(cancelled(member)).unwrap()));
    model(3, || check(|server, _| block_on(server.watch(STOP).cancelled())));
}

#[test]
fn an_abort_wakes_a_role_a_member_and_a_watch() {
    fn check(wait: fn(&mut End<1, 1>, &mut End<1, 1>)) {
        let (mut server, feeder, clients) = open_session::<1, 1>();
        let mut member = clients.join();
        let failing = spawn(|| drop(feeder));
        wait(&mut server, &mut member);
        failing.join().unwrap();
    }
    model(2, || check(|server, _| assert_eq!(blamed(cancelled(server).wait()), "feeder")));
    model(2, || check(|_, member| assert_eq!(blamed(block_on(cancelled(member))), "feeder")));
    model(2, || check(|server, _| block_on(server.watch(STOP).cancelled())));
}

/// Runs `inside` as the server within `run`, while `outside` has the feeder's endpoint on another thread.
fn across_the_switch(
    inside: impl AsyncFnOnce(&mut End<1, 1>) -> Result<()>,
    outside: fn(&mut End<1, 1>) -> Result<()>,
) {
    let server = task(async |Start(mut end)| inside(&mut end).await.map(|()| end.end()));
    let feeder = task(|Start(mut end): Start<1, 1>| {
        let thread = spawn(move || outside(&mut end).map(|()| end.end()));
        async { Ok(thread) }
    });
    let clients = task(async |Start(end): Start<1, 1>| Ok(drop(Handle::new(end))));
    let ((), (thread, ())) = block_on(run(Pair(server, Pair(feeder, clients)), &[])).unwrap();
    thread.join().unwrap().unwrap();
}

#[test]
fn a_cancel_from_outside_run_wakes_a_role_inside() {
    model(2, || {
        across_the_switch(
            async |server| poll_fn(|cx| as_poll(poll_cancelled(server, Some(cx.waker()), STOP))).await,
            |feeder| Ok(feeder.cancel(STOP)),
        );
    });
}

#[test]
fn a_cancel_inside_run_wakes_a_role_outside() {
    model(1, || across_the_switch(async |server| Ok(server.cancel(STOP)), |feeder| cancelled(feeder).wait()));
}

//! Loom tests of posts, of waits on several links, and of roles that leave. `loom.rs` says how to run them.

#![cfg(loom)]

mod loom_model;
mod race_session;

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use isosession::__private::*;
use loom::future::block_on;
use loom::thread::spawn;
use loom_model::model;
use race_session::*;

fn poll_once<F: Future>(future: F) -> Poll<F::Output> {
    std::pin::pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

/// At capacity 0 the senders poll their sends only once, since three threads that all wait have too many interleavings.
#[test]
fn a_wait_on_two_links_hears_both_senders() {
    fn check<const N: u32>() {
        let [guest, worker, mut hub] = open_race::<N>();
        let senders = [(guest, FROM_GUEST), (worker, FROM_WORKER)]
            .map(|(mut end, link)| spawn(move || (poll_once(send_on(&mut end, link, link)), end)));
        let mut heard = [(); 2].map(|()| wait_for_either(&mut hub).unwrap());
        heard.sort_unstable();
        assert_eq!(heard, [Some(FROM_GUEST), Some(FROM_WORKER)]);
        let sent = senders.map(|sender| sender.join().unwrap());
        assert!(sent.iter().all(|(sent, _)| !matches!(sent, Poll::Ready(Err(_)))));
    }
    model(1, check::<0>);
    model(1, check::<1>);
}

#[test]
fn a_wait_on_two_links_sees_both_close_after_what_was_queued() {
    model(1, || {
        let [mut guest, mut worker, mut hub] = open_race::<0>();
        let peers = [spawn(move || post_on(&mut guest, FROM_GUEST, 7).unwrap()), spawn(move || worker.end())];
        assert_eq!([(); 2].map(|()| wait_for_either(&mut hub)), [Ok(Some(7)), Ok(None)]);
        peers.into_iter().for_each(|peer| peer.join().unwrap());
    });
}

#[test]
fn a_look_never_sees_the_end_before_what_was_queued() {
    model(3, || {
        let [_guest, mut worker, mut hub] = open_race::<1>();
        let sender = spawn(move || {
            send_on(&mut worker, FROM_WORKER, 7).wait().unwrap();
            worker.end();
        });
        let early = body_poll::<_, On<FROM_WORKER>, _>(&mut hub, None, Single);
        sender.join().unwrap();
        assert_eq!(
            if early.is_ready() { early } else { body_poll(&mut hub, None, Single) },
            Poll::Ready(Ok(Some(On(7))))
        );
    });
}

#[test]
fn a_wait_on_a_closed_link_hears_of_an_abort() {
    model(3, || {
        let [guest, worker, mut hub] = open_race::<1>();
        drop(guest);
        let failing = spawn(|| drop(worker));
        block_on(body_ready::<_, On<FROM_GUEST>, _>(&mut hub, false, Single));
        assert_eq!(blamed(body_receive::<_, On<FROM_GUEST>, _>(&mut hub, Single).wait()), "worker");
        failing.join().unwrap();
    });
}

/// The receiver stands in for a timeout by looking for the message only once, and then ending.
#[test]
fn a_rendezvous_against_a_timeout_succeeds_exactly_when_it_was_taken() {
    model(2, || {
        let [_guest, mut worker, mut hub] = open_race::<0>();
        let sender = spawn(move || send_on(&mut worker, FROM_WORKER, 7).wait());
        let heard = either(&mut hub, Waker::noop());
        hub.end();
        assert_eq!(sender.join().unwrap().is_ok(), heard == Poll::Ready(Ok(Some(7))));
    });
}

#[test]
fn a_timeout_at_a_rendezvous_leaves_the_message_for_the_next_wait() {
    model(3, || {
        let [_guest, mut worker, mut hub] = open_race::<0>();
        let sender = spawn(move || (send_on(&mut worker, FROM_WORKER, 7).wait(), worker));
        let _ = poll_once(body_ready::<_, On<FROM_WORKER>, _>(&mut hub, false, Single));
        assert_eq!(wait_for_either(&mut hub), Ok(Some(7)));
        assert_eq!(sender.join().unwrap().0, Ok(()));
    });
}

#[test]
fn what_was_ready_is_received_though_its_sender_leaves() {
    model(3, || {
        let ([mut guest, _worker, mut hub], item) = (open_race::<0>(), Arc::new(7));
        assert!(poll_once(send_on(&mut guest, FROM_GUEST, item.clone())).is_pending());
        let leaver = spawn(|| drop(guest));
        let is_ready = poll_once(body_ready::<_, On<FROM_GUEST>, _>(&mut hub, false, Single)).is_ready();
        let heard = body_next::<_, On<FROM_GUEST>, _>(&mut hub, Single).wait();
        assert_eq!(heard, Ok(is_ready.then_some(On(7))));
        leaver.join().unwrap();
        assert_eq!(Arc::strong_count(&item), 1);
    });
}

#[test]
fn posts_and_sends_that_cross_with_their_receiver_leaving_succeed_and_are_dropped() {
    fn check<const N: u32>() {
        let ([guest, _worker, mut hub], item) = (open_race::<N>(), Arc::new(7));
        let leaver = spawn(|| drop(guest));
        assert_eq!(post_on(&mut hub, TO_GUEST, item.clone()), Ok(()));
        assert_eq!(send_on(&mut hub, TO_GUEST, item.clone()).wait(), Ok(()));
        leaver.join().unwrap();
        assert_eq!(Arc::strong_count(&item), 1);
    }
    model(3, check::<0>);
    model(3, check::<1>);
}

/// Under loom, each post that finds the link at its capacity makes the queue add a ring buffer.
#[test]
fn posts_and_then_an_offer_are_read_in_order() {
    model(1, || {
        let [_guest, mut worker, mut hub] = open_race::<0>();
        let sender = spawn(move || {
            (0..2).for_each(|number| post_on(&mut worker, FROM_WORKER, number).unwrap());
            (send_on(&mut worker, FROM_WORKER, 2).wait(), worker)
        });
        (0..3).for_each(|number| {
            assert_eq!(body_receive(&mut hub, Single).wait(), Ok(On::<FROM_WORKER>(number)))
        });
        assert_eq!(sender.join().unwrap().0, Ok(()));
    });
}

#[test]
fn a_post_that_crosses_with_its_receiver_becoming_certain_to_fail_aborts_the_session() {
    model(3, || {
        let [mut guest, mut worker, mut hub] = open_race::<1>();
        let sender = spawn(move || (post_on(&mut worker, FROM_WORKER, 7), worker));
        hub.mark_failing();
        let _worker = sender.join().unwrap();
        assert_eq!(blamed(post_on(&mut guest, FROM_GUEST, 0)), "hub");
    });
}

/// A `select!` arm's pattern reads the payload of a waiting send, while the sender leaves and drops that payload.
#[test]
fn a_test_of_an_offer_crosses_with_its_withdrawal() {
    model(3, || {
        let ([mut guest, _worker, mut hub], payload) = (open_race::<0>(), Arc::new(7));
        assert!(poll_once(send_on(&mut guest, FROM_GUEST, payload.clone())).is_pending());
        let leaver = spawn(move || drop(guest));
        let declines = |Item(number): &Item<0>| **number != 7;
        assert!(
            body_poll_if::<_, On<FROM_GUEST>, _>(&mut hub, None, false, &|_, item| declines(item), Single)
                .is_pending()
        );
        leaver.join().unwrap();
        assert_eq!(
            (body_next::<_, On<FROM_GUEST>, _>(&mut hub, Single).wait(), Arc::strong_count(&payload)),
            (Ok(None), 1)
        );
    });
}

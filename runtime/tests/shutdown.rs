//! Tokens, send arms and closed families as generated bodies use them, one poll at a time.

#![cfg(not(loom))]

mod shutdown_session;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use isosession::__private::*;
use shutdown_session::*;

const DONE: Poll<Result<()>> = Poll::Ready(Ok(()));

/// Stands for a task, and counts its wake-ups.
#[derive(Default)]
struct Task(AtomicUsize);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

impl Task {
    fn new() -> (Arc<Self>, Waker) {
        let task = Arc::new(Self::default());
        (task.clone(), task.into())
    }

    /// Whether the task has been woken since this was last asked.
    fn was_woken(&self) -> bool {
        self.0.swap(0, Relaxed) > 0
    }
}

#[track_caller]
fn ready<T>(polled: Poll<T>) -> T {
    let Poll::Ready(output) = polled else { panic!("it is pending") };
    output
}

fn poll_stop<const N: u32, const PLAIN: u32>(end: &mut End<N, PLAIN>, waker: &Waker) -> Poll<Result<()>> {
    as_poll(poll_cancelled(end, Some(waker), STOP))
}

#[test]
fn a_send_arm_has_the_sessions_capacity_on_any_link() {
    fn check<const PLAIN: u32>() {
        let ((mut server, mut feeder, _clients), (task, waker)) = (open_session::<3, PLAIN>(), Task::new());
        (0..3).for_each(|number| assert_eq!(offer(&mut feeder, FROM_FEEDER, number, &waker), DONE));
        for number in 0..200 {
            assert!(offer(&mut feeder, FROM_FEEDER, number + 3, &waker).is_pending() && !task.was_woken());
            assert_eq!(try_receive(&mut server, Single), Ok(Some(On::<FROM_FEEDER>(number))));
            assert!(task.was_woken());
            assert_eq!(offer(&mut feeder, FROM_FEEDER, number + 3, &waker), DONE);
        }
    }
    check::<0>();
    check::<3>();
}

#[test]
fn a_rendezvous_waits_behind_what_send_arms_have_queued() {
    let ((mut server, mut feeder, _clients), (_, waker)) = (open_session::<3, 0>(), Task::new());
    (0..2).for_each(|number| assert_eq!(offer(&mut feeder, FROM_FEEDER, number, &waker), DONE));
    let mut send = pin!(body_send(Item(2), &mut feeder, on(FROM_FEEDER), Single));
    for number in 0..3 {
        assert!(send.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        assert_eq!(try_receive(&mut server, Single), Ok(Some(On::<FROM_FEEDER>(number))));
    }
    assert_eq!(send.poll(&mut Context::from_waker(&waker)), DONE);
}

#[test]
fn at_capacity_0_each_look_of_the_receiver_gives_room_for_one() {
    let ((mut server, mut feeder, clients), (task, waker)) = (open_session::<0, 0>(), Task::new());
    let (mut member, whom) = (clients.join(), server.member(CLIENT, 0));
    let check = |send: &mut dyn FnMut(u32) -> Poll<Result<()>>, look: &mut dyn FnMut() -> Option<u32>| {
        for number in 0..3 {
            assert!(send(number).is_pending());
            assert!(look().is_none() && task.was_woken());
            assert_eq!([send(number), send(number)], [DONE, Poll::Pending]);
            assert_eq!(look(), Some(number));
        }
    };
    check(&mut |number| offer(&mut feeder, FROM_FEEDER, number, &waker), &mut || {
        try_receive(&mut server, Single).unwrap().map(|On::<FROM_FEEDER>(number)| number)
    });
    check(&mut |number| offer(&mut member, FROM_CLIENT, number, &waker), &mut || {
        try_receive(&mut server, AnyMember).unwrap().map(|(_, On::<FROM_CLIENT>(number))| number)
    });
    check(&mut |number| offer_to(&mut server, whom, number, &waker), &mut || {
        try_receive(&mut member, Single).unwrap().map(|On::<TO_CLIENT>(number)| number)
    });
}

#[test]
fn each_member_has_its_own_room_for_a_single_roles_send_arm() {
    let ((mut server, _feeder, clients), (task, waker)) = (open_session::<2, 0>(), Task::new());
    let (mut members, whom) = ([clients.join(), clients.join()], [0, 1].map(|at| server.member(CLIENT, at)));
    for whom in whom {
        assert_eq!(
            [0, 1, 2].map(|number| offer_to(&mut server, whom, number, &waker)),
            [DONE, DONE, Poll::Pending]
        );
    }
    assert_eq!(body_receive(&mut members[1], Single).wait(), Ok(On::<TO_CLIENT>(0)));
    assert!(task.was_woken());
    assert_eq!(whom.map(|whom| offer_to(&mut server, whom, 2, &waker)), [Poll::Pending, DONE]);
}

#[test]
fn members_share_their_room_and_get_it_one_by_one_in_order() {
    fn check<const PLAIN: u32>() {
        let (mut server, _feeder, clients) = open_session::<2, PLAIN>();
        let mut members: Vec<_> = (0..6).map(|_| (clients.join(), Task::new())).collect();
        for (number, (member, (_, waker))) in (0..).zip(&mut members) {
            assert_eq!(offer(member, FROM_CLIENT, number, waker).is_ready(), number < 2);
        }
        for number in 2..6 {
            assert_eq!(next_call(&mut server), Ok(Some(number - 2)));
            let woken = (0..).zip(&members).filter(|(_, (_, (task, _)))| task.was_woken());
            assert_eq!(Vec::from_iter(woken.map(|(index, _)| index)), [number]);
            let (member, (_, waker)) = &mut members[number as usize];
            assert_eq!(offer(member, FROM_CLIENT, number, waker), DONE);
        }
    }
    check::<0>();
    check::<2>();
}

#[test]
fn room_that_a_woken_member_does_not_use_goes_to_the_next() {
    let (mut server, _feeder, clients) = open_session::<1, 0>();
    let [mut loses, mut times_out, mut leaves, mut last] = [(); 4].map(|()| clients.join());
    let ((task, waker), (_, other)) = (Task::new(), Task::new());
    assert_eq!([0, 1].map(|number| offer(&mut loses, FROM_CLIENT, number, &other)), [DONE, Poll::Pending]);
    let mut timed = Box::pin(body_room(&mut times_out, on(FROM_CLIENT), Single));
    assert!(timed.as_mut().poll(&mut Context::from_waker(&other)).is_pending());
    assert!(offer(&mut leaves, FROM_CLIENT, 2, &other).is_pending());
    assert!(offer(&mut last, FROM_CLIENT, 3, &waker).is_pending());

    assert_eq!(next_call(&mut server), Ok(Some(0)));
    end_send(&mut loses, &Some(Item(1)), on(FROM_CLIENT));
    drop(timed);
    assert!(!task.was_woken());
    drop(leaves);
    assert!(task.was_woken());
    assert_eq!(offer(&mut last, FROM_CLIENT, 3, &waker), DONE);
    assert_eq!(next_call(&mut server), Ok(Some(3)));
}

#[test]
fn room_that_was_found_under_a_timeout_is_kept_for_its_message() {
    let ((mut server, _feeder, clients), (_, waker)) = (open_session::<1, 0>(), Task::new());
    let (mut first, mut second) = (clients.join(), clients.join());
    ready(pin!(body_room(&mut first, on(FROM_CLIENT), Single)).poll(&mut Context::from_waker(&waker)));
    assert!(offer(&mut second, FROM_CLIENT, 2, &waker).is_pending());
    assert_eq!(body_queue(Item(1), &mut first, on(FROM_CLIENT), Single), Ok(()));
    assert_eq!(next_call(&mut server), Ok(Some(1)));
    assert_eq!(offer(&mut second, FROM_CLIENT, 2, &waker), DONE);
}

#[test]
fn a_member_that_is_waited_for_has_room_in_a_full_queue() {
    let ((mut server, _feeder, clients), (task, waker)) = (open_session::<1, 0>(), Task::new());
    let (mut other, mut awaited, whom) = (clients.join(), clients.join(), server.member(CLIENT, 1));
    assert_eq!(offer(&mut other, FROM_CLIENT, 0, &waker), DONE);
    assert!(offer(&mut awaited, FROM_CLIENT, 1, &waker).is_pending());
    assert!(body_poll::<_, On<FROM_CLIENT>, _>(&mut server, Some(Waker::noop()), whom).is_pending());
    assert!(task.was_woken());
    assert_eq!([1, 2].map(|number| offer(&mut awaited, FROM_CLIENT, number, &waker)), [DONE, Poll::Pending]);
    assert_eq!(body_receive(&mut server, whom).wait(), Ok(On::<FROM_CLIENT>(1)));
}

#[test]
fn a_send_arm_to_a_peer_that_has_gone_is_pending_until_an_abort() {
    let ((mut server, feeder, clients), (task, waker)) = (open_session::<1, 1>(), Task::new());
    let (member, whom) = (clients.join(), server.member(CLIENT, 0));
    drop(member);
    assert!(offer_to(&mut server, whom, 0, &waker).is_pending());
    drop(feeder);
    assert!(task.was_woken());
    assert_eq!(blamed(ready(offer_to(&mut server, whom, 0, &waker))), "feeder");

    let ((mut server, mut feeder, clients), (task, waker)) = (open_session::<1, 1>(), Task::new());
    let (mut known, mut new) = (clients.join(), clients.join());
    assert_eq!(offer(&mut known, FROM_CLIENT, 0, &waker), DONE);
    assert_eq!(next_call(&mut server), Ok(Some(0)));
    server.end();
    assert_eq!(blamed(ready(offer(&mut new, FROM_CLIENT, 0, &waker))), "server");
    assert!(offer(&mut feeder, FROM_FEEDER, 0, Waker::noop()).is_pending());
    assert!(offer(&mut known, FROM_CLIENT, 1, &waker).is_pending());
    drop(feeder);
    assert!(task.was_woken());
    assert_eq!(blamed(ready(offer(&mut known, FROM_CLIENT, 1, &waker))), "feeder");
}

#[test]
fn a_role_that_is_certain_to_fail_aborts_for_a_send_arm_or_if_it_can_cancel() {
    let (mut server, mut feeder, _clients) = open_session::<1, 1>();
    server.mark_failing();
    assert!(!feeder.is_cancelled(STOP));
    assert_eq!(blamed(ready(offer(&mut feeder, FROM_FEEDER, 0, Waker::noop()))), "server");

    let (mut server, mut feeder, _clients) = open_session::<1, 1>();
    feeder.mark_failing();
    assert_eq!(blamed(ready(poll_stop(&mut server, Waker::noop()))), "feeder");
}

#[test]
fn a_role_that_has_cancelled_and_is_certain_to_fail_lets_the_others_finish() {
    let (mut server, mut feeder, clients) = open_session::<1, 1>();
    feeder.cancel(STOP);
    feeder.mark_failing();
    assert_eq!(offer(&mut clients.join(), FROM_CLIENT, 7, Waker::noop()), DONE);
    assert_eq!(next_call(&mut server), Ok(Some(7)));
}

#[test]
fn plain_sends_that_keep_the_queue_full_do_not_starve_a_send_arm() {
    fn check<const N: u32, const PLAIN: u32>() {
        let ((mut server, _feeder, clients), (task, waker)) = (open_session::<N, PLAIN>(), Task::new());
        let call = || {
            let mut member = clients.join();
            let mut call =
                Box::pin(async move { body_send(Item(0), &mut member, on(FROM_CLIENT), Single).await });
            // The first poll may only yield to the executor.
            (0..100).any(|_| call.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready());
            call
        };
        let (mut calls, mut member) = (Vec::from_iter((0..5).map(|_| call())), clients.join());
        assert!(offer(&mut member, FROM_CLIENT, 1, &waker).is_pending());
        assert_eq!(next_call(&mut server), Ok(Some(0)));
        calls.push(call());
        assert!(task.was_woken());
        assert_eq!(
            [1, 2].map(|number| offer(&mut member, FROM_CLIENT, number, &waker)),
            [DONE, Poll::Pending]
        );
        assert_eq!([(); 6].map(|()| next_call(&mut server).unwrap().unwrap()), [0, 0, 0, 0, 0, 1]);
    }
    check::<0, 0>();
    check::<2, 0>();
    check::<2, 2>();
}

#[test]
fn a_new_member_does_not_take_the_place_for_which_another_was_woken() {
    let ((mut server, _feeder, clients), (_, waker)) = (open_session::<1, 0>(), Task::new());
    let (mut woken, mut new) = (clients.join(), clients.join());
    assert_eq!([0, 1].map(|number| offer(&mut woken, FROM_CLIENT, number, &waker)), [DONE, Poll::Pending]);
    assert_eq!(next_call(&mut server), Ok(Some(0)));
    assert!(offer(&mut new, FROM_CLIENT, 2, &waker).is_pending());
    assert_eq!(offer(&mut woken, FROM_CLIENT, 1, &waker), DONE);
}

#[test]
fn after_an_abort_a_token_reads_as_set_and_nothing_more_is_delivered() {
    let (mut server, mut feeder, _clients) = open_session::<1, 1>();
    assert_eq!(offer(&mut feeder, FROM_FEEDER, 0, Waker::noop()), DONE);
    drop(feeder);
    assert!(server.watch(STOP).is_cancelled() && server.reads_cancelled(STOP) && !server.has_failed());
    assert!(server.is_cancelled(STOP));
    assert_eq!(blamed(body_receive::<_, On<FROM_FEEDER>, _>(&mut server, Single).wait()), "feeder");
}

#[test]
fn a_member_whose_first_message_was_never_read_waits_for_no_token() {
    let ((mut server, mut feeder, clients), (task, waker)) = (open_session::<2, 0>(), Task::new());
    let [mut waits, mut tests, mut silent] = [(); 3].map(|()| clients.join());
    assert_eq!([&mut waits, &mut tests].map(|member| offer(member, FROM_CLIENT, 0, &waker)), [DONE, DONE]);
    assert!(poll_stop(&mut waits, &waker).is_pending());
    server.end();
    assert!(task.was_woken());
    assert_eq!(blamed(ready(poll_stop(&mut waits, &waker))), "server");
    assert!(tests.is_cancelled(STOP) && tests.has_failed());
    assert!(!silent.is_cancelled(STOP) && !feeder.is_cancelled(STOP) && !feeder.reads_cancelled(STOP));
}

#[test]
fn a_cancel_outlasts_an_abort() {
    let (mut server, mut feeder, _clients) = open_session::<1, 1>();
    feeder.cancel(STOP);
    drop(feeder);
    assert!(server.is_cancelled(STOP) && !server.has_failed());
    assert_eq!(cancelled(&mut server).wait(), Ok(()));
}

#[test]
fn waits_for_a_token_leave_no_waker_behind() {
    let ((mut server, _feeder, clients), (task, waker)) = (open_session::<1, 1>(), Task::new());
    let watch = server.watch(STOP);
    for _ in 0..100 {
        let mut member = clients.call(true).unwrap();
        assert!(poll_stop(&mut server, &waker).is_pending() && poll_stop(&mut member, &waker).is_pending());
        assert!(pin!(watch.cancelled()).poll(&mut Context::from_waker(&waker)).is_pending());
        drop(end_call(member));
    }
    // `task`, `waker`, and the one clone that the server keeps for good.
    assert_eq!(Arc::strong_count(&task), 3);
}

#[test]
fn a_watch_is_not_set_by_a_clean_end_and_keeps_nothing_alive() {
    let ((mut server, mut feeder, clients), (task, waker)) = (open_session::<1, 1>(), Task::new());
    let watch = clients.token(STOP).watch();
    assert!(poll_stop(&mut server, &waker).is_pending());
    drop(clients);
    assert_eq!(next_call(&mut server), Ok(None));
    [&mut server, &mut feeder].into_iter().for_each(Endpoint::end);
    drop((server, feeder, waker));
    assert_eq!(Arc::strong_count(&task), 1);
    assert_eq!(format!("{watch:?}"), "Watch { token: shutdown::stop, is_cancelled: false }");
}

#[test]
fn a_closed_family_refuses_new_members_and_ends_with_the_others() {
    let (mut server, _feeder, clients) = open_session::<1, 1>();
    let mut joined = clients.join();
    server.close(CLIENT);
    server.close(CLIENT);

    let mut late = clients.join();
    assert_eq!(server.family_len(CLIENT), 1);
    late.cancel(STOP);
    assert!(late.is_cancelled(STOP) && !server.is_cancelled(STOP));
    let refusal = "`client` was closed by `server`, and takes no more calls";
    assert_eq!(body_post(Item(0), &mut late, on(FROM_CLIENT), Single).unwrap_err().to_string(), refusal);
    let mut silent = end_call(clients.call(false).unwrap()).unwrap();
    assert_eq!(body_finish(&mut silent).wait().unwrap_err().to_string(), refusal);

    assert_eq!(body_post(Item(1), &mut joined, on(FROM_CLIENT), Single), Ok(()));
    joined.end();
    assert_eq!([(); 2].map(|()| next_call(&mut server)), [Ok(Some(1)), Ok(None)]);
}

//! Posts, waits on several links, and roles that leave or are certain to fail, as generated bodies use them.

#![cfg(not(loom))]

mod race_session;

use std::cell::Cell;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::__private::*;
use race_session::*;

fn try_from_worker<const N: u32>(hub: &mut End<N>) -> Poll<Result<Option<u32>>> {
    body_poll::<_, On<FROM_WORKER>, _>(hub, None, Single).map_ok(|heard| heard.map(|On(number)| number))
}

#[test]
fn a_send_waits_behind_posts_and_keeps_their_order() {
    fn check<const N: u32>() {
        let [_guest, mut worker, mut hub] = open_race::<N>();
        for round in 0..3 {
            let posts = 5 + 2_000 * round;
            (0..posts).for_each(|number| post_on(&mut worker, FROM_WORKER, number).unwrap());
            let mut send = send_on(&mut worker, FROM_WORKER, posts);
            let mut is_sent = false;
            for number in 0..=posts {
                // Poll twice, since the first poll may only yield to the executor.
                is_sent = is_sent || (0..2).any(|_| (&mut send).now_or_never().is_some());
                assert_eq!(is_sent, posts - number < N, "{number} of {posts}");
                assert_eq!(try_from_worker(&mut hub), Poll::Ready(Ok(Some(number))));
            }
            assert!(is_sent || send.wait().is_ok());
            assert!(try_from_worker(&mut hub).is_pending());
        }
    }
    check::<0>();
    check::<1>();
    check::<3>();
}

#[test]
fn try_send_at_a_rendezvous_queues_one() {
    let [_guest, mut worker, mut hub] = open_race::<0>();
    let mut attempt = |number| {
        body_try_send(Item(Arc::new(number)), &mut worker, Site::untracked(LinkId(FROM_WORKER)), Single)
    };
    assert_eq!([attempt(1), attempt(2)], [Ok(true), Ok(false)]);
    assert_eq!(try_from_worker(&mut hub), Poll::Ready(Ok(Some(1))));
    assert_eq!(attempt(3), Ok(true));
}

#[test]
fn posts_outlast_an_abort_and_an_offer_does_not() {
    let [mut guest, mut worker, mut hub] = open_race::<0>();
    post_on(&mut guest, FROM_GUEST, 1).unwrap();
    assert!(send_on(&mut worker, FROM_WORKER, 2).now_or_never().is_none());
    drop(worker);
    assert_eq!(blamed(post_on(&mut guest, FROM_GUEST, 3)), "worker");
    assert_eq!(wait_for_either(&mut hub), Ok(Some(1)));
    assert_eq!(blamed(wait_for_either(&mut hub)), "worker");
}

#[test]
fn a_role_that_has_left_can_do_nothing_and_is_told_why() {
    let [mut guest, mut worker, mut hub] = open_race::<1>();
    post_on(&mut guest, FROM_GUEST, 1).unwrap();
    guest.fail_because(&"no disk");
    let error = post_on(&mut guest, FROM_GUEST, 2).unwrap_err();
    assert_eq!(error.to_string(), "`guest` cannot talk, because its helper failed: no disk");
    assert_eq!([0, 1].map(|role| hub.is_gone(RoleId(role))), [true, false]);
    worker.end();
    assert_eq!([(); 2].map(|()| wait_for_either(&mut hub)), [Ok(Some(1)), Ok(None)]);
}

#[test]
fn a_role_that_is_dropped_before_its_loan_leaves_with_the_loan() {
    let [mut guest, _worker, mut hub] = open_race::<1>();
    let loan = guest.lend();
    drop(guest);
    drop(loan);
    assert_eq!(body_next::<_, On<FROM_GUEST>, _>(&mut hub, Single).now_or_never(), Some(Ok(None)));
}

#[test]
fn a_role_that_is_certain_to_fail_aborts_the_session_only_once_it_is_needed() {
    let [mut guest, mut worker, mut hub] = open_race::<1>();
    post_on(&mut worker, FROM_WORKER, 1).unwrap();
    worker.mark_failing();
    assert_eq!(try_from_worker(&mut hub), Poll::Ready(Ok(Some(1))));
    assert_eq!(post_on(&mut guest, FROM_GUEST, 2), Ok(()));
    assert_eq!(blamed(body_next::<_, On<FROM_WORKER>, _>(&mut hub, Single).wait()), "worker");

    for is_queued_first in [true, false] {
        let [mut guest, mut worker, mut hub] = open_race::<1>();
        assert!(!is_queued_first || post_on(&mut worker, FROM_WORKER, 1).is_ok());
        hub.mark_failing();
        assert!(is_queued_first || send_on(&mut worker, FROM_WORKER, 1).wait().is_err());
        assert_eq!(blamed(post_on(&mut guest, FROM_GUEST, 2)), "hub");
    }
}

/// Runs `hub` in a session whose guest has left, beside a worker that yields twice and then sets the `Cell`. Fails if
/// the worker was starved.
fn beside_a_worker(hub: impl AsyncFnOnce(&mut End<4>, &Cell<bool>) -> Result<()>) {
    let has_run = Cell::new(false);
    let worker = async |Start(mut worker): Start<4>| {
        let mut turns = 0;
        let yielding = poll_fn(|cx| {
            turns += 1;
            cx.waker().wake_by_ref();
            if turns > 2 { Poll::Ready(()) } else { Poll::Pending }
        });
        yielding.await;
        has_run.set(true);
        body_finish(&mut worker).await
    };
    let hub = async |Start(mut end): Start<4>| {
        hub(&mut end, &has_run).await?;
        assert!(has_run.get(), "the worker was starved");
        body_finish(&mut end).await
    };
    let guest = leaving_task(async |_: Start<4>| ());
    block_on(run::<Item<4>, _>(Pair(Pair(guest, task(worker)), task(hub)), &[])).unwrap();
}

#[test]
fn a_role_that_never_has_to_wait_still_lets_the_others_run() {
    let laps = |has_run: &Cell<bool>, lap: u32| !has_run.get() && lap < 1_000_000;
    beside_a_worker(async |hub, has_run| {
        for lap in (0..).take_while(|&lap| laps(has_run, lap)) {
            send_on(hub, TO_GUEST, lap).await?;
        }
        Ok(())
    });
    beside_a_worker(async |hub, has_run| {
        for lap in (0..).take_while(|&lap| laps(has_run, lap)) {
            post_on(hub, TO_ITSELF, lap)?;
            assert_eq!(body_receive(hub, Single).await, Ok(On::<TO_ITSELF>(lap)));
        }
        Ok(())
    });
    beside_a_worker(async |hub, has_run| {
        for _ in (0..).take_while(|&lap| laps(has_run, lap)) {
            isosession::__private::proceed().await;
            body_ready::<_, On<FROM_GUEST>, _>(hub, true, Single).await;
        }
        Ok(())
    });
}

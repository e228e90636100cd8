//! Tests of roles whose progress through their types is not tracked: ending, seeing a peer end, failing with a reason,
//! and lending an endpoint.

#![cfg(not(loom))]

mod pipeline_session;

use std::borrow::BorrowMut;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::__private::{Endpoint, GaveUp, Single, Site, body_finish, body_send};
use pipeline_session::*;

#[test]
fn next_gives_none_only_after_the_end_and_all_that_was_sent() {
    let [mut source, mut sink, _judge] = untracked::<4>();
    put(&mut source, 1u32).wait().unwrap();
    // If the role's progress through its type were tracked, this label would have ended the role.
    body_send(Message::Stop, &mut source, Site::untracked(TO_SINK), Single).wait().unwrap();
    assert_eq!(
        [next(&mut sink).wait(), next(&mut sink).wait()],
        [Ok(Some(Got(Some(1)))), Ok(Some(Got(None)))]
    );
    assert_eq!(next(&mut sink).now_or_never(), None);
    put(&mut source, 2u32).wait().unwrap();
    assert_eq!(body_finish(&mut source).wait(), Ok(()));
    drop(source);
    assert_eq!([(); 3].map(|()| next(&mut sink).wait()), [Ok(Some(Got(Some(2)))), Ok(None), Ok(None)]);
}

#[test]
fn a_source_that_fails_gives_what_it_queued_and_then_an_error() {
    let [mut source, mut sink, _judge] = untracked::<4>();
    put(&mut source, 1u32).wait().unwrap();
    source.fail();
    assert_eq!(body_finish(&mut source).wait(), Ok(()));
    assert!(source.has_failed());
    assert_eq!(next(&mut sink).wait(), Ok(Some(Got(Some(1)))));
    assert_eq!(gone(next(&mut sink).wait()), "source");
}

#[test]
fn after_an_abort_even_a_source_that_ended_gives_an_error() {
    let [mut source, mut sink, judge] = untracked::<4>();
    put(&mut source, 1u32).wait().unwrap();
    source.end();
    drop(judge);
    assert_eq!(next(&mut sink).wait(), Ok(Some(Got(Some(1)))));
    assert_eq!(gone(next(&mut sink).wait()), "judge");
}

#[test]
fn a_stream_ends_under_run_and_across_threads_at_any_capacity() {
    fn check<const N: usize>() {
        let mut numbers = Vec::new();
        let judge = async |At(mut judge): Judge<N>| {
            judge.end();
            Ok(())
        };
        block_on(run_relay(|at| send_numbers(at.0, 300), |at| receive_numbers(at.0, &mut numbers), judge))
            .unwrap();
        let [source, sink, _judge] = untracked::<N>();
        std::thread::scope(|scope| {
            scope.spawn(|| block_on(send_numbers(source, 300)).unwrap());
            block_on(receive_numbers(sink, &mut numbers)).unwrap();
        });
        assert!(numbers.into_iter().eq((0..300).chain(0..300)));
    }
    check::<0>();
    check::<1>();
    check::<100>();
}

#[test]
fn a_queue_keeps_its_order_and_its_limit_however_it_grows() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..50 {
        let [mut source, mut sink, _judge] = untracked::<100>();
        let (mut sent, mut received) = (0u32, 0);
        for _ in 0..20 {
            for _ in 0..random.u32(..60) {
                let is_sent = put(&mut source, sent).now_or_never().is_some();
                assert_eq!(is_sent || put(&mut source, sent).now_or_never().is_some(), sent - received < 100);
                sent += u32::from(sent - received < 100);
            }
            for _ in 0..random.u32(..40).min(sent - received) {
                assert_eq!(next(&mut sink).wait(), Ok(Some(Got(Some(received)))));
                received += 1;
            }
        }
    }
}

#[test]
fn what_is_left_in_a_queue_that_has_grown_is_dropped_once() {
    let (payload, [mut source, sink, _judge]) = (Arc::new(()), untracked::<100>());
    (0..100).for_each(|_| put(&mut source, payload.clone()).wait().unwrap());
    drop(sink);
    assert_eq!(Arc::strong_count(&payload), 1);
}

#[test]
fn every_role_sees_the_first_cause() {
    let [mut source, mut sink, _judge] = untracked::<1>();
    source.fail_because(&"no disk");
    source.fail_because(&"later");
    sink.fail_because(&"too late");
    let own = put(&mut source, ()).wait().unwrap_err();
    assert_eq!(own.to_string(), "`source` cannot talk, because its helper failed: no disk");
    assert_eq!(source.error(), own);
    assert_eq!(sink.error().to_string(), "`source` left the session early: no disk");
}

#[test]
fn a_loan_of_a_loan_comes_back_in_the_state_that_it_reached() {
    let (At(mut source), sink, judge) = relay::<4>();
    let mut outer = source.lend();
    let middle: &mut Endpoint<_> = outer.borrow_mut();
    let mut inner = middle.lend();
    let stop = move || body_send(Message::Stop, inner.borrow_mut(), Site::new(TO_SINK, None), Single).wait();
    std::thread::spawn(stop).join().unwrap().unwrap();
    middle.reclaim();
    drop(outer);
    source.reclaim();
    assert_eq!(format!("{source:?}"), "relay::source (at end)");
    drop(source);
    assert_eq!((block_on(sink.collect(&mut Vec::new())), block_on(judge.hear())), (Ok(()), Ok(())));
}

#[test]
fn a_lender_cannot_talk_or_end_while_its_loan_lives() {
    let [mut source, mut sink, _judge] = untracked::<4>();
    let _loan = source.lend();
    source.reclaim();
    source.end();
    assert_eq!(next(&mut sink).now_or_never(), None);
    assert_eq!(gone(put(&mut source, 1u32).wait()), "source");
    assert_eq!(gone(next(&mut sink).wait()), "source");
}

#[test]
fn a_lender_that_is_dropped_aborts_and_its_queue_is_emptied_in_either_order() {
    for loan_goes_first in [false, true] {
        let (payload, [mut source, mut sink, _judge]) = (Arc::new(()), untracked::<4>());
        put(&mut source, payload.clone()).wait().unwrap();
        let loan = Some(sink.lend()).filter(|_| !loan_goes_first);
        drop(sink);
        assert_eq!(gone(put(&mut source, ()).wait()), "sink");
        drop(loan);
        assert_eq!(Arc::strong_count(&payload), 1);
    }
}

#[test]
fn run_prefers_any_failure_to_a_role_that_gave_up() {
    let give_up = async |At(mut source): Source<1>| -> Result<(), &str> {
        resume_unwind(Box::new(GaveUp(source.error())))
    };
    let outcome = block_on(run_relay(give_up, async |_| Err::<(), _>("sink"), async |_| Ok(())));
    assert_eq!(outcome, Err("sink"));

    let alone = run_relay(give_up, async |_| Ok(()), async |_| Ok(()));
    let panic = catch_unwind(AssertUnwindSafe(|| block_on(alone))).unwrap_err();
    let text = panic.downcast::<String>().unwrap();
    assert_eq!(*text, "a role kept ignoring the session's error: `source` left the session early");
}

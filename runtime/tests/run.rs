//! `run` and `run_blocking`: results, failures, fairness and endpoints that move.

#![cfg(not(loom))]

mod pipeline_session;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use futures::channel::oneshot;
use futures::executor::block_on;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use isosession::__private::{Pair, run_blocking, thread};
use isosession::Error;
use pipeline_session::*;

#[test]
fn roles_may_borrow_and_the_future_is_send() {
    fn check<const N: usize>() {
        fn sendable<T: Send>(value: T) -> T {
            value
        }
        let mut numbers = Vec::new();
        let session = async {
            run_relay(|at: Source<N>| at.count(5000), |at| at.collect(&mut numbers), Judge::hear).await
        };
        block_on(sendable(session)).unwrap();
        assert!(numbers.into_iter().eq(0..5000));
    }
    check::<0>();
    check::<1>();
    check::<64>();
}

#[test]
fn the_role_that_left_first_wins_even_if_it_returns_last() {
    let (done, sink_done) = oneshot::channel();
    let result = block_on(run_relay(
        async |at: Source<1>| {
            drop(at);
            sink_done.await.unwrap();
            Err::<(), _>("source")
        },
        async |at| {
            done.send(gone(at.recv().await)).unwrap();
            Err::<(), _>("sink")
        },
        async |at| at.hear().await.map_err(|_| "judge"),
    ));
    assert_eq!(result, Err("source"));
}

#[test]
fn an_error_aborts_even_if_the_endpoint_lives_on() {
    let (mut kept, mut blamed) = (None, "");
    let result = block_on(run_relay(
        async |at: Source<1>| {
            kept = Some(at);
            Err::<(), _>("gave up")
        },
        async |at| {
            blamed = gone(at.recv().await);
            Ok(())
        },
        async |at| at.hear().await.map_err(|_| "judge"),
    ));
    assert_eq!((result, blamed), (Err("gave up"), "source"));
    assert_eq!(gone(kept.unwrap().stop().wait()), "source");
}

#[test]
fn the_first_panic_is_passed_on_after_the_others_finish() {
    let mut blamed = "";
    let session = run_relay::<1, (), (), (), Error, _, _, _>(
        async |at| at.count(9).await.map(|()| panic!("not reached")),
        async |_at| panic!("first"),
        async |at| {
            blamed = gone(at.recv().await);
            panic!("second")
        },
    );
    let panic = catch_unwind(AssertUnwindSafe(|| block_on(session))).unwrap_err();
    assert_eq!((panic.downcast_ref(), blamed), (Some(&"first"), "sink"));
}

#[test]
fn a_hot_loop_yields_and_can_be_cancelled() {
    let mut numbers = Vec::new();
    let session = run_relay(|at: Source<64>| at.count(u32::MAX), |at| at.collect(&mut numbers), Judge::hear);
    assert!(session.now_or_never().is_none());
    assert!((1..100_000).contains(&numbers.len()));
}

/// Runs a session whose source is `source`, and checks that 500 numbers arrive.
fn delivers_500(source: impl AsyncFnOnce(Source<2>) -> Result<(), Error>) {
    let mut numbers = Vec::new();
    block_on(run_relay(|at| source(at), |at| at.collect(&mut numbers), Judge::hear)).unwrap();
    assert!(numbers.into_iter().eq(0..500));
}

#[test]
fn an_endpoint_may_move_to_another_thread() {
    delivers_500(async |at| {
        let (done, result) = oneshot::channel();
        std::thread::spawn(|| done.send(block_on(at.count(500))));
        result.await.unwrap()
    });
}

#[test]
fn an_endpoint_may_be_polled_through_another_waker() {
    delivers_500(async |at| FuturesUnordered::from_iter([at.count(500)]).next().await.unwrap());
}

#[test]
fn an_endpoint_may_be_used_inside_another_run() {
    delivers_500(async |outer| {
        let mut numbers = Vec::new();
        let source = async |inner: Source<0>| outer.count(500).await.and(inner.count(1).await);
        run_relay(source, |at| at.collect(&mut numbers), Judge::hear).await.map(drop)
    });
}

#[test]
fn a_role_may_block_on_a_thread_that_uses_its_endpoint() {
    let mut numbers = Vec::new();
    let source = async |at: Source<2>| std::thread::spawn(|| block_on(at.count(1))).join().unwrap();
    block_on(run_relay(source, |at| at.collect(&mut numbers), Judge::hear)).unwrap();
    assert_eq!(numbers, [0]);
}

#[test]
fn blocking_roles_get_named_threads_and_the_first_error_wins() {
    let names = Mutex::new(Vec::new());
    let note = || names.lock().unwrap().push(std::thread::current().name().unwrap().to_owned());
    let source = thread(|at: Source<0>| at.stop().wait().map(drop).map_err(|_| "source"));
    let sink = thread(|_at: Sink<0>| {
        note();
        Err::<(), _>("sink")
    });
    let judge = thread(|at: Judge<0>| {
        let result = at.recv().wait();
        note();
        result.map(drop).map_err(|_| "judge")
    });
    assert_eq!(run_blocking::<Message<0>, _>(Pair(Pair(source, sink), judge), &[]), Err("sink"));
    assert_eq!(names.into_inner().unwrap(), ["sink", "judge"]);
}

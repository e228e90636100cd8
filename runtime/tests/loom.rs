//! Checks with loom that no wake-up is lost, in any interleaving of two or three threads. A lost one shows as a
//! deadlock.
//!
//! ```text
//! RUSTFLAGS="--cfg loom" cargo test -p isosession --release --test "loom*"
//! ```

#![cfg(loom)]

mod loom_model;
mod pipeline_session;

use std::sync::Arc;

use loom::future::block_on;
use loom::thread::spawn;
use loom_model::model;
use pipeline_session::*;

fn stream<const N: usize>(count: u32) {
    model(if count > 1 { 2 } else { 3 }, move || {
        let (source, sink, judge) = relay::<N>();
        let sender = spawn(move || block_on(source.count(count)));
        let mut sink = sink;
        for expected in 0..count {
            let Ok(Branch::Item(payload, next)) = block_on(sink.recv()) else { panic!("no item") };
            assert_eq!(payload.downcast_ref(), Some(&expected));
            sink = next;
        }
        let last = block_on(sink.recv());
        assert!(matches!(last, Ok(Branch::Stop(_))));
        assert_eq!(sender.join().unwrap(), Ok(()));
        drop(judge);
    });
}

#[test]
fn a_send_wakes_the_receiver() {
    stream::<2>(1);
}

#[test]
fn a_receive_wakes_the_sender_of_a_full_queue() {
    stream::<1>(2);
}

/// A receiver on another thread finds a message by the sequence number stored with it, which can be before the sender
/// has counted the push.
#[test]
fn a_stamp_wakes_the_receiver() {
    stream::<2>(2);
}

#[test]
fn a_second_waker_takes_over_from_the_first() {
    model(3, || {
        let (source, sink, _judge) = relay::<1>();
        let sender = spawn(|| block_on(source.stop()).is_ok());
        let mut receive = sink.recv();
        let first = std::pin::Pin::new(&mut receive)
            .poll(&mut std::task::Context::from_waker(std::task::Waker::noop()));
        let last = if let std::task::Poll::Ready(last) = first { last } else { block_on(receive) };
        assert!(sender.join().unwrap() && last.is_ok());
    });
}

#[test]
fn a_rendezvous_wakes_both_sides() {
    stream::<0>(1);
}

#[test]
fn a_blocked_thread_is_unparked() {
    model(4, || {
        let (source, sink, _judge) = relay::<1>();
        let sender = spawn(|| source.stop().wait().is_ok());
        let received = sink.recv().wait();
        assert!(sender.join().unwrap() && received.is_ok());
    });
}

#[test]
fn an_abort_wakes_a_receiver_after_what_was_queued() {
    model(4, || {
        let (source, sink, _judge) = relay::<1>();
        let sender = spawn(|| drop(block_on(source.item(7u32))));
        let mut numbers = Vec::new();
        assert_eq!(gone(block_on(sink.collect(&mut numbers))), "source");
        assert_eq!(numbers, [7]);
        sender.join().unwrap();
    });
}

#[test]
fn an_abort_wakes_a_sender() {
    model(4, || {
        let (source, _sink, judge) = relay::<1>();
        let leaver = spawn(|| drop(judge));
        assert_eq!(gone(block_on(source.count(2))), "judge");
        leaver.join().unwrap();
    });
}

#[test]
fn a_message_that_crosses_with_its_receiver_leaving_is_dropped() {
    model(4, || {
        let (source, sink, _judge) = relay::<1>();
        let payload = Arc::new(());
        let leaver = spawn(|| drop(sink));
        let _source = block_on(source.item(payload.clone()));
        leaver.join().unwrap();
        assert_eq!(Arc::strong_count(&payload), 1);
    });
}

#[test]
fn a_rendezvous_succeeds_exactly_when_it_was_taken() {
    model(1, || {
        let (source, sink, judge) = relay::<0>();
        let leaver = spawn(|| drop(judge));
        let receiver = spawn(|| block_on(sink.recv()));
        let sent = block_on(source.item(()));
        assert_eq!(sent.is_ok(), receiver.join().unwrap().is_ok());
        leaver.join().unwrap();
    });
}

/// Under loom a queue's first ring buffer holds one message, so three messages can make the queue grow twice.
#[test]
fn a_queue_grows_while_it_is_popped() {
    model(2, || {
        let [source, sink, _judge] = untracked::<4>();
        let sender = spawn(|| block_on(send_numbers(source, 3)));
        let mut numbers = Vec::new();
        assert_eq!((block_on(receive_numbers(sink, &mut numbers)), sender.join().unwrap()), (Ok(()), Ok(())));
        assert_eq!(numbers, [0, 1, 2]);
    });
}

#[test]
fn a_queue_grows_while_its_receiver_leaves() {
    model(2, || {
        let ([mut source, sink, _judge], payload) = (untracked::<4>(), Arc::new(()));
        let leaver = spawn(|| drop(sink));
        (0..2).for_each(|_| drop(block_on(put(&mut source, payload.clone()))));
        leaver.join().unwrap();
        assert_eq!(Arc::strong_count(&payload), 1);
    });
}

#[test]
fn the_end_wakes_next_after_what_was_queued() {
    fn check<const N: usize>() {
        model(3, || {
            let [source, sink, _judge] = untracked::<N>();
            let sender = spawn(|| block_on(send_numbers(source, 1)));
            let mut numbers = Vec::new();
            assert_eq!(
                (block_on(receive_numbers(sink, &mut numbers)), sender.join().unwrap()),
                (Ok(()), Ok(()))
            );
            assert_eq!(numbers, [0]);
        });
    }
    check::<0>();
    check::<1>();
}

#[test]
fn next_never_takes_a_failure_for_the_end() {
    model(4, || {
        let [mut source, sink, _judge] = untracked::<1>();
        let sender = spawn(move || block_on(put(&mut source, 7u32)));
        let mut numbers = Vec::new();
        assert_eq!(gone(block_on(receive_numbers(sink, &mut numbers))), "source");
        assert_eq!((sender.join().unwrap(), numbers), (Ok(()), vec![7]));
    });
}

#[test]
fn a_loan_that_is_dropped_elsewhere_is_reclaimed_whole_or_not_at_all() {
    model(3, || {
        let [mut source, mut sink, _judge] = untracked::<2>();
        let mut loan = source.lend();
        let borrower = spawn(move || put(std::borrow::BorrowMut::borrow_mut(&mut loan), 0u32).wait());
        source.reclaim();
        let sent = put(&mut source, 1u32).wait();
        let lent = borrower.join().unwrap();
        if sent.is_ok() {
            assert_eq!(lent, Ok(()));
            assert_eq!([(); 2].map(|()| next(&mut sink).wait()), [0, 1].map(|n| Ok(Some(Got(Some(n))))));
        }
    });
}

/// Runs `future` on a new thread. Between polls it lets the other threads run, since an endpoint that was moved out of
/// a `run` future may wake itself again and again.
fn elsewhere<T: 'static>(future: impl Future<Output = T> + 'static) -> loom::thread::JoinHandle<T> {
    spawn(|| {
        let mut future = Box::pin(future);
        block_on(std::future::poll_fn(|cx| {
            let poll = future.as_mut().poll(cx);
            if poll.is_pending() {
                loom::thread::yield_now();
            }
            poll
        }))
    })
}

#[test]
fn run_hears_from_a_sender_that_moved_out() {
    fn check<const N: usize>() {
        model(1, || {
            let mut numbers = Vec::new();
            let source = async |at: Source<N>| Ok(elsewhere(at.count(1)));
            let (sender, (), ()) =
                block_on(run_relay(source, |at| at.collect(&mut numbers), Judge::hear)).unwrap();
            assert_eq!((sender.join().unwrap(), numbers), (Ok(()), vec![0]));
        });
    }
    check::<0>();
    check::<1>();
}

#[test]
fn run_sees_a_queue_grow_and_end_elsewhere() {
    model(1, || {
        let mut numbers = Vec::new();
        let source = async |At(source): Source<100>| Ok(elsewhere(send_numbers(source, 2)));
        let session = run_relay(source, |at| receive_numbers(at.0, &mut numbers), async |at| Ok(at));
        let (sender, (), _judge) = block_on(session).unwrap();
        assert_eq!((sender.join().unwrap(), numbers), (Ok(()), vec![0, 1]));
    });
}

#[test]
fn run_wakes_a_receiver_that_moved_out() {
    model(3, || {
        let judge = async |at: Judge<1>| Ok(elsewhere(at.hear()));
        let sink = async |at: Sink<1>| at.collect(&mut Vec::new()).await;
        let ((), (), receiver) = block_on(run_relay(|at| at.count(1), sink, judge)).unwrap();
        assert_eq!(receiver.join().unwrap(), Ok(()));
    });
}

#[test]
fn run_drops_what_it_sent_to_an_endpoint_that_was_dropped_elsewhere() {
    model(2, || {
        let payload = Arc::new(());
        let (leaver, source) = (std::cell::Cell::new(None), std::cell::Cell::new(None));
        let session = run_relay(
            async |at: Source<1>| Ok(source.set(Some(at))),
            async |at| Ok(leaver.set(Some(spawn(|| drop(at))))),
            async |at| Ok::<_, ()>((at, source.take().unwrap().item(payload.clone()).await)),
        );
        let _endpoints = block_on(session);
        leaver.take().unwrap().join().unwrap();
        assert_eq!(Arc::strong_count(&payload), 1);
    });
}

//! Tests of sends and receives between single roles: order, capacity, aborts and when payloads are dropped.

#![cfg(not(loom))]

mod pipeline_session;

use std::sync::Arc;
use std::thread;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::__private::{Endpoint, Single, Site, body_receive, body_send, receive, send};
use isosession::Error;
use pipeline_session::*;

fn pending(future: &mut (impl Future + Unpin)) -> bool {
    future.now_or_never().is_none()
}

#[test]
fn messages_cross_threads_in_order_at_any_capacity() {
    fn check<const N: usize>() {
        let (source, sink, judge) = relay::<N>();
        let mut numbers = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| (0..2000u32).try_fold(source, |at, n| at.item(n).wait())?.stop().wait());
            scope.spawn(|| judge.recv().wait().map(drop).unwrap());
            block_on(sink.collect(&mut numbers)).unwrap();
        });
        assert!(numbers.into_iter().eq(0..2000));
    }
    check::<0>();
    check::<1>();
    check::<3>();
    check::<{ 1 << 20 }>();
}

#[test]
fn a_send_waits_at_exactly_the_capacity() {
    let (source, sink, _judge) = relay::<3>();
    let mut fourth = (0..3).fold(source, |at, n| at.item(n).wait().unwrap()).item(3);
    assert!(pending(&mut fourth));
    let _first = sink.recv().wait().unwrap();
    assert!(fourth.wait().is_ok());
}

#[test]
fn queued_messages_outlive_an_abort_and_the_first_to_leave_is_blamed() {
    let (source, sink, judge) = relay::<4>();
    let source = source.item(0u32).wait().unwrap().item(1u32).wait().unwrap();
    drop(judge);
    assert_eq!(gone(source.item(2u32).wait()), "judge");
    let mut numbers = Vec::new();
    assert_eq!(gone(block_on(sink.collect(&mut numbers))), "judge");
    assert_eq!(numbers, [0, 1]);
}

#[test]
fn a_rendezvous_that_was_taken_succeeds_despite_an_abort() {
    let (source, sink, _judge) = relay::<0>();
    let mut sending = source.item(());
    assert!(pending(&mut sending));
    drop(sink.recv().wait().unwrap());
    assert!(sending.wait().is_ok());
}

#[test]
fn a_cancelled_rendezvous_delivers_nothing() {
    let (source, sink, _judge) = relay::<0>();
    let payload = Arc::new(());
    let mut sending = source.item(payload.clone());
    assert!(pending(&mut sending));
    drop(sending);
    assert_eq!(Arc::strong_count(&payload), 1);
    assert_eq!(gone(sink.recv().wait()), "source");
}

#[test]
fn an_endpoint_queued_for_a_role_that_leaves_is_dropped_at_once() {
    let (source, sink, _judge) = relay::<4>();
    let (inner_source, inner_sink, _inner_judge) = relay::<1>();
    let _source = source.item(inner_source).wait().unwrap();
    drop(sink);
    assert_eq!(gone(inner_sink.recv().now_or_never().unwrap()), "source");
}

#[test]
fn a_label_that_the_state_refuses_is_unexpected_and_aborts() {
    let (source, sink, judge) = relay::<1>();
    let _source = send::<Source<1>, Source<1>>(source.0, TO_SINK, Message::Stray).wait().unwrap();
    let error = sink.recv().wait().err().unwrap();
    assert!(matches!(error, Error::Unexpected { role: "sink", from: "source", label: "Stray", .. }));
    assert_eq!(gone(judge.recv().wait()), "sink");
}

#[test]
fn a_failed_endpoint_delivers_nothing_more() {
    let (source, At(mut sink), _judge) = relay::<1>();
    let _source = source.item(()).wait().unwrap();
    sink.fail();
    assert_eq!(gone(body_receive::<_, On<0, true>, _>(&mut sink, Single).wait()), "sink");
}

#[test]
fn failing_after_the_end_aborts_nothing() {
    let (At(mut source), sink, judge) = relay::<1>();
    body_send(Message::Stop, &mut source, Site::new(TO_SINK, None), Single).wait().unwrap();
    source.fail();
    drop(source);
    assert_eq!(block_on(sink.collect(&mut Vec::new())), Ok(()));
    assert_eq!(block_on(judge.hear()), Ok(()));
}

#[test]
fn an_operation_that_does_not_fit_the_state_aborts() {
    let misuses: [fn(Endpoint<Message<1>>) -> &'static str; 3] = [
        |mut source| gone(body_send(Message::Stop, &mut source, Site::new(TO_JUDGE, None), Single).wait()),
        |mut source| gone(body_receive::<_, On<0, true>, _>(&mut source, Single).wait()),
        |source| gone(receive::<Sink<1>, _>(source).wait()),
    ];
    for misuse in misuses {
        let (source, _sink, judge) = relay();
        assert_eq!(misuse(source.0), "source");
        assert_eq!(gone(judge.recv().wait()), "source");
    }
}

#[test]
fn a_task_that_never_waits_still_yields() {
    let (source, _sink, _judge) = relay::<{ 1 << 20 }>();
    assert!(pending(&mut Box::pin(source.count(100_000))));
}

#[test]
fn a_message_that_the_body_does_not_accept_aborts_even_at_the_end() {
    let (source, sink, At(mut judge)) = relay::<1>();
    block_on(source.count(0)).unwrap();
    block_on(sink.collect(&mut Vec::new())).unwrap();
    let refused = body_receive::<_, On<1, false>, _>(&mut judge, Single).wait();
    assert!(matches!(refused, Err(Error::Unexpected { role: "judge", from: "sink", label: "Stop", .. })));
    assert_eq!(gone(body_receive::<_, On<1, true>, _>(&mut judge, Single).wait()), "judge");
}

//! Typed endpoints that cancel, wait for tokens, close families and wait for room.

use std::time::Duration;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::{Error, Result};
use isosession_tests::without_hanging;

isosession::session! {
    mod signal {
        /// Set when it is time to go.
        token stop;
        role boss = cancel(stop) . end;
        role sleeper = cancelled(stop) . end;
        role poller = Poll;
        state Poll = cancelled(stop) . end + not_cancelled(stop) . Poll;
    }
}

#[test]
fn a_wait_or_a_test_takes_the_cancelled_branch_only_once_the_token_is_set() -> Result<()> {
    use signal::poller::PollBranch::{Cancelled, NotCancelled};
    let signal::Endpoints { boss, mut sleeper, poller } = signal::open();
    let watch = poller.watch_stop();
    let NotCancelled(poller) = poller.check_stop()? else { panic!("the token is not set") };
    assert!(!sleeper.ready().wait_timeout(Duration::ZERO));
    let mut sleeping = sleeper.cancelled_stop();
    assert!((&mut sleeping).now_or_never().is_none() && !watch.is_cancelled());

    let _: signal::boss::End = boss.cancel_stop();
    assert!(matches!(sleeping.now_or_never(), Some(Ok(signal::sleeper::End { .. }))));
    assert!(matches!(poller.check_stop()?, Cancelled(_)) && watch.is_cancelled());
    Ok(())
}

#[test]
fn after_an_abort_a_wait_or_a_test_fails_and_takes_no_branch() {
    let signal::Endpoints { boss, sleeper, poller } = signal::open();
    let watch = poller.watch_stop();
    drop(boss);
    assert!(matches!(sleeper.cancelled_stop().wait(), Err(Error::PeerGone { role: "boss", .. })));
    assert!(matches!(poller.check_stop(), Err(Error::PeerGone { role: "boss", .. })));
    assert!(watch.is_cancelled());
}

#[test]
fn a_cancel_wakes_a_task_and_a_thread() {
    use signal::poller::PollBranch::{Cancelled, NotCancelled};
    without_hanging(|| {
        for _ in 0..50 {
            let signal::Endpoints { boss, sleeper, mut poller } = signal::open();
            let thread = std::thread::spawn(|| sleeper.cancelled_stop().wait().map(drop));
            std::thread::spawn(|| boss.cancel_stop());
            while let NotCancelled(next) = poller.check_stop().unwrap() {
                std::thread::yield_now();
                poller = next;
            }
            assert_eq!(thread.join().unwrap(), Ok(()));
        }
        let signal::Endpoints { boss, sleeper, poller } = signal::open();
        let (slept, _) =
            block_on(async { futures::join!(sleeper.cancelled_stop(), async { boss.cancel_stop() }) });
        assert!(slept.is_ok() && matches!(poller.check_stop(), Ok(Cancelled(_))));
    });
}

isosession::session! {
    #[protocol(capacity = 2)]
    mod stream {
        generic T;
        token stop;
        role source = Offer;
        state Offer = room sink!Item(T) . Offer + room sink!Gap . Offer + cancelled(stop) . end;
        role sink = Take;
        state Take = source?Item(T) . Take + source?Gap . Take + cancel(stop) . end;
    }
}

#[test]
fn a_send_arm_has_room_for_the_capacity_and_then_loses_to_the_token() -> Result<()> {
    use stream::sink::TakeBranch::{Gap, Item};
    use stream::source::OfferBranch::{Cancelled, Room};
    let stream::Endpoints { source, sink } = stream::open::<u32>();
    let Room(room) = source.recv().wait()? else { panic!("the queue is empty") };
    let Room(room) = room.send_item(7)?.recv().wait()? else { panic!("the queue has one message") };
    let mut source = room.send_gap()?;
    assert!(!source.ready().wait_timeout(Duration::ZERO));

    let Item(7, sink) = sink.recv().wait()? else { panic!("the item was first") };
    let Some(Ok(Room(room))) = source.recv().now_or_never() else { panic!("a message was taken") };
    let source = room.send_item(8)?;
    let Gap(sink) = sink.recv().wait()? else { panic!("the gap was second") };
    sink.cancel_stop();
    assert!(source.is_sink_gone() && matches!(source.recv().wait()?, Cancelled(_)));
    Ok(())
}

#[test]
fn a_stream_of_send_arms_arrives_in_order_on_tasks_and_on_threads() {
    async fn source(mut at: stream::source::Start<u32>) -> Result<()> {
        let mut items = 0..;
        while let stream::source::OfferBranch::Room(room) = at.recv().await? {
            at = room.send_item(items.next().unwrap())?;
        }
        Ok(())
    }
    async fn sink(mut at: stream::sink::Start<u32>) -> Result<()> {
        for expected in 0..500 {
            let stream::sink::TakeBranch::Item(item, next) = at.recv().await? else {
                panic!("no gap is sent")
            };
            assert_eq!(item, expected);
            at = next;
        }
        at.cancel_stop();
        Ok(())
    }
    without_hanging(|| {
        assert_eq!(block_on(stream::run(source, sink)), Ok(((), ())));
        assert_eq!(stream::run_blocking(|at| block_on(source(at)), |at| block_on(sink(at))), Ok(((), ())));
    });
}

isosession::session! {
    mod offer {
        role giver = room taker!Gift(u8) . end + event . end;
        role taker = giver?Gift(u8) . end + event . end;
    }
}

#[test]
fn room_that_ready_found_is_kept_though_the_receiver_ends() -> Result<()> {
    let offer::Endpoints { mut giver, taker } = offer::open();
    assert!(giver.ready().wait_timeout(Duration::ZERO));
    taker.event();
    assert!(giver.ready().wait_timeout(Duration::ZERO));
    giver.reserve().now_or_never().expect("the room was kept")?.send_gift(1).map(drop)
}

#[test]
fn there_is_no_room_at_a_receiver_that_has_ended() {
    let offer::Endpoints { mut giver, taker } = offer::open();
    taker.event();
    assert!(!giver.ready().wait_timeout(Duration::ZERO));
    assert!(matches!(giver.reserve().now_or_never(), Some(Err(Error::PeerGone { role: "taker", .. }))));
}

#[test]
fn a_wait_for_room_fails_after_an_abort_and_dropping_room_is_an_abort() -> Result<()> {
    let offer::Endpoints { giver, taker } = offer::open();
    drop(taker);
    assert!(matches!(giver.reserve().wait(), Err(Error::PeerGone { role: "taker", .. })));

    let offer::Endpoints { giver, taker } = offer::open();
    drop(giver.reserve().wait()?);
    assert!(matches!(taker.recv_gift().wait(), Err(Error::PeerGone { role: "giver", .. })));
    Ok(())
}

isosession::session! {
    #[protocol(capacity = 0)]
    mod unbuffered {
        role giver = room taker!Gift(u8) . end;
        role caller[..] = room taker!Gift(u8) . end;
        role taker;

        fn taker() -> isosession::Result<u8> {
            let Gift(first) = giver.recv()?;
            let Some((_, Gift(second))) = caller.next()? else { return Ok(first) };
            Ok(first + second)
        }
    }
}

#[test]
fn at_capacity_0_there_is_room_only_once_the_receiver_waits() {
    without_hanging(|| {
        let unbuffered::Endpoints { mut giver, caller, taker } = unbuffered::open();
        let mut member = caller.join();
        assert!(!giver.ready().wait_timeout(Duration::ZERO));
        let taker = std::thread::spawn(|| unbuffered::taker(taker));
        let room = giver.reserve().wait().unwrap();
        assert!(!member.ready().wait_timeout(Duration::ZERO));
        room.send_gift(1).unwrap();
        member.reserve().wait().unwrap().send_gift(2).unwrap();
        assert_eq!(taker.join().unwrap(), Ok(3));
        assert!(matches!(caller.join().reserve().wait(), Err(Error::PeerGone { role: "taker", .. })));
    });
}

isosession::session! {
    mod hub {
        token stop;
        token halt;
        role hub = Wait;
        state Wait = left?Cancelled . Wait + room left!Ping . Wait + room right!Ping . Wait
            + cancelled(stop) . end + cancelled(halt) . end + may_never . Wait + right!!Bye . end;
        role left = hub!!Cancelled . cancel(stop) . end;
        role right = cancel(halt) . end;
    }
}

#[test]
fn each_way_out_of_a_wait_has_its_own_variant_and_none_is_passed_over() -> Result<()> {
    use hub::hub::WaitBranch::{Cancelled, CancelledHalt, CancelledStop, RoomForLeft, RoomForRight};
    let mut seen = [false; 5];
    for _ in 0..300 {
        let hub::Endpoints { hub, left, right } = hub::open();
        let left = left.post_cancelled()?;
        let mut at = hub.may_never();
        match at.recv().wait()? {
            Cancelled(next) => (seen[0], at) = (true, next),
            RoomForLeft(room) => (seen[1], at) = (true, room.send_ping()?),
            RoomForRight(room) => (seen[2], at) = (true, room.send_ping()?),
            other => panic!("{other:?} while no token is set"),
        }
        left.cancel_stop();
        right.cancel_halt();
        match at.recv().wait()? {
            CancelledStop(_) => seen[3] = true,
            CancelledHalt(_) => seen[4] = true,
            Cancelled(_) => {}
            other => panic!("{other:?} for a peer that has ended"),
        }
    }
    assert_eq!(seen, [true; 5]);
    Ok(())
}

isosession::session! {
    mod relay {
        token stop;
        role source = relay!!Item . end + end;
        role relay = source?Item . end + cancelled(stop) . end;
        role boss = cancel(stop) . end;
    }
}

#[test]
fn a_wait_for_a_token_outlasts_the_peers_of_its_state() -> Result<()> {
    let relay::Endpoints { source, relay, boss } = relay::open();
    source.finish().wait()?;
    let mut waiting = relay.recv();
    assert!((&mut waiting).now_or_never().is_none());
    boss.cancel_stop();
    assert!(matches!(waiting.wait()?, relay::relay::StartBranch::Cancelled(_)));
    Ok(())
}

#[isosession::protocol]
mod shop {
    roles! {
        token stop;
        role manager = close(customer) . till!Leave . end;
        role till;
        role customer[..] = till!Pay(u32) . end;
    }

    fn till() -> isosession::Result<u32> {
        let mut total = 0;
        while let Some((_, Pay(amount))) = customer.next()? {
            total += amount;
        }
        let Leave = manager.recv()?;
        Ok(total)
    }

    impl till::Start {
        pub fn watch_stop(&self) -> &'static str {
            "the user's"
        }
    }
}

#[test]
fn after_a_close_members_go_on_and_nobody_joins() {
    without_hanging(|| {
        let shop::Endpoints { manager, till, customer } = shop::open();
        assert_eq!(till.watch_stop(), "the user's");
        let till = std::thread::spawn(|| shop::till(till));
        let early = customer.join();
        let manager = manager.close_customer();
        assert!(matches!(customer.join().send_pay(10).wait(), Err(Error::PeerGone { .. })));
        early.send_pay(1).wait().unwrap();
        manager.send_leave().wait().unwrap();
        assert_eq!(till.join().unwrap(), Ok(1));
    });
}

//! Sessions through a single broker that drops connections, restarts, freezes or stays away.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use isosession::Error;
use isosession_remote_tests::conformance::basics::join_feed;
use isosession_remote_tests::protocols::single_roles::{feed, swap};
use isosession_remote_tests::{MeshSetup, SETTLE_TIME, TIMEOUT, config, run};
use tokio::join;
use tokio::time::sleep;

use crate::broker::Broker;

/// Checks that no item is lost, repeated or reordered when `disrupt` hits the broker three times in mid-stream.
async fn survives(mut disrupt: impl AsyncFnMut(&mut Broker)) {
    let mut broker = Broker::start("").await;
    let (mut source, sink) = join_feed(&broker, config().timeout(3 * TIMEOUT)).await;
    let (seen, disruptions) = (AtomicU32::new(0), AtomicU32::new(0));
    let sending = async {
        let mut sent = 0;
        while disruptions.load(Relaxed) < 3 {
            source = source.send_item(sent, "x".repeat(sent as usize % 7 * 1000)).await?;
            sent += 1;
        }
        source.send_done().await.map(|_| sent)
    };
    let disrupting = async {
        for _ in 0..3 {
            let before = seen.load(Relaxed);
            while seen.load(Relaxed) < before + 50 {
                sleep(Duration::from_millis(3)).await;
            }
            disrupt(&mut broker).await;
            disruptions.fetch_add(1, Relaxed);
        }
    };
    let (sent, received) =
        tokio::try_join!(sending, feed::sink(sink, |count| seen.store(count, Relaxed)), async {
            disrupting.await;
            Ok(())
        })
        .map(|(sent, received, ())| (sent, received))
        .unwrap();
    assert_eq!(sent, received);
}

#[test]
fn a_dropped_connection_loses_repeats_and_reorders_nothing() {
    run(|| survives(async |broker| broker.client.force_reconnect().await.unwrap()));
}

#[test]
fn a_killed_and_restarted_broker_loses_repeats_and_reorders_nothing() {
    run(|| {
        survives(async |broker| {
            broker.server.kill();
            broker.server.start();
        })
    });
}

#[test]
fn an_outage_longer_than_the_timeout_blames_no_peer() {
    run(async || {
        let mut broker = Broker::start("").await;
        let (source, sink) = join_feed(&broker, config().timeout(2 * TIMEOUT)).await;
        broker.server.process.as_ref().unwrap().signal("INT");
        sleep(4 * TIMEOUT).await;
        broker.server.start();
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_frozen_broker_blames_no_peer() {
    run(async || {
        let broker = Broker { customize: |nats| nats.max_age(Duration::MAX), ..Broker::start("").await };
        let (source, sink) = join_feed(&broker, config().timeout(TIMEOUT)).await;
        let process = broker.server.process.as_ref().unwrap();
        process.signal("STOP");
        sleep(3 * TIMEOUT).await;
        process.signal("CONT");
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_restart_while_roles_join_only_delays_them() {
    run(async || {
        let mut broker = Broker::start("").await;
        broker.server.process.as_ref().unwrap().signal("STOP");
        let config = config().deadline(8 * TIMEOUT);
        let source = tokio::spawn(feed::source::connect(broker.transport("source"), config.clone()));
        sleep(SETTLE_TIME).await;
        broker.server.kill();
        broker.server.start();
        let sink = feed::sink::connect(broker.transport("sink"), config).await.unwrap();
        assert_eq!(
            join!(feed::source(source.await.unwrap().unwrap(), 9, 1), feed::sink(sink, drop)),
            (Ok(()), Ok(9))
        );
    });
}

#[test]
fn a_role_does_not_finish_if_what_it_sent_never_left() {
    run(async || {
        let mut broker = Broker { customize: |nats| nats.outage(TIMEOUT), ..Broker::start("").await };
        let config = config().timeout(TIMEOUT);
        let ping = swap::ping::connect(broker.transport("ping"), config.clone());
        let (ping, pong) =
            tokio::try_join!(ping, swap::pong::connect(broker.transport("pong"), config)).unwrap();
        let _pong = pong.send_blob("arrives".into()).await.unwrap();
        sleep(SETTLE_TIME).await;
        broker.server.kill();
        let last = ping.send_blob("is lost".into()).await.unwrap().recv_blob().await;
        assert!(matches!(last, Err(Error::Transport { .. })), "{last:?}");
    });
}

#[test]
fn a_broker_that_stays_away_fails_the_session() {
    run(async || {
        let mut broker = Broker { customize: |nats| nats.outage(TIMEOUT), ..Broker::start("").await };
        let (_source, sink) = join_feed(&broker, config().timeout(TIMEOUT)).await;
        broker.server.kill();
        let expected = "the transport failed: the broker has been out of reach for more than 1s";
        assert_eq!(feed::sink(sink, drop).await.unwrap_err().to_string(), expected);
    });
}

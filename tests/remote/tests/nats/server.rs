//! A server and its clients, through a broker.

use futures::future::join_all;
use isosession_remote_tests::conformance::server::{client, store};
use isosession_remote_tests::protocols::families::payments;
use isosession_remote_tests::{SETTLE_TIME, ServerSetup, TIMEOUT, config, run};
use tokio::time::sleep;

use crate::broker::Broker;

#[test]
fn a_server_that_ends_leaves_nothing_and_can_be_started_again() {
    run(async || {
        let broker = Broker::start("").await;
        for _ in 0..2 {
            let (store, local) = store(&broker, config()).await;
            let clients = join_all((0..5).map(|_| client(&broker))).await;
            assert_eq!(join_all(clients.iter().map(|client| client.get("a"))).await, vec![Ok(None); 5]);
            local.set("stop", &[]).await.unwrap();
            assert_eq!(store.await.unwrap(), Ok(5));
            assert_eq!(broker.stored_counts().await, (0, 0));
        }
    });
}

#[test]
fn clients_outlive_a_restart_of_the_broker() {
    run(async || {
        let mut broker = Broker::start("").await;
        let (_store, early) = (store(&broker, config()).await, client(&broker).await);
        early.set("a", &[1]).await.unwrap();
        broker.server.kill();
        early.post("b", &[2]).unwrap();
        sleep(SETTLE_TIME).await;
        broker.server.start();
        assert_eq!(early.get("b").await, Ok(Some(vec![2])));
        assert_eq!(client(&broker).await.get("a").await, Ok(Some(vec![1])));
    });
}

#[test]
fn a_client_is_not_slow_while_the_broker_is_down() {
    run(async || {
        let (mut broker, config) =
            (Broker::start("").await, config().timeout(4 * TIMEOUT).patience(4 * TIMEOUT));
        let served = payments::serve(broker.server(), config.clone()).await.unwrap();
        tokio::spawn(payments::teller(served.teller));
        let caller = payments::caller::connect(broker.client(), config).await.unwrap();
        let outage = async {
            broker.server.kill();
            sleep(6 * TIMEOUT).await;
            broker.server.start();
            3
        };
        assert_eq!(caller.pay(outage).await, Ok(3));
    });
}

#[test]
fn what_an_earlier_run_left_in_the_stream_is_not_played_again() {
    run(async || {
        let broker = Broker::start("").await;
        let (first, local) = store(&broker, config()).await;
        let early = client(&broker).await;
        early.set("a", &[1]).await.unwrap();
        let (stream, mut left) = (broker.stream().await, Vec::new());
        for sequence in 1..=stream.get_info().await.unwrap().state.last_sequence {
            left.extend(
                stream.get_raw_message(sequence).await.ok().filter(|it| !it.subject.ends_with("claim")),
            );
        }
        drop((early, local.set("stop", &[]).await));
        assert_eq!(first.await.unwrap(), Ok(1));
        assert!(left.len() > 2);
        for message in left {
            broker.context().publish(message.subject, message.payload).await.unwrap().await.unwrap();
        }
        let _second = store(&broker, config()).await;
        sleep(TIMEOUT).await;
        assert_eq!(client(&broker).await.get("a").await, Ok(None));
    });
}

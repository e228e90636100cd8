//! A server and its clients, through a broker.

use futures::future::join_all;
use isosession_remote_tests::served::{client, store};
use isosession_remote_tests::{A_WHILE, config, run};
use tokio::time::sleep;

use crate::server::Broker;

isosession_remote_tests::served!(Broker::start("").await);

#[test]
fn a_server_that_ends_leaves_nothing_and_can_be_started_again() {
    run(async || {
        let broker = Broker::start("").await;
        for _ in 0..2 {
            let (store, home) = store(&broker, config()).await;
            let clients = join_all((0..5).map(|_| client(&broker))).await;
            assert_eq!(join_all(clients.iter().map(|client| client.get("a"))).await, vec![Ok(None); 5]);
            home.set("stop", &[]).await.unwrap();
            assert_eq!(store.await.unwrap(), Ok(5));
            assert_eq!(broker.holdings().await, (0, 0));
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
        sleep(A_WHILE).await;
        broker.server.start();
        assert_eq!(early.get("b").await, Ok(Some(vec![2])));
        assert_eq!(client(&broker).await.get("a").await, Ok(Some(vec![1])));
    });
}

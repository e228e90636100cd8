//! The `Server` and `Dial` transports, with which many sessions share one listener.

use std::time::Duration;

use futures::future::join_all;
use isosession::Error;
use isosession::remote::{Config, Dial, Streams};
use isosession_remote_tests::conformance::server::{client, store};
use isosession_remote_tests::protocols::families::kv;
use isosession_remote_tests::protocols::single_roles::{feed, ring};
use isosession_remote_tests::{Listener, SETTLE_TIME, ServerSetup, assert_error_contains, config, run};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::join;
use tokio::net::TcpStream;
use tokio::task::spawn_blocking;

#[test]
fn clients_choose_the_ids_of_their_sessions() {
    run(async || {
        let Listener { server, address } = Listener::start().await;
        tokio::spawn(async move {
            while let Ok(incoming) = server.accept().await {
                let (items, config) = (incoming.id().len() as u32, Config::new(incoming.id()));
                if incoming.id() != "unwelcome" {
                    tokio::spawn(async move {
                        feed::source(feed::source::connect(incoming, config).await?, items, 1).await
                    });
                }
            }
        });
        let play_session = async |id: &str| {
            feed::sink(feed::sink::connect(Dial::tcp(&address), Config::new(id)).await?, drop).await
        };
        let counts = join_all((0..100).map(async |length| play_session(&"é".repeat(length)).await)).await;
        assert_eq!(counts, Vec::from_iter((0..100).map(|length| Ok(2 * length))));
        assert_error_contains(play_session("unwelcome").await, "it does not take this session");
    });
}

#[test]
fn two_clients_reach_each_other_through_the_server() {
    run(async || {
        let setup = Listener::start().await;
        let head = async { ring::head(ring::head::connect(setup.server(), config()).await?, 20).await };
        let middle = async { ring::middle(ring::middle::connect(setup.client(), config()).await?).await };
        let tail = async {
            let start = ring::tail::connect(setup.client(), config()).await?;
            spawn_blocking(|| ring::tail(start)).await.unwrap()
        };
        assert_eq!(join!(head, middle, tail), (Ok(220), Ok(()), Ok(())));
    });
}

#[test]
fn a_server_may_have_several_roles_of_one_session() {
    run(async || {
        let setup = Listener::start().await;
        let source =
            async { feed::source(feed::source::connect(setup.server(), config()).await?, 9, 100_000).await };
        let sink = async { feed::sink(feed::sink::connect(setup.server(), config()).await?, drop).await };
        assert_eq!(join!(source, sink), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_connection_past_the_limit_is_refused() {
    run(async || {
        let mut setup = Listener::start().await;
        setup.server = setup.server.max_connections(1);
        let (_store, first) = (store(&setup, config()).await, client(&setup).await);
        assert_error_contains(
            kv::client::connect(setup.client(), config()).await,
            "which is its `max_connections`",
        );
        assert_eq!(first.get("a").await, Ok(None));
    });
}

#[test]
fn handshakes_that_never_finish_keep_nobody_out() {
    run(async || {
        let mut setup = Listener::start().await;
        setup.server = setup.server.max_handshakes(4).handshake_timeout(Duration::MAX);
        let _store = store(&setup, config()).await;
        let mut idlers = Vec::new();
        for _ in 0..12 {
            idlers.push(TcpStream::connect(&setup.address).await.unwrap());
        }
        assert_eq!(client(&setup).await.get("a").await, Ok(None));
        assert_eq!(idlers[0].read(&mut [0]).await.unwrap(), 0);
    });
}

#[test]
fn a_connection_that_sends_garbage_or_nothing_is_dropped() {
    run(async || {
        let mut setup = Listener::start().await;
        setup.server = setup.server.handshake_timeout(SETTLE_TIME);
        for words in [&b""[..], b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\x09isocall\x02\0"] {
            let mut connection = TcpStream::connect(&setup.address).await.unwrap();
            connection.write_all(words).await.unwrap();
            assert!(!matches!(connection.read(&mut [0]).await, Ok(1..)));
        }
    });
}

#[test]
fn the_wrong_transport_is_an_error_that_names_the_right_one() {
    run(async || {
        let setup = Listener::start().await;
        let streams = || Streams::tcp([("store", &setup.address)]);
        assert_error_contains(kv::serve(streams(), config()).await, "give `Server` to `serve`");
        assert_error_contains(kv::client::connect(streams(), config()).await, "`Dial` to each client");
        assert_error_contains(kv::serve(setup.client(), config()).await, "`serve` needs a `Server`");
        assert_error_contains(kv::client::connect(setup.server(), config()).await, "a client needs `Dial`");
    });
}

#[test]
fn a_client_outside_tokio_gets_an_error() {
    let outcome = futures::executor::block_on(kv::client::connect(Dial::tcp("127.0.0.1:1"), config()));
    assert!(matches!(outcome, Err(Error::Transport { .. })), "{outcome:?}");
}

#[test]
fn a_server_whose_runtime_goes_is_gone_for_its_clients_and_its_roles() {
    run(async || {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let runtime = tokio::runtime::Runtime::new().unwrap();
        runtime.spawn(async {
            let setup = Listener::start().await;
            sender.send((kv::serve(setup.server(), config()).await.unwrap(), setup)).ok().unwrap();
        });
        let (endpoints, setup) = receiver.await.unwrap();
        let client = client(&setup).await;
        runtime.shutdown_background();
        assert_error_contains(client.get("a").await, "`store` left the session early");
        assert_error_contains(kv::store(endpoints.store, async {}).await, "the transport failed");
    });
}

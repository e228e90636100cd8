//! One listener for many sessions.

use std::time::Duration;

use futures::future::join_all;
use isosession::Error;
use isosession::remote::{Config, Dial, Streams};
use isosession_remote_tests::served::sessions::kv;
use isosession_remote_tests::served::{Hall, Listener, assert_says, client, store};
use isosession_remote_tests::sessions::{feed, ring};
use isosession_remote_tests::{A_WHILE, config, run};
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
        let visit = async |id: &str| {
            feed::sink(feed::sink::connect(Dial::tcp(&address), Config::new(id)).await?, drop).await
        };
        let counts = join_all((0..100).map(async |length| visit(&"é".repeat(length)).await)).await;
        assert_eq!(counts, Vec::from_iter((0..100).map(|length| Ok(2 * length))));
        assert_says(visit("unwelcome").await, "it does not take this session");
    });
}

#[test]
fn two_clients_reach_each_other_through_the_server() {
    run(async || {
        let hall = Listener::start().await;
        let head = async { ring::head(ring::head::connect(hall.server(), config()).await?, 20).await };
        let middle = async { ring::middle(ring::middle::connect(hall.client(), config()).await?).await };
        let tail = async {
            let start = ring::tail::connect(hall.client(), config()).await?;
            spawn_blocking(|| ring::tail(start)).await.unwrap()
        };
        assert_eq!(join!(head, middle, tail), (Ok(220), Ok(()), Ok(())));
    });
}

#[test]
fn a_server_may_have_several_roles_of_one_session() {
    run(async || {
        let hall = Listener::start().await;
        let source =
            async { feed::source(feed::source::connect(hall.server(), config()).await?, 9, 100_000).await };
        let sink = async { feed::sink(feed::sink::connect(hall.server(), config()).await?, drop).await };
        assert_eq!(join!(source, sink), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_connection_past_the_limit_is_refused() {
    run(async || {
        let mut hall = Listener::start().await;
        hall.server = hall.server.max_connections(1);
        let (_store, first) = (store(&hall, config()).await, client(&hall).await);
        assert_says(kv::client::connect(hall.client(), config()).await, "which is its `max_connections`");
        assert_eq!(first.get("a").await, Ok(None));
    });
}

#[test]
fn handshakes_that_never_finish_keep_nobody_out() {
    run(async || {
        let mut hall = Listener::start().await;
        hall.server = hall.server.max_handshakes(4).handshake_timeout(Duration::MAX);
        let _store = store(&hall, config()).await;
        let mut idlers = Vec::new();
        for _ in 0..12 {
            idlers.push(TcpStream::connect(&hall.address).await.unwrap());
        }
        assert_eq!(client(&hall).await.get("a").await, Ok(None));
        assert_eq!(idlers[0].read(&mut [0]).await.unwrap(), 0);
    });
}

#[test]
fn a_stranger_is_dropped_for_its_words_or_its_silence() {
    run(async || {
        let mut hall = Listener::start().await;
        hall.server = hall.server.handshake_timeout(A_WHILE);
        for words in [&b""[..], b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\x09isocall\x02\0"] {
            let mut stranger = TcpStream::connect(&hall.address).await.unwrap();
            stranger.write_all(words).await.unwrap();
            assert!(!matches!(stranger.read(&mut [0]).await, Ok(1..)));
        }
    });
}

#[test]
fn the_wrong_transport_is_an_error_that_names_the_right_one() {
    run(async || {
        let hall = Listener::start().await;
        let streams = || Streams::tcp([("store", &hall.address)]);
        assert_says(kv::serve(streams(), config()).await, "give `Server` to `serve`");
        assert_says(kv::client::connect(streams(), config()).await, "`Dial` to each client");
        assert_says(kv::serve(hall.client(), config()).await, "`serve` needs a `Server`");
        assert_says(kv::client::connect(hall.server(), config()).await, "a client needs `Dial`");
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
            let hall = Listener::start().await;
            sender.send((kv::serve(hall.server(), config()).await.unwrap(), hall)).ok().unwrap();
        });
        let (endpoints, hall) = receiver.await.unwrap();
        let client = client(&hall).await;
        runtime.shutdown_background();
        assert_says(client.get("a").await, "`store` left the session early");
        assert_says(kv::store(endpoints.store, async {}).await, "the transport failed");
    });
}

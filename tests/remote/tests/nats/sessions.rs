//! Sessions through a broker that works: their subjects, claims, chunks and cleanup.

use std::time::Duration;

use async_nats::jetstream;
use isosession::Error;
use isosession::remote::{Config, Nats};
use isosession_remote_tests::conformance::basics::{self, finish_ring, join_feed, join_ring};
use isosession_remote_tests::protocols::single_roles::{feed, renamed_feed, rendezvous};
use isosession_remote_tests::{MeshSetup, SETTLE_TIME, TIMEOUT, config, run};
use tokio::join;
use tokio::time::sleep;

use crate::broker::{Broker, free_port};

#[test]
fn many_sessions_share_a_client_whatever_their_ids_hold() {
    run(async || {
        let broker = Broker::start("").await;
        let odd = ["", "a.b", "a_2Eb", "*", ">", "a b\r\nPUB x 0", "é"].map(String::from);
        let session = async |(laps, id)| finish_ring(join_ring(&broker, Config::new(id)).await, laps).await;
        futures::future::join_all(
            (1..).zip(odd.into_iter().chain((0..23).map(|n| n.to_string()))).map(session),
        )
        .await;
        assert_eq!(broker.stored_counts().await, (0, 0));
    });
}

#[test]
fn an_abandoned_session_expires() {
    run(async || {
        let broker = Broker { customize: |nats| nats.max_age(5 * TIMEOUT), ..Broker::start("").await };
        let first = feed::sink::connect(
            broker.transport("sink"),
            Config::new("creates the stream").deadline(SETTLE_TIME),
        );
        first.await.unwrap_err();
        basics::a_killed_peer_is_gone(&broker, env!("CARGO_BIN_EXE_source")).await;
        assert!(broker.stored_counts().await.0 > 0);
        while broker.stored_counts().await != (0, 0) {
            sleep(SETTLE_TIME).await;
        }
    });
}

#[test]
fn a_long_session_does_not_pile_up_on_the_broker() {
    run(async || {
        let broker = Broker::start("").await;
        let (mut source, sink) = join_feed(&broker, config()).await;
        tokio::spawn(feed::sink(sink, drop));
        for number in 0..30 {
            source = source.send_item(number, "x".repeat(1 << 20)).await.unwrap();
        }
        assert!(broker.stream().await.cached_info().state.bytes < 12 << 20);
    });
}

#[test]
fn messages_are_cut_to_the_brokers_payload_limit() {
    run(async || basics::two_large_messages_cross(&Broker::start("max_payload: 16384").await).await);
}

#[test]
fn a_second_claim_to_a_role_is_refused_and_the_first_goes_on() {
    run(async || {
        let broker = Broker::start("").await;
        let (source, sink) = join_feed(&broker, config()).await;
        let second = feed::source::connect(broker.transport("source"), config()).await;
        assert!(matches!(second, Err(Error::RoleTaken { role: "source", .. })), "{second:?}");
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_renamed_role_is_a_disagreement_whichever_comes_first() {
    run(async || {
        let broker = Broker::start("").await;
        for (id, delays) in [("source first", [0, 2]), ("drain first", [2, 0])] {
            let source = async {
                sleep(delays[0] * SETTLE_TIME).await;
                feed::source::connect(broker.transport("source"), Config::new(id)).await.map(drop)
            };
            let drain = async {
                sleep(delays[1] * SETTLE_TIME).await;
                renamed_feed::drain::connect(broker.transport("drain"), Config::new(id)).await.map(drop)
            };
            for outcome in <[_; 2]>::from(join!(source, drain)) {
                assert!(matches!(outcome, Err(Error::Disagreement { .. })), "{id}: {outcome:?}");
            }
        }
    });
}

#[test]
fn a_role_at_a_leaf_node_uses_the_stream_in_the_hubs_domain() {
    run(async || {
        let address = format!("127.0.0.1:{}", free_port());
        let hub =
            Broker::start(&format!("jetstream {{ domain: hub }}\nleafnodes {{ listen: \"{address}\" }}"))
                .await;
        let remotes = format!("leafnodes {{ remotes: [{{ url: \"nats://{address}\" }}] }}");
        let leaf = Broker::named("leaf", &format!("jetstream {{ domain: leaf }}\n{remotes}")).await;
        let source = feed::source::connect(Nats::new(leaf.client.clone()).domain("hub"), config());
        let (source, sink) =
            tokio::try_join!(source, feed::sink::connect(hub.transport("sink"), config())).unwrap();
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
        assert!(leaf.context().get_stream("isosession").await.is_err());
    });
}

/// Runs a real `pong` against a `ping` whose numbered chunks the test publishes, after a valid handshake. Returns what
/// `pong` receives.
async fn against_chunks(chunks: &[(u8, &[u8])]) -> isosession::Result<bool> {
    let broker = Broker::start("").await;
    let pong = tokio::spawn(rendezvous::pong::connect(broker.transport("pong"), config()));
    let context = jetstream::new(broker.client.clone());
    let hello = loop {
        if let Ok(stream) = context.get_stream("isosession").await
            && let Ok(hello) = stream.get_last_raw_message_by_subject("isosession._test._ping._pong").await
        {
            break hello.payload;
        }
        sleep(Duration::from_millis(10)).await;
    };
    let mut hello = hello.strip_prefix(b"\x01\0\0\0\0\0\0\0\0").unwrap().to_vec();
    let role = hello.windows(4).position(|name| name == b"pong").unwrap();
    hello[role + 1] = b'i';
    for (number, bytes) in [(0, &*hello), (1, b"\0\0\0\x01\x07")].iter().chain(chunks) {
        let chunk = [&[1, 0, 0, 0, 0, 0, 0, 0, *number], *bytes].concat();
        context.publish("isosession._test._pong._ping", chunk.into()).await.unwrap().await.unwrap();
    }
    Ok(pong.await.unwrap()?.recv_hello().await?.0)
}

#[test]
fn a_repeated_chunk_is_dropped_and_a_missing_one_is_an_error() {
    run(async || {
        let (front, back): (&[u8], &[u8]) = (b"\0\0\0\x06\0\0\0", b"\0\x01\x01");
        assert_eq!(against_chunks(&[(2, front), (2, front), (3, back)]).await, Ok(true));
        let error = against_chunks(&[(3, back)]).await.unwrap_err();
        assert_eq!(
            error.to_string(),
            "the transport failed: a message is missing: the broker lost it, it outlived `max_age`, or the id was used before"
        );
    });
}

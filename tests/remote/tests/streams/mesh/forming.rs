//! Forming a session: which connections may join it, and when.

use std::net::TcpListener;

use isosession::Error;
use isosession::remote::{Codec, CodecError, Config, Streams};
use isosession_remote_tests::conformance::basics::{finish_ring, join_feed, join_ring};
use isosession_remote_tests::protocols::single_roles::{feed, ring};
use isosession_remote_tests::{Loopback, MeshSetup, SETTLE_TIME, TIMEOUT, config, run};
use isosession_tests::{gone, without_hanging};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::sleep;
use tokio::{join, try_join};

fn any_port() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

#[test]
fn a_stray_connection_disturbs_nothing() {
    run(async || {
        let setup = Loopback::default();
        let sink = tokio::spawn(feed::sink::connect(setup.transport("sink"), config()));
        let mut strays = Vec::new();
        let noises: [&[u8]; 5] =
            [b"", b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\0", b"\0\0\0\x0bisosession\0", b"\0\0\x10\0half"];
        for noise in noises.iter().cycle().take(200) {
            strays.push(TcpStream::connect(setup.address("sink")).await.unwrap());
            strays.last_mut().unwrap().write_all(noise).await.unwrap();
        }
        let other = Config::new("other").deadline(SETTLE_TIME);
        let lost = feed::source::connect(Streams::over(setup.tcp().listener(any_port())), other).await;
        let expected = "`sink` had not joined by the deadline: a connection was for the session `test`";
        assert_eq!(lost.unwrap_err().to_string(), expected);

        let source = feed::source::connect(setup.transport("source"), config()).await.unwrap();
        let sink = sink.await.unwrap().unwrap();
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_second_claim_to_a_role_is_refused_and_the_first_goes_on() {
    run(async || {
        let setup = Loopback::default();
        let (source, sink) = join_feed(&setup, config()).await;
        for network in [setup.tcp().listener(any_port()), setup.tcp()] {
            let second = feed::source::connect(Streams::over(network), config()).await;
            assert!(matches!(second, Err(Error::RoleTaken { role: "source", .. })), "{second:?}");
        }
        assert_eq!(join!(feed::source(source, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));
    });
}

#[test]
fn a_missing_address_is_an_error_that_names_the_role() {
    run(async || {
        let joined = feed::source::connect(Streams::tcp([("source", "127.0.0.1:0")]), config()).await;
        let expected = "the transport failed: cannot reach `sink`: no address was given for it";
        assert_eq!(joined.unwrap_err().to_string(), expected);
    });
}

#[test]
fn without_a_runtime_there_is_an_error_and_no_panic() {
    let joining = feed::sink::connect(Loopback::default().transport("sink"), config());
    let joined = without_hanging(|| futures::executor::block_on(joining));
    assert!(matches!(joined, Err(Error::Transport { .. })), "{joined:?}");
}

#[test]
fn giving_up_on_connect_frees_the_roles_that_have_joined() {
    run(async || {
        let setup = Loopback::default();
        let impatient =
            tokio::time::timeout(TIMEOUT, ring::middle::connect(setup.transport("middle"), config()));
        let (head, _) = join!(ring::head::connect(setup.transport("head"), config()), impatient);
        assert_eq!(gone(head), "middle");
    });
}

#[test]
fn one_session_follows_another_at_the_same_addresses() {
    run(async || {
        let setup = Loopback::default();
        for _ in 0..10 {
            finish_ring(join_ring(&setup, config()).await, 2).await;
        }
    });
}

#[test]
fn a_cancelled_role_lets_go_of_its_address_at_once() {
    run(async || {
        let setup = Loopback::default();
        let (address, config) = (setup.address("sink"), config().timeout(std::time::Duration::MAX));
        let (source, sink) = join_feed(&setup, config).await;
        drop(setup);
        assert!(tokio::time::timeout(SETTLE_TIME / 8, sink.recv()).await.is_err());
        sleep(SETTLE_TIME).await;
        assert!(TcpStream::connect(address).await.is_err());
        assert_eq!(gone(source.send_done().await), "sink");
    });
}

#[test]
fn a_role_that_blocks_its_whole_runtime_is_not_gone() {
    run(async || {
        let setup = Loopback::default();
        let joining = feed::source::connect(setup.transport("source"), config().timeout(TIMEOUT));
        let busy = async {
            let source = joining.await?.send_item(0, "x".repeat(12 << 20)).await?;
            std::thread::sleep(3 * TIMEOUT);
            source.send_done().await.map(drop)
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let source = std::thread::spawn(move || runtime.block_on(busy));
        let sink = feed::sink::connect(setup.transport("sink"), config().timeout(TIMEOUT)).await.unwrap();
        assert_eq!(feed::sink(sink, drop).await, Ok(1));
        assert_eq!(source.join().unwrap(), Ok(()));
    });
}

isosession::session! {
    /// The same protocol as `feed`, spelt differently: reordered, with a named state, and with its loop unrolled once.
    #[protocol(capacity = 4, remote)]
    mod respelt {
        role sink = source?Done . end + source?Item( u32 ,String, ) . Again;
        state Again = source?Item(u32, String) . Again + (source?Done . end);
        role source = rec Y { sink!Done . end + sink!Item(u32, String) . Y };
    }
}

#[test]
fn the_spelling_of_a_protocol_makes_no_difference() {
    run(async || {
        let setup = Loopback::default();
        let source = respelt::source::connect(setup.transport("source"), config());
        let (source, sink) =
            try_join!(source, feed::sink::connect(setup.transport("sink"), config())).unwrap();
        let sending = async { source.send_item(0, "x".into()).await?.send_done().await.map(drop) };
        assert_eq!(join!(sending, feed::sink(sink, drop)), (Ok(()), Ok(1)));
    });
}

#[derive(Clone)]
pub struct Json;

impl Codec for Json {
    fn name(&self) -> &str {
        "json"
    }

    fn encode<T: serde::Serialize>(&self, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        Ok(serde_json::to_writer(bytes, value)?)
    }

    fn decode<T: serde::de::DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, CodecError> {
        Ok(serde_json::from_slice(bytes)?)
    }
}

#[test]
fn the_codec_can_be_replaced_on_both_sides_but_not_on_one() {
    run(async || {
        let setup = Loopback::default();
        let source = || feed::source::connect(setup.transport("source"), config().codec(Json));
        let sink = async {
            sleep(SETTLE_TIME).await;
            feed::sink::connect(setup.transport("sink"), config().codec(Json)).await
        };
        let (sending, sink) = try_join!(source(), sink).unwrap();
        assert_eq!(join!(feed::source(sending, 9, 1), feed::sink(sink, drop)), (Ok(()), Ok(9)));

        let (source, _) = join!(source(), feed::sink::connect(setup.transport("sink"), config()));
        let expected = "two builds disagree: the codec is `json` here, and `postcard` for `sink`";
        assert_eq!(source.unwrap_err().to_string(), expected);
    });
}

//! A server against a client that writes raw bytes. The bytes are those of `docs/wire.md`, so these tests also pin the
//! format.

use isosession::remote::Config;
use isosession_remote_tests::conformance::server::{client, store};
use isosession_remote_tests::{Listener, TIMEOUT, config, run};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::mesh_frames::framed;

/// The wire number of the role `store`. The constants below it are the wire numbers of the labels.
const STORE: u32 = 1;
const GET: u32 = 0;
const SET: u32 = 1;
const VALUE: u32 = 2;

pub fn frame(kind: u8, member: u64, role: u32, number: u32, rest: &[u8]) -> Vec<u8> {
    [&[kind][..], &member.to_be_bytes(), &role.to_be_bytes(), &number.to_be_bytes(), rest].concat()
}

pub fn join(member: u64) -> Vec<u8> {
    frame(3, member, 0, 0, b"")
}

fn get(member: u64) -> Vec<u8> {
    frame(0, member, STORE, GET, b"\x01a")
}

pub struct RawClient(TcpStream);

impl RawClient {
    /// Connects and completes the handshake. Its hello is a copy of the server's, with only the role changed.
    pub async fn connect(setup: &Listener) -> Self {
        let mut raw = Self(TcpStream::connect(&setup.address).await.unwrap());
        raw.send(&[b"isocall\x01\0\x04test\0\x06client\0\x05store".into()]).await;
        assert_eq!(raw.receive().await, b"isocall\x01\0");
        let hello = raw.receive().await;
        let rest = hello.strip_prefix(b"isosession\0\x01\0\x04test\0\x05store").unwrap();
        raw.send(&[[b"isosession\0\x01\0\x04test\0\x06client", rest].concat()]).await;
        let echo = raw.receive().await;
        assert_eq!((echo[0], echo.len()), (15, 17));
        raw.send(&[echo]).await;
        assert_eq!(raw.receive().await, frame(10, 0, 0, 0, b""));
        raw
    }

    pub async fn send(&mut self, frames: &[Vec<u8>]) {
        self.0.write_all(&framed(&Vec::from_iter(frames.iter().map(Vec::as_slice)))).await.unwrap();
    }

    pub async fn receive(&mut self) -> Vec<u8> {
        loop {
            let mut bytes = vec![0; self.0.read_u32().await.unwrap() as usize];
            self.0.read_exact(&mut bytes).await.unwrap();
            if bytes != frame(13, 0, 0, 0, b"") {
                return bytes;
            }
        }
    }

    pub async fn refusal(&mut self) -> String {
        loop {
            if let [12, rest @ ..] = &self.receive().await[..] {
                return String::from_utf8(rest[16..].into()).unwrap();
            }
        }
    }
}

#[test]
fn two_calls_and_the_end_have_these_bytes() {
    run(async || {
        let setup = Listener::start().await;
        let ((store, local), mut raw) = (store(&setup, config()).await, RawClient::connect(&setup).await);
        raw.send(&[join(1), frame(0, 1, STORE, SET, b"\x01a\x01\x07"), frame(4, 1, 0, 1, b"")]).await;
        assert_eq!(raw.receive().await, frame(6, 1, 0, 0, b""));
        raw.send(&[join(2), get(2)]).await;
        assert_eq!(raw.receive().await, frame(2, 2, STORE, 1, b""));
        assert_eq!(raw.receive().await, frame(0, 2, STORE, VALUE, b"\x01\x01\x07"));
        raw.send(&[frame(2, 2, STORE, 1, b""), frame(4, 2, 0, 0, b"")]).await;
        local.set("stop", &[]).await.unwrap();
        assert_eq!(
            [raw.receive().await, raw.receive().await],
            [frame(7, 0, STORE, 0, b""), frame(14, 0, 0, 0, b"")]
        );
        raw.send(&[frame(8, 0, STORE, 0, b""), frame(14, 0, 0, 0, b"")]).await;
        assert_eq!(store.await.unwrap(), Ok(2));
    });
}

#[test]
fn each_violation_evicts_only_its_client() {
    run(async || {
        let setup = Listener::start().await;
        let _store = store(&setup, config().max_frame(4096).max_held(100_000)).await;
        let honest = client(&setup).await;
        let out_of_turn = "what its family's protocol does not allow there";
        let faults = [
            (vec![vec![99; 17]], "a frame that cannot be read"),
            (vec![vec![0; 3]], "a frame that cannot be read"),
            (vec![vec![0; 5000]], "over the limit of 4096 bytes"),
            (vec![frame(7, 0, STORE, 0, b"")], "a frame out of turn"),
            (vec![frame(18, 0, 0, 0, b"")], "a frame out of turn"),
            (vec![join(2), join(2)], "a frame out of turn"),
            (vec![get(1)], "a member that it does not have"),
            (vec![join(1), frame(0, 1, 0, GET, b"\x01a")], "a role that the protocol does not have"),
            (vec![join(1), frame(0, 1, STORE, 9, b"")], "a label that the protocol does not have"),
            (vec![join(1), frame(0, 1, STORE, VALUE, b"\0")], out_of_turn),
            (vec![join(1), get(1), get(1)], out_of_turn),
            (vec![join(1), frame(1, 1, STORE, GET, b"\x01a")], out_of_turn),
            (vec![join(1), frame(2, 1, STORE, 1, b"")], "credit for messages that it was never sent"),
            (vec![join(1), frame(0, 1, STORE, GET, b"\x09a")], "the payload of `Get` from `client` is bad"),
            ((1..300).map(join).collect(), "more than 100000 bytes"),
        ];
        for (frames, words) in faults {
            let mut raw = RawClient::connect(&setup).await;
            raw.send(&frames).await;
            let refusal = raw.refusal().await;
            assert!(refusal.contains(words), "{refusal}, and not {words}");
            assert_eq!(honest.get("a").await, Ok(None));
        }
    });
}

#[test]
fn no_frames_in_any_order_harm_another_client() {
    run(async || {
        let setup = Listener::start().await;
        let ((store, local), honest) = (store(&setup, config()).await, client(&setup).await);
        for seed in 0..300 {
            let (mut random, mut raw) = (fastrand::Rng::with_seed(seed), RawClient::connect(&setup).await);
            let mut any = |_| {
                let (member, number) = (random.u64(1..4), random.u32(..3));
                match random.u8(..10) {
                    ..3 => get(member),
                    3 => frame(random.u8(..2), member, STORE, SET, b"\x01b\x01\x07"),
                    4..9 => frame(random.u8(2..6), member, STORE, number, b""),
                    _ => frame(random.u8(..19), member, random.u32(..3), number, b""),
                }
            };
            raw.send(&Vec::from_iter((1..4).map(join).chain((0..6).map(&mut any)))).await;
            assert_eq!(honest.get("a").await, Ok(None), "seed {seed}");
        }
        local.set("stop", &[]).await.unwrap();
        assert!(store.await.unwrap().unwrap() > 300);
    });
}

#[test]
fn a_client_that_reads_no_answers_holds_up_nobody() {
    run(async || {
        let setup = Listener::start().await;
        let (_store, honest) = (store(&setup, config().max_held(4 << 20)).await, client(&setup).await);
        honest.set("a", &[0; 100_000]).await.unwrap();
        let mut raw = RawClient::connect(&setup).await;
        raw.send(&Vec::from_iter((1..400).flat_map(|member| [join(member), get(member)]))).await;
        for _ in 0..400 {
            assert_eq!(honest.get("b").await, Ok(None));
        }
        assert!(raw.refusal().await.contains("`Config::max_held`"));
    });
}

#[test]
fn a_silent_client_is_evicted_and_does_not_keep_the_server_from_ending() {
    run(async || {
        let setup = Listener::start().await;
        let (store, local) = store(&setup, Config::new("test").timeout(TIMEOUT)).await;
        assert!(RawClient::connect(&setup).await.refusal().await.contains("silent"));
        let _mute = RawClient::connect(&setup).await;
        local.set("stop", &[]).await.unwrap();
        assert_eq!(store.await.unwrap(), Ok(0));
    });
}

//! A role against a peer that writes raw bytes. The bytes are those of wire version 1, so these tests also pin the
//! format.

use isosession::{Error, Result};
use isosession_remote_tests::protocols::single_roles::rendezvous;
use isosession_remote_tests::{Loopback, MeshSetup, TIMEOUT, config, run};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;

const DESCRIPTION: &str = "the roles are ping, pong\nthe capacity is 0\n\
    `ping` has S0 = pong!Hello(bool) . S1\n`ping` has S1 = pong?Goodbye . S2\n`ping` has S2 = end\n\
    `pong` has S0 = ping?Hello(bool) . S1\n`pong` has S1 = ping!Goodbye . S2\n`pong` has S2 = end\n";
const FINGERPRINT: u128 = 0x7ae39f75cd7191098e29cf51b67d969e;

const HELLO: &[u8] = b"\0\0\0\0\x01\x01";
const GOODBYE: &[u8] = b"\0\0\0\0\0";
const CREDIT: &[u8] = b"\x01\0\0\0\x01";
const BEAT: &[u8] = b"\x03";
const FINISHED: &[u8] = b"\x04";
const BYE: &[u8] = b"\x05";
const WELCOME: &[u8] = b"\x07";

fn hello_frame(version: u8, role: &str) -> Vec<u8> {
    let head =
        [b"isosession\0", &[version][..], b"\0\x04test\0\x04", role.as_bytes(), b"\0\x08postcard"].concat();
    [&head[..], &FINGERPRINT.to_be_bytes(), b"\x01\0\0\0", b"\0\0\x03\xe8", DESCRIPTION.as_bytes()].concat()
}

pub fn framed(frames: &[&[u8]]) -> Vec<u8> {
    frames.iter().flat_map(|frame| [&(frame.len() as u32).to_be_bytes(), *frame].concat()).collect()
}

async fn next_frame(stream: &mut TcpStream) -> Vec<u8> {
    loop {
        let mut frame = vec![0; stream.read_u32().await.unwrap() as usize];
        stream.read_exact(&mut frame).await.unwrap();
        if frame != BEAT {
            return frame;
        }
    }
}

/// Starts a real `pong`, and exchanges hellos with it as `ping` in the given wire version.
async fn start_pong_and_send_hello(version: u8) -> (TcpStream, JoinHandle<Result<bool>>) {
    let setup = Loopback::default();
    let joining = rendezvous::pong::connect(setup.transport("pong"), config().timeout(TIMEOUT));
    let pong = tokio::spawn(async {
        let (greeting, pong) = joining.await?.recv_hello().await?;
        pong.send_goodbye().await.map(|_| greeting)
    });
    let mut stream = TcpStream::connect(setup.address("pong")).await.unwrap();
    stream.write_all(&framed(&[&hello_frame(version, "ping")])).await.unwrap();
    assert_eq!(next_frame(&mut stream).await, hello_frame(1, "pong"));
    // Keeps the ports bound, so that no other test takes the port of `ping` while `pong` is dialling it.
    tokio::spawn(async move { (std::future::pending::<()>().await, setup) });
    (stream, pong)
}

async fn error_after(bytes: &[u8]) -> Error {
    let (mut stream, pong) = start_pong_and_send_hello(1).await;
    stream.write_all(&[&framed(&[WELCOME]), bytes].concat()).await.unwrap();
    pong.await.unwrap().unwrap_err()
}

#[test]
fn a_whole_session_has_these_bytes() {
    run(async || {
        let (mut stream, pong) = start_pong_and_send_hello(1).await;
        let script: [(&[u8], &[&[u8]]); 4] =
            [(WELCOME, &[WELCOME]), (HELLO, &[CREDIT, GOODBYE]), (CREDIT, &[FINISHED]), (BYE, &[])];
        for (said, answers) in script {
            stream.write_all(&framed(&[said])).await.unwrap();
            for answer in answers {
                assert_eq!(next_frame(&mut stream).await, *answer);
            }
        }
        assert_eq!(pong.await.unwrap(), Ok(true));
    });
}

#[test]
fn another_wire_version_is_a_disagreement() {
    run(async || {
        let error = start_pong_and_send_hello(2).await.1.await.unwrap().unwrap_err();
        assert_eq!(error.to_string(), "two builds disagree: the wire version is 1 here, and 2 for a peer");
    });
}

#[test]
fn each_violation_has_its_own_error() {
    let violations: [(&[&[u8]], &str); 14] = [
        (&[GOODBYE], "`pong` did not expect `Goodbye` from `ping`"),
        (&[b"\0\0\0\0\x09"], "`ping` sent a label that the protocol does not have"),
        (
            &[b"\0\0\0\0\x01\x07"],
            "the payload of `Hello` from `ping` is bad: Found a bool that wasn't 0 or 1",
        ),
        (&[b"\0\0\0\0\x01\x01\0\0"], "the payload of `Hello` from `ping` is bad: 2 bytes are left over"),
        (&[HELLO, HELLO, HELLO], "`ping` sent more messages than the link's capacity"),
        (&[CREDIT], "`ping` sent credit for messages that it was never sent"),
        (&[b""], "`ping` sent a frame that cannot be read"),
        (&[WELCOME], "`ping` sent a frame out of turn"),
        (&[b"\x06\0\0\0\x02"], "`ping` sent an abort by a role that does not exist"),
        (&[b"\x06\0\0\0\0\x1b[2J"], "two builds disagree: `ping` reports that \u{fffd}[2J"),
        (&[b"\x09\0\0\0\x01\x01"], "`ping` sent a post, where the protocol has none"),
        (&[b"\x0a\0\0\0\x01"], "`ping` sent word that a role has left, where none can have"),
        (&[FINISHED], GONE),
        (&[], GONE),
    ];
    const GONE: &str = "`ping` left the session early";
    run(async move || {
        for (frames, expected) in violations {
            // The error for a bad payload ends with advice, which is not compared.
            assert_eq!(
                error_after(&framed(frames)).await.to_string().split("; the builds").next(),
                Some(expected)
            );
        }
    });
}

#[test]
fn a_frame_over_the_limit_is_refused_by_its_length_alone() {
    run(async || {
        let error = error_after(&u32::MAX.to_be_bytes()).await;
        assert!(matches!(error, Error::FrameTooLarge { from: "ping", limit: 0x100_0000, .. }), "{error:?}");
    });
}

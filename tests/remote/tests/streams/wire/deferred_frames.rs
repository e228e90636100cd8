//! The frames of a deferred message, as `docs/wire.md` gives their bytes, and what each side does with forged ones.

use futures::StreamExt;
use isosession_remote_tests::conformance::deferred::{Served, until_gone};
use isosession_remote_tests::harness::forging::{Forgery, ForgingTransport};
use isosession_remote_tests::protocols::families::deferring::client;
use isosession_remote_tests::{Listener, ServerSetup, assert_error_contains, config, run};

use super::client_frames::{RawClient, frame, join};

/// The wire number of the role `store`. The constants below it are the wire numbers of the labels.
const STORE: u32 = 1;
const ANSWER: u32 = 0;
const ASK: u32 = 1;
const NOTE: u32 = 3;
const QUIT: u32 = 4;

const DEFERRED_1: &[u8] = b"\x10\0\0\0\0\0\0\0\x01\0\0\0\x01\0\0\0\0";
const DROPPED_1: &[u8] = b"\x11\0\0\0\0\0\0\0\x01\0\0\0\x01\0\0\0\0";
const NO_MORE_JOINS: &[u8] = b"\x12\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

fn ask(member: u64) -> [Vec<u8>; 2] {
    [join(member), frame(0, member, STORE, ASK, b"")]
}

#[test]
fn a_dropped_reply_and_one_that_outlives_its_role_have_these_bytes() {
    run(async || {
        let setup = Listener::start().await;
        let (mut served, mut raw) = (Served::serve(&setup, config()).await, RawClient::connect(&setup).await);
        raw.send(&ask(1)).await;
        drop(served.replies.next().await);
        for expected in [&frame(2, 1, STORE, 1, b""), &frame(1, 1, STORE, NOTE, b""), DEFERRED_1, DROPPED_1] {
            assert_eq!(raw.receive().await, expected);
        }

        raw.send(&ask(2)).await;
        let reply = served.replies.next().await.unwrap();
        served.local.quit().unwrap();
        let ended = frame(7, 0, STORE, 0, b"");
        for expected in
            [frame(2, 2, STORE, 1, b""), frame(1, 2, STORE, NOTE, b""), frame(16, 2, STORE, 0, b""), ended]
        {
            assert_eq!(raw.receive().await, expected);
        }
        raw.send(&[frame(8, 0, STORE, 0, b"")]).await;
        assert_eq!(served.store.await.unwrap(), Ok(()));
        assert!(reply.send(vec![7]));
        assert_eq!(raw.receive().await, frame(1, 2, STORE, ANSWER, b"\x01\x07"));
        assert_eq!(raw.receive().await, frame(14, 0, 0, 0, b""));
    });
}

#[test]
fn a_deferred_member_that_breaks_the_rules_evicts_only_its_client() {
    run(async || {
        let setup = Listener::start().await;
        let mut served = Served::serve(&setup, config()).await;
        let honest = client::connect(setup.client(), config()).await.unwrap();
        let (call, reply) = served.call(&honest).await;
        let out_of_turn = "what its family's protocol does not allow there";
        let faults = [
            (frame(0, 1, STORE, ASK, b""), out_of_turn),
            (frame(1, 1, STORE, QUIT, b""), out_of_turn),
            (frame(2, 1, STORE, 2, b""), "credit for messages that it was never sent"),
            (DEFERRED_1.to_vec(), "a frame out of turn"),
            (DROPPED_1.to_vec(), "a frame out of turn"),
        ];
        for (forged, words) in faults {
            let mut raw = RawClient::connect(&setup).await;
            raw.send(&ask(1)).await;
            let reply = served.replies.next().await.unwrap();
            raw.send(&[forged]).await;
            let refusal = raw.refusal().await;
            assert!(refusal.contains(words), "{refusal}, and not {words}");
            assert!(!reply.send(vec![1]));
        }
        assert!(reply.send(vec![2]));
        assert_eq!(call.await.unwrap(), Ok(Some(vec![2])));
    });
}

#[test]
fn a_client_that_has_promised_no_more_joins_is_served_and_held_to_that() {
    run(async || {
        let setup = Listener::start().await;
        let mut served = Served::serve(&setup, config()).await;
        for forged in [join(2), NO_MORE_JOINS.to_vec()] {
            let (mut raw, [join, ask]) = (RawClient::connect(&setup).await, ask(1));
            raw.send(&[join, NO_MORE_JOINS.to_vec(), ask]).await;
            assert!(served.replies.next().await.unwrap().send(vec![]));
            raw.send(&[forged]).await;
            assert!(raw.refusal().await.contains("a frame out of turn"));
        }
    });
}

#[test]
fn a_client_that_vanishes_or_has_too_many_calls_waiting_loses_its_replies() {
    run(async || {
        let setup = Listener::start().await;
        let mut served = Served::serve(&setup, config().max_held(20_000)).await;
        let mut raw = RawClient::connect(&setup).await;
        raw.send(&ask(1)).await;
        let reply = served.replies.next().await.unwrap();
        drop(raw);
        until_gone(&reply).await;

        let mut raw = RawClient::connect(&setup).await;
        raw.send(&ask(1)).await;
        let reply = served.replies.next().await.unwrap();
        raw.send(&Vec::from_iter((2..60).flat_map(ask))).await;
        assert!(raw.refusal().await.contains("more than 20000 bytes"));
        assert!(reply.is_gone());
        drop(raw);
        served.quit().await;
    });
}

/// The error of a call whose reply is dropped after the role has ended, if the server sends `forgery` for `genuine`.
async fn call_with(genuine: &'static [u8], forgery: Forgery) -> isosession::Result<Option<Vec<u8>>> {
    let setup = Listener::start().await;
    let mut served = Served::over(ForgingTransport(setup.server(), genuine, forgery), config()).await;
    let (call, reply) = served.call(&client::connect(setup.client(), config()).await.unwrap()).await;
    served.quit().await;
    drop(reply);
    call.await.unwrap()
}

#[test]
fn a_client_whose_server_breaks_the_rules_or_vanishes_gets_an_error() {
    run(async || {
        assert_error_contains(call_with(DEFERRED_1, Some(DROPPED_1)).await, "a frame out of turn");
        assert_error_contains(call_with(DROPPED_1, Some(DEFERRED_1)).await, "a frame out of turn");
        assert_error_contains(call_with(DROPPED_1, None).await, "the connection to its server has closed");
    });
}

#[test]
fn a_client_that_posts_where_the_server_defers_is_another_build() {
    isosession::session! {
        #[protocol(remote)]
        mod posting {
            role store = rec X { c:client?Ask . c!!Answer . X + closed(client) . end };
            role client[..] = store!Ask . store?Answer . end;
        }
    }
    isosession::session! {
        #[protocol(remote)]
        mod deferred {
            role store = rec X { c:client?Ask . defer c!Answer . X + closed(client) . end };
            role client[..] = store!Ask . store?Answer . end;
        }
    }
    run(async || {
        let setup = Listener::start().await;
        let _served = deferred::serve(setup.server(), config()).await.unwrap();
        assert_error_contains(
            posting::client::connect(setup.client(), config()).await,
            "defer client!Answer . S0",
        );
    });
}

//! The frame that says that a family has been closed, as `docs/wire.md` gives its bytes.

use isosession_remote_tests::conformance::closed_family::serve;
use isosession_remote_tests::{Listener, run};

use super::client_frames::{RawClient, frame, join};

/// The wire number of the role `store`. The constants below it are the wire numbers of the labels.
const STORE: u32 = 1;
const CLOSE: u32 = 1;
const DONE: u32 = 2;
const NOTE: u32 = 3;

const CLOSED_AFTER_2: &[u8] = b"\x13\0\0\0\0\0\0\0\x02\0\0\0\x01\0\0\0\0";

#[test]
fn a_close_has_these_bytes_and_the_frames_of_later_members_are_ignored() {
    run(async || {
        let setup = Listener::start().await;
        let ((store, _local), mut raw) = (serve(&setup).await, RawClient::connect(&setup).await);
        raw.send(&[join(1), join(2), frame(0, 1, STORE, CLOSE, b"")]).await;
        let mut frames = vec![raw.receive().await, raw.receive().await, raw.receive().await];
        frames.retain(|bytes| *bytes != frame(2, 1, STORE, 1, b""));
        assert_eq!(frames, [CLOSED_AFTER_2, &frame(0, 1, STORE, DONE, b"")]);

        let (note, end) = (|member| frame(1, member, STORE, NOTE, b""), |member| frame(4, member, 0, 0, b""));
        raw.send(&[join(3), note(3), end(3), note(2), end(2), frame(2, 1, STORE, 1, b""), end(1)]).await;
        assert_eq!(raw.receive().await, frame(7, 0, STORE, 0, b""));
        drop(raw);
        assert_eq!(store.await.unwrap(), Ok(1));
    });
}

#[test]
fn a_client_may_not_say_that_its_family_is_closed() {
    run(async || {
        let setup = Listener::start().await;
        let (_served, mut raw) = (serve(&setup).await, RawClient::connect(&setup).await);
        raw.send(&[CLOSED_AFTER_2.to_vec()]).await;
        assert!(raw.refusal().await.contains("a frame out of turn"));
    });
}

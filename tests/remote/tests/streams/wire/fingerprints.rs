//! The description and the fingerprint of a protocol, as a role's hello carries them.

use std::io;
use std::sync::mpsc::{Sender, channel};
use std::task::{Context, Poll};

use futures::FutureExt;
use isosession::remote::{Bytes, Config, Pipe, PipeError, Setback, Transport, TransportContext};

/// A transport with one pipe, which copies each outgoing frame to a channel and never receives anything.
struct Recorder(Option<Sender<Vec<u8>>>);

impl Transport for Recorder {
    fn poll_pipe(
        &mut self,
        _: &TransportContext,
        _: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        self.0.take().map_or(Poll::Pending, |frames| Poll::Ready(Ok(Box::new(Self(Some(frames))))))
    }
}

impl Pipe for Recorder {
    fn send(&mut self, frame: &[u8]) {
        self.0.iter().for_each(|frames| drop(frames.send(frame.to_vec())));
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&mut self, _: usize, _: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        Poll::Pending
    }
}

/// The wire version, the fingerprint and the description in the hello of a role named `a`.
fn hello<F: Future>(connect: impl FnOnce(Recorder, Config) -> F) -> (u16, u128, String) {
    let (frames, heard) = channel();
    assert!(connect(Recorder(Some(frames)), Config::new("")).now_or_never().is_none());
    let frame = heard.recv().unwrap();
    let (version, rest) = frame.strip_prefix(b"isosession").unwrap().split_first_chunk().unwrap();
    let (fingerprint, rest) =
        rest.strip_prefix(b"\0\0\0\x01a\0\x08postcard").unwrap().split_first_chunk().unwrap();
    (
        u16::from_be_bytes(*version),
        u128::from_be_bytes(*fingerprint),
        String::from_utf8_lossy(&rest[8..]).into(),
    )
}

#[isosession::protocol(remote, capacity = 5)]
mod old {
    roles! {
        role a = rec X { b!Go(u8, String) . c?Sum(u64) . X + b!Go2 . b!Go(u8, String) . c?Sum(u64) . X + b!G . end };
        role b;
        role c;
        message Sum(u64);
    }

    async fn b() -> isosession::Result<()> {
        loop {
            match a.recv().await? {
                Go(number, _) => c.send(Sum(number.into())).await?,
                Go2 => {}
                G => return c.send(Stop).await,
            }
        }
    }

    async fn c() -> isosession::Result<()> {
        while let Sum(sum) = b.recv().await? {
            a.send(Sum(sum)).await?;
        }
        Ok(())
    }
}

#[test]
fn a_session_of_the_first_releases_forms_keeps_its_fingerprint() {
    let (version, fingerprint, description) = hello(old::a::connect);
    assert_eq!((version, fingerprint), (1, 0xebe86a6014b6227a4e09e2b2fa22724e), "{description}");
}

macro_rules! session_with_sender {
    ($name:ident: $($type:tt)*) => {
        isosession::session! {
            #[protocol(remote)]
            mod $name {
                role a = $($type)*;
                role b = rec X { a?One . X + a?Two . X + closed(a) . end };
            }
        }
    };
}

session_with_sender!(events: event . b!One . end + event . b!Two . end + end);
session_with_sender!(reordered: end + event . b!Two . end + event . b!One . end);
session_with_sender!(no_end: event . b!One . end + event . b!Two . end);

#[test]
fn events_and_ends_change_the_fingerprint_and_their_order_does_not() {
    let (version, fingerprint, description) = hello(events::a::connect);
    assert_eq!((version, fingerprint), (1, hello(reordered::a::connect).1));
    assert_ne!(fingerprint, hello(no_end::a::connect).1);
    let expected = "the roles are a, b\nthe capacity is 64\n\
        `a` has S0 = end + event . S1 + event . S2\n`a` has S1 = b!One . S3\n`a` has S2 = b!Two . S3\n`a` has S3 = end\n\
        `b` has S0 = a?One . S0 + a?Two . S0 + closed(a) . S1\n`b` has S1 = end\n";
    assert_eq!(description, expected);
}

session_with_sender!(may_never: may_never . b!One . end + event . b!Two . end);

#[test]
fn an_event_that_may_never_come_changes_the_fingerprint() {
    let (version, fingerprint, description) = hello(may_never::a::connect);
    assert!(
        version == 1 && description.contains("`a` has S0 = event . S1 + may_never . S2\n"),
        "{description}"
    );
    assert_ne!(fingerprint, hello(no_end::a::connect).1);
}

isosession::session! {
    #[protocol(remote, capacity = 3)]
    mod racing {
        role a = c!One . b!Go . d!!Note . end;
        role b = a?Go . c!Two . end;
        role c = a?One . b?Two . end + b?Two . a?One . end;
        #[may_leave]
        role d = a?Note . end;
    }
}

#[test]
fn the_description_has_posts_leaving_roles_and_link_capacities() {
    let (version, _, description) = hello(racing::a::connect);
    let expected = "the roles are a, b, c, d\nthe capacity is 3\n`d` may leave\n\
        the capacity from `a` to `b` is 0\nthe capacity from `a` to `c` is 0\nthe capacity from `b` to `c` is 0\n\
        `a` has S0 = c!One . S1\n`a` has S1 = b!Go . S2\n`a` has S2 = d!!Note . S3\n";
    assert!(version == 1 && description.starts_with(expected), "{description}");
}

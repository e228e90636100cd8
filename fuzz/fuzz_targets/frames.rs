//! Feeds a role arbitrary frames from its peer, through the handshake, the flow control and the codec. The role must
//! not panic or hang.
//!
//! The first byte of the input chooses the session, and how much of the handshake is done correctly. The rest is
//! frames, each after one byte with its length.

#![no_main]

use std::collections::VecDeque;
use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use isosession::remote::{Bytes, Config, Pipe, PipeError, Setback, Transport, TransportContext};

#[isosession::protocol(remote, capacity = 3)]
mod echo {
    roles! {
        role ping = rec X { pong!Text(String, Vec<Option<char>>) . pong?Size(usize) . X + pong!Skip . X + pong!Stop . end };
        role pong;
    }

    async fn pong() -> isosession::Result<()> {
        loop {
            match ping.recv().await? {
                Text(text, more) => ping.send(Size(text.len() + more.len())).await?,
                Skip => {}
                Stop => return Ok(()),
            }
        }
    }
}

/// `ping` may leave, so nothing that it sends may make `pong` fail.
#[isosession::protocol(remote, capacity = 3)]
mod leaving {
    roles! {
        #[may_leave]
        role ping = pong!Hello . rec X { pong!!Text(String) . X + pong!Ask . pong?Size(usize) . X + end };
        role pong;
        message Count(usize);
    }

    async fn pong() -> isosession::Result<()> {
        let Some(Hello) = ping.next().await? else { return Ok(()) };
        let mut size = 0;
        loop {
            select! {
                message = ping.next() => match message? {
                    Some(Text(text)) => pong.post(Count(text.len()))?,
                    Some(Ask) => ping.post(Size(size))?,
                    None => return Ok(()),
                },
                Count(count) = pong.recv()? => size += count,
            }
        }
    }
}

/// How much of the handshake is done for the input, so that the fuzzer can reach the later stages.
#[derive(Clone, Copy)]
enum Handshake {
    /// The input must supply the whole hello.
    None,
    /// The input's first frame is XORed onto a valid hello.
    MutatedHello,
    /// A valid hello and `Welcome` precede the input's frames.
    Complete,
    /// A valid hello precedes the input's frames.
    HelloOnly,
}

/// A pipe that plays the input's frames, and then closes.
#[derive(Default)]
struct Script {
    frames: VecDeque<Vec<u8>>,
    /// How to build the peer's hello from the role's own, which is the first frame that the role sends. `None` once
    /// that is done.
    handshake: Option<Handshake>,
    is_paused: bool,
}

impl Pipe for Script {
    fn send(&mut self, frame: &[u8]) {
        let Some(handshake) = self.handshake.take() else { return };
        let mut hello = frame.to_vec();
        hello[frame.windows(4).position(|name| name == b"pong").unwrap() + 1] = b'i';
        match handshake {
            Handshake::None => return,
            Handshake::MutatedHello => hello
                .iter_mut()
                .zip(self.frames.pop_front().unwrap_or_default())
                .for_each(|(byte, flip)| *byte ^= flip),
            Handshake::Complete => self.frames.push_front(vec![7]),
            Handshake::HelloOnly => {}
        }
        self.frames.push_front(hello);
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&mut self, _: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        // Every other poll is pending, so that the role gets to act between two frames.
        self.is_paused = !self.is_paused;
        if self.is_paused {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(self.frames.pop_front().map(Bytes::from).ok_or(PipeError::Closed))
    }
}

struct OnePipe(Option<Script>);

impl Transport for OnePipe {
    fn poll_pipe(
        &mut self,
        _: &TransportContext,
        _: &mut Context<'_>,
    ) -> Poll<Result<Box<dyn Pipe>, Setback>> {
        self.0.take().map_or(Poll::Pending, |script| Poll::Ready(Ok(Box::new(script))))
    }
}

/// Runs `role` to its end if `joining` succeeds within `polls` polls. The pipe closes after its last frame, so a role
/// that has joined must return.
fn play<S, T>(
    polls: usize,
    joining: impl Future<Output = isosession::Result<S>>,
    role: impl AsyncFnOnce(S) -> T,
) -> Option<T> {
    let (mut joining, cx) = (pin!(joining), &mut Context::from_waker(Waker::noop()));
    let Poll::Ready(Ok(start)) = (0..polls).map(|_| joining.as_mut().poll(cx)).find(Poll::is_ready)? else {
        return None;
    };
    let mut role = pin!(role(start));
    loop {
        if let Poll::Ready(output) = role.as_mut().poll(cx) {
            return Some(output);
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&mode, mut rest)) = bytes.split_first() else { return };
    let handshakes = [Handshake::None, Handshake::MutatedHello, Handshake::Complete, Handshake::HelloOnly];
    let mut script = Script { handshake: Some(handshakes[usize::from(mode % 4)]), ..Script::default() };
    while let Some((&length, tail)) = rest.split_first() {
        let frame;
        (frame, rest) = tail.split_at(tail.len().min(length.into()));
        script.frames.push_back(frame.to_vec());
    }
    let (polls, transport) = (4 * script.frames.len() + 16, OnePipe(Some(script)));
    let config = Config::new("fuzz").timeout(Duration::from_millis(60));
    if mode & 4 == 0 {
        play(polls, echo::pong::connect(transport, config), echo::pong);
    } else if let Some(outcome) = play(polls, leaving::pong::connect(transport, config), leaving::pong) {
        assert_eq!(outcome, Ok(()));
    }
});

//! The server's side of the handshake with a new client.
//!
//! The two exchange hellos, the client echoes a random number, and the server then admits or refuses it.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use tokio::time::timeout;

use super::status::StatusPublisher;
use crate::protocol::shape::{RoleId, Shape, Size};
use crate::remote::codec::numbering::role_named;
use crate::remote::connection::handshake::{
    HelloError, LocalHello, NOTHING_HEARD, Negotiated, next_handshake_frame,
};
use crate::remote::connection::io::EncodeFrame;
use crate::remote::connection::text::sanitize;
use crate::remote::lock::lock;
use crate::remote::multiplex::frame::Frame;
use crate::remote::transport_api::pipe::Pipe;

/// The settings and the last error that the handshakes with all of a server's clients share.
pub(super) struct ServerHandshake {
    shape: &'static Shape,
    hello: LocalHello,
    /// How long the server waits for each frame of a client's handshake, and for a refused client to hang up.
    timeout: Duration,
    status: Arc<StatusPublisher>,
    /// The latest obstacle to admitting a client, which the error reports if the server's deadline passes.
    last_problem: Mutex<String>,
}

impl ServerHandshake {
    pub fn new(
        shape: &'static Shape,
        hello: LocalHello,
        timeout: Duration,
        status: Arc<StatusPublisher>,
    ) -> Self {
        Self { shape, hello, timeout, status, last_problem: Mutex::new(NOTHING_HEARD.into()) }
    }

    pub fn last_problem(&self) -> String {
        lock(&self.last_problem).clone()
    }

    pub fn set_last_problem(&self, problem: String) {
        *lock(&self.last_problem) = problem;
    }

    /// Runs the handshake up to the server's verdict, and returns the family that the client wants to join. `None` if
    /// the client has been refused, or has gone.
    pub async fn identify(&self, pipe: &mut dyn Pipe) -> Option<(RoleId, Negotiated)> {
        self.hello.send(pipe);
        let checked = self.next_frame(pipe).await.map(|hello| self.check_hello(&hello, pipe.peer()))?;
        if let Err(problem) = &checked {
            self.set_last_problem(problem.clone());
            self.refuse(pipe, Frame::Refused(problem)).await;
            return None;
        }
        // A broker may replay the hello of a client that has died, or that was meant for an earlier server. Only a
        // live client can echo a fresh number.
        let echo = Frame::Echo(RandomState::new().hash_one(())).to_vec();
        pipe.send(&echo);
        let answer = self.next_frame(pipe).await?;
        checked.ok().filter(|_| answer == echo)
    }

    /// Checks a client's hello. `authenticated_as` is the role that the transport has proved the client to be, if any.
    /// The error is the reason to give the client.
    fn check_hello(
        &self,
        frame: &[u8],
        authenticated_as: Option<&str>,
    ) -> Result<(RoleId, Negotiated), String> {
        let hello = self
            .hello
            .read(frame)
            .map_err(|(HelloError::Unrelated(text) | HelloError::OtherVersion(text))| text)?;
        if let Some(difference) = self.hello.difference(&hello) {
            return Err(format!("a client's build disagrees: {difference}"));
        }
        let family = role_named(self.shape, hello.role)
            .filter(|&role| self.shape.size(role) != Size::Single)
            .filter(|_| authenticated_as.is_none_or(|name| name == hello.role))
            .ok_or_else(|| format!("a connection may not play `{}`", sanitize(hello.role)))?;
        Ok((family, self.hello.negotiate(&hello)))
    }

    /// Refuses a client without looking at its hello, because the server is full.
    pub async fn refuse_surplus(&self, pipe: &mut dyn Pipe, reason: &str) {
        self.hello.send(pipe);
        self.refuse(pipe, Frame::Refused(reason)).await;
    }

    /// Sends `refusal`, and waits for the client to hang up. Closing the pipe first could discard the refusal.
    pub async fn refuse(&self, pipe: &mut dyn Pipe, refusal: Frame<'_>) {
        pipe.send(&refusal.to_vec());
        let drain = async {
            while next_handshake_frame(pipe).await.is_some() {
                tokio::task::yield_now().await;
            }
        };
        self.with_time_limit(drain).await;
    }

    async fn next_frame(&self, pipe: &mut dyn Pipe) -> Option<Bytes> {
        self.with_time_limit(next_handshake_frame(pipe)).await?
    }

    /// Runs `work` until the timeout, or until the session is over. A client that stalls in its handshake must not
    /// count against `Config::max_clients` for long, nor delay the server's shutdown.
    async fn with_time_limit<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.status.until_over(timeout(self.timeout, work)).await?.ok()
    }
}

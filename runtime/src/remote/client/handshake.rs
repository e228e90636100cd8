//! A client's side of the handshake, tried on one pipe after another until the server gives its verdict.

use std::future::poll_fn;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::timeout;

use crate::error::Error;
use crate::remote::connection::handshake::{
    HelloError, LocalHello, NOTHING_HEARD, Negotiated, next_handshake_frame,
};
use crate::remote::connection::text::sanitize;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::Transport;
use crate::remote::violation::Violation;

/// The result of a handshake that the server accepted.
pub(super) struct Admitted {
    pub pipe: Box<dyn Pipe>,
    pub negotiated: Negotiated,
    /// In a fixed family, the member that this client plays.
    pub member: MemberId,
}

/// Why a handshake on one pipe did not admit the client.
enum HandshakeError {
    /// Another pipe may do better. The text is reported if the deadline passes.
    Retry(String),
    Fatal(Error),
}

/// Tries the transport's pipes until the server admits or refuses this client, for no longer than `deadline`.
pub(super) async fn join_server(
    transport: &mut impl Transport,
    context: &TransportContext,
    hello: &LocalHello,
    deadline: Duration,
) -> Result<Admitted, Error> {
    let mut last_problem = NOTHING_HEARD.to_owned();
    let attempts = async {
        loop {
            last_problem = match poll_fn(|cx| transport.poll_pipe(context, cx)).await {
                Err(setback) => setback.into_problem(context)?,
                Ok(pipe) => match handshake(pipe, context, hello).await {
                    Ok(admitted) => return Ok(admitted),
                    Err(HandshakeError::Retry(problem)) => problem,
                    Err(HandshakeError::Fatal(error)) => return Err(error),
                },
            };
        }
    };
    let result = timeout(deadline, attempts).await;
    result.unwrap_or_else(|_| {
        Err(match context.problem.get() {
            Some(detail) => Error::Transport { detail },
            None => Error::Absent { role: context.peers[0], detail: last_problem },
        })
    })
}

async fn handshake(
    mut pipe: Box<dyn Pipe>,
    context: &TransportContext,
    hello: &LocalHello,
) -> Result<Admitted, HandshakeError> {
    let disagreement = |detail| HandshakeError::Fatal(Error::Disagreement { detail });
    hello.send(&mut *pipe);
    let frame = next_frame(&mut *pipe).await?;
    let server_hello = hello.read(&frame).map_err(|error| match error {
        HelloError::Unrelated(problem) => HandshakeError::Retry(problem),
        HelloError::OtherVersion(detail) => disagreement(detail),
    })?;
    if let Some(detail) = hello.difference(&server_hello) {
        return Err(disagreement(detail));
    }
    let mut verdict = next_frame(&mut *pipe).await?;
    if let Some(Frame::Echo(_)) = Frame::decode(&verdict) {
        pipe.send(&verdict);
        verdict = next_frame(&mut *pipe).await?;
    }
    Err(HandshakeError::Fatal(match Frame::decode(&verdict) {
        Some(Frame::Admitted(member)) => {
            return Ok(Admitted { pipe, negotiated: hello.negotiate(&server_hello), member });
        }
        Some(Frame::Taken) => Error::RoleTaken { role: context.role },
        Some(Frame::Refused(reason)) => Error::Refused { detail: sanitize(reason) },
        _ => Violation::OutOfTurn.to_error(context.peers[0]),
    }))
}

async fn next_frame(pipe: &mut dyn Pipe) -> Result<Bytes, HandshakeError> {
    next_handshake_frame(pipe)
        .await
        .ok_or_else(|| HandshakeError::Retry("the server closed the connection".into()))
}

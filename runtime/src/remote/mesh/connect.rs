//! Joining a session as one of its roles.

use std::future::poll_fn;
use std::task::Poll;

use super::carrier::MeshCarrier;
use super::engine::{Engine, Phase};
use super::shared_engine::SharedEngine;
use crate::base::sync::Mutex;
use crate::body::body_finish;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::config::Config;
use crate::remote::connection::handshake::LocalHello;
use crate::remote::transport_api::transport::Transport;
use crate::session::Session;
use crate::trace::SessionId;

/// Joins a session that has no family as `role`, and returns the role's endpoint once every peer has joined or left.
pub async fn connect<P: RemoteProtocol>(
    role: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let (settings, codec) = config.into_parts::<P>()?;
    let (id, hello) = (SessionId::named(&settings.session), LocalHello::new(role, &settings, &codec));
    let engine = SharedEngine::start(|io_waker| {
        Engine::new(P::SHAPE, role, settings, hello, Box::new(transport), io_waker)
    })?;
    // Dropping `carrier` aborts the session. It is created before the wait, so that the peers that have already joined
    // are told if this future is dropped.
    let carrier = MeshCarrier::new(engine.clone(), codec);
    // A failure is returned only once the peers have been told of it, since the process may then exit.
    let poll_formed = |engine: &mut Engine| match (&engine.failure, engine.phase) {
        _ if engine.has_formed => Poll::Ready(Ok(())),
        (Some((_, error)), Phase::Closed) => Poll::Ready(Err(error.clone())),
        _ => Poll::Pending,
    };
    poll_fn(|cx| engine.poll(Some(cx.waker()), poll_formed)).await?;

    let mut session = Session::shared();
    session.id = id;
    session.network = Some(Mutex::new(Box::new(carrier)));
    engine.with(|engine| engine.own_cause = session.cause(role).clone());
    let mut endpoint = Endpoint::new(Ports::starting_at(role, session).next());
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

//! From a transport to an endpoint.

use std::future::poll_fn;
use std::task::Poll;

use super::carrier::MeshCarrier;
use super::engine::{Engine, Phase};
use crate::base::sync::Mutex;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::body::body_finish;
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::Config;
use crate::remote::connection::background::SharedEngine;
use crate::remote::transport_api::traits::Transport;
use crate::session::Session;
use crate::trace::SessionId;

pub async fn connect<P: Encoding>(
    role: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let (settings, message_codec) = MessageCodec::<P, _>::new(config)?;
    let engine = Engine::new(
        P::SHAPE,
        role,
        &message_codec.canonical,
        &settings,
        &message_codec.name(),
        Box::new(transport),
    );
    let shared = SharedEngine::start(engine)?;
    let network = MeshCarrier::new(shared.clone(), message_codec);
    // A failure is given once the peers have been told, since the process may then exit.
    let formed = |engine: &mut Engine| match (&engine.failure, engine.phase) {
        _ if engine.has_formed => Poll::Ready(Ok(())),
        (Some((_, error)), Phase::Closed) => Poll::Ready(Err(error.clone())),
        _ => Poll::Pending,
    };
    poll_fn(|cx| shared.poll(Some(cx.waker()), formed)).await?;
    let mut session = Session::shared();
    session.network = Some(Mutex::new(Box::new(network)));
    shared.act(|engine| engine.cause = session.cause(role).clone());
    session.id = SessionId::named(&settings.session);
    let mut endpoint = Endpoint::new(Ports::starting_at(role, session).next());
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

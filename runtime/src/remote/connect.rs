//! From a transport to an endpoint.

use std::future::poll_fn;
use std::task::Poll;

use super::encoding::Encoding;
use super::engine::{Engine, Phase};
use super::fingerprint::Canon;
use super::keeper::Kept;
use super::limits::Limited;
use super::network::Network;
use super::{Codec, Config, Transport};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::operation::body::body_finish;
use crate::port::Ports;
use crate::session::Session;
use crate::shape::RoleId;
use crate::sync::Mutex;
use crate::trace::SessionId;

const LONGEST_ID: usize = 255;

pub async fn connect<P: Encoding>(
    role: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let (Config { settings, codec }, canon) = (config, Canon::new(P::SHAPE));
    if settings.session.len() > LONGEST_ID {
        return Err(Error::Transport {
            detail: format!("a session's id may have {LONGEST_ID} bytes at most"),
        });
    }
    let name = P::PAYLOAD_CODEC.map_or(codec.name().into(), |own| format!("{} with {own}", codec.name()));
    let engine = Engine::new(P::SHAPE, role, &canon, &settings, &name, Box::new(transport));
    let kept = Kept::start(engine)
        .map_err(|error| Error::Transport { detail: format!("cannot start a thread: {error}") })?;
    let network = Network::new(kept.clone(), canon, Limited { codec, limits: settings.limits });
    // A failure is given once the peers have been told, since the process may then exit.
    let formed = |engine: &mut Engine| match (&engine.failure, engine.phase) {
        _ if engine.has_formed => Poll::Ready(Ok(())),
        (Some((_, error)), Phase::Closed) => Poll::Ready(Err(error.clone())),
        _ => Poll::Pending,
    };
    poll_fn(|cx| kept.poll(Some(cx.waker()), formed)).await?;
    let mut session = Session::shared();
    session.network = Some(Mutex::new(Box::new(network)));
    kept.act(|engine| engine.cause = session.cause(role).clone());
    session.id = SessionId::named(&settings.session);
    let mut endpoint = Endpoint::new(Ports::starting_at(role, session).next());
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

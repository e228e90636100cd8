//! From a transport to an endpoint.

use std::future::poll_fn;
use std::task::Poll;

use super::encoding::Encoding;
use super::engine::{Engine, Phase};
use super::keeper::Kept;
use super::network::Network;
use super::translator::Translator;
use super::{Codec, Config, Transport};
use crate::base::sync::Mutex;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::body::body_finish;
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::session::Session;
use crate::trace::SessionId;

pub async fn connect<P: Encoding>(
    role: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let (settings, translator) = Translator::<P, _>::new(config)?;
    let engine =
        Engine::new(P::SHAPE, role, &translator.canon, &settings, &translator.name(), Box::new(transport));
    let kept = Kept::start(engine)?;
    let network = Network::new(kept.clone(), translator);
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

//! Starting a server, which gives the endpoints of the session's single roles.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use super::acceptor::Acceptor;
use super::clients::state::ServerShared;
use super::handshake::ServerHandshake;
use super::status::StatusPublisher;
use super::vacancies::{Vacancies, Vacancy};
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::endpoint::unclaimed::Unclaimed;
use crate::error::Result;
use crate::port::Ports;
use crate::protocol::shape::Size;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::numbering::server_role;
use crate::remote::config::Config;
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::handshake::LocalHello;
use crate::remote::multiplex::task::{spawn, task_result};
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::transport::Transport;
use crate::run::members::members;
use crate::session::Session;
use crate::session::remote_members::RemoteMembers;
use crate::trace::SessionId;

/// Starts the server of a session that has a family, and returns once every fixed family has all its members.
/// `sizes` holds the sizes of the fixed families.
pub async fn serve<P: RemoteProtocol, C: Codec>(
    sizes: &[usize],
    transport: impl Transport,
    config: Config<C>,
) -> Result<Unclaimed<P>> {
    let (settings, codec) = config.into_parts::<P>()?;
    let background = BackgroundThread::get()?;
    let context = TransportContext::for_server(P::SHAPE, &settings);
    let status = Arc::new(StatusPublisher::new(P::SHAPE));
    let hello = LocalHello::new(server_role(P::SHAPE), &settings, &codec);
    let handshake = ServerHandshake::new(P::SHAPE, hello, settings.timeout, status.clone());
    let server = Arc::new(ServerShared::new(codec, settings, status));

    let mut session =
        Session::shared().sized(sizes).with_remote_members(RemoteMembers::Server(server.clone()));
    session.id = SessionId::named(&context.session);
    let (mut ports, mut vacancies) = (Ports::new(session), BTreeMap::new());
    let mut served = Unclaimed::new();
    for role in P::SHAPE.role_ids() {
        let mut endpoint = Endpoint::new(ports.next());
        match P::SHAPE.size(role) {
            Size::Single => drop(served.singles.insert(role, endpoint)),
            Size::Fixed => {
                let slots = members(&endpoint.port.close_for_members(), role);
                vacancies.insert(role, Vacancy::Fixed(slots.into()));
            }
            Size::Open => {
                let handle = Handle::new(endpoint);
                vacancies.insert(role, Vacancy::Open(handle.clone()));
                served.handles.insert(role, handle);
            }
        }
    }

    let acceptor = Arc::new(Acceptor {
        server,
        session: ports.session().clone(),
        context,
        handshake,
        vacancies: Vacancies::new(vacancies, sizes.iter().sum()),
        background,
        failure: Mutex::new(None),
    });
    spawn(acceptor.clone().run(transport))?;
    // The wait needs tokio's timers. In a task of its own, a runtime without them gives the caller an error, not a
    // panic.
    let (mut caller, result) = oneshot::channel();
    spawn(async move {
        tokio::select! {
            biased;
            () = caller.closed() => {}
            started = acceptor.wait_until_started() => drop(caller.send(started)),
        }
    })?;
    task_result(result).await.map(|()| served)
}

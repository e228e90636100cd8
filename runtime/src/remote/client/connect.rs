//! Connecting to a server, and the task that then runs the client's connection.

use std::future::poll_fn;
use std::sync::Arc;

use tokio::sync::oneshot;

use super::carrier::{ClientShared, MemberCarrier};
use super::handshake::{Admitted, join_server};
use super::operations::ByePolicy;
use super::state::ClientState;
use crate::base::sync::Mutex;
use crate::body::body_finish;
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::{Config, Settings};
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::driver::Driver;
use crate::remote::connection::handshake::{LocalHello, Negotiated};
use crate::remote::limits::MIN_CLIENT_TIMEOUT;
use crate::remote::multiplex::frame::MemberId;
use crate::remote::multiplex::handler::{open_connection, read_until_closed};
use crate::remote::multiplex::task::{close_transport, spawn, task_result};
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::Transport;
use crate::session::Session;
use crate::session::remote_members::RemoteMembers;
use crate::trace::SessionId;

/// Connects to a server as a client of an open family. Returns the endpoint from which the family's handle is made.
pub async fn connect_handle<P: RemoteProtocol>(
    family: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    connect(family, transport, config, |client, _| {
        let sizes = vec![1; P::SHAPE.roles.len()];
        Session::shared().sized(&sizes).with_remote_members(RemoteMembers::Client(Arc::new(client)))
    })
    .await
}

/// Connects to a server as the next member of a fixed family, and returns that member's endpoint.
pub async fn connect_member<P: RemoteProtocol>(
    family: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let mut endpoint = connect(family, transport, config, move |client, id| {
        client.state.with(|state| state.add_fixed_member(id));
        let mut session = Session::shared();
        let carrier = MemberCarrier::new(client, id, ByePolicy::Always, session.cause(family).clone());
        session.network = Some(Mutex::new(Box::new(carrier)));
        session
    })
    .await?;
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

/// Spawns the client's task, and waits for its handshake. `new_session` builds the local session once the client is
/// admitted.
async fn connect<P: RemoteProtocol, C: Codec>(
    family: RoleId,
    mut transport: impl Transport,
    config: Config<C>,
    new_session: impl FnOnce(Arc<ClientShared<P, C>>, MemberId) -> Session<P> + Send + 'static,
) -> Result<Endpoint<P>> {
    let (settings, codec) = config.into_parts::<P>()?;
    let background = BackgroundThread::get()?;
    let context = TransportContext::for_client(P::SHAPE, family, &settings);
    let hello = LocalHello::new(family, &settings, &codec);
    let (mut caller, result) = oneshot::channel();
    spawn(async move {
        let joined = tokio::select! {
            biased;
            () = caller.closed() => None,
            joined = join_server(&mut transport, &context, &hello, settings.deadline) => Some(joined),
        };
        context.stop_dialling();
        match joined {
            Some(Ok(Admitted { pipe, negotiated, member })) => {
                let client = new_client(pipe, negotiated, family, codec, &settings);
                let state = client.state.clone();
                let mut session = new_session(Arc::new(client), member);
                session.id = SessionId::named(&settings.session);
                background.register(state.clone());
                drop(caller.send(Ok(Endpoint::new(Ports::starting_at(family, session).next()))));
                let watch_transport = async {
                    let error = transport_failure(&mut transport, &context).await;
                    state.with(|state| state.blame_server(error));
                };
                tokio::select! {
                    biased;
                    () = watch_transport => {}
                    () = read_until_closed(state.clone()) => {}
                }
            }
            Some(Err(error)) => drop(caller.send(Err(error))),
            None => {}
        }
        close_transport(&mut transport, settings.timeout).await;
    })?;
    task_result(result).await
}

fn new_client<P: RemoteProtocol, C: Codec>(
    pipe: Box<dyn Pipe>,
    negotiated: Negotiated,
    family: RoleId,
    codec: MessageCodec<P, C>,
    settings: &Settings,
) -> ClientShared<P, C> {
    // A server sends heartbeats as if this client's timeout were at least `MIN_CLIENT_TIMEOUT`, unless its own timeout
    // is shorter. The client must allow for that rate.
    let timeout = settings.timeout.max(negotiated.peer_timeout.min(MIN_CLIENT_TIMEOUT));
    let connection = open_connection(pipe, settings.max_frame, timeout, negotiated.peer_timeout);
    let state = ClientState::new(connection, P::SHAPE, family, negotiated, settings);
    let links = state.links.clone();
    ClientShared {
        state: Arc::new(Driver::new(state)),
        codec,
        family,
        links,
        max_frame: negotiated.max_frame,
    }
}

/// Waits until the transport reports that it cannot go on. Any further pipes that it offers are dropped.
async fn transport_failure(transport: &mut impl Transport, context: &TransportContext) -> Error {
    loop {
        if let Err(setback) = poll_fn(|cx| transport.poll_pipe(context, cx)).await
            && let Err(error) = setback.into_problem(context)
        {
            return error;
        }
        tokio::task::yield_now().await;
    }
}

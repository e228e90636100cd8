//! A client: from a transport to a member's endpoint, or to a handle.

use std::future::poll_fn;
use std::sync::Arc;

use tokio::sync::oneshot;
use tokio::time::timeout;

use super::carrier::MemberCarrier;
use super::state::ClientState;
use crate::base::sync::Mutex;
use crate::endpoint::Endpoint;
use crate::error::cause::Cause;
use crate::error::{Error, Result};
use crate::operation::body::body_finish;
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::{Config, Settings};
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::handshake::{HelloError, LocalHello, NOTHING_HEARD, PeerSettings};
use crate::remote::mesh::frame::sanitize;
use crate::remote::multiplex::connection::{MIN_CLIENT_TIMEOUT, MuxConnection, TaskDriver, next_frame};
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::MemberLinks;
use crate::remote::multiplex::task::{launch, outcome, server_role};
use crate::remote::transport_api::traits::{Participant, Pipe, Transport, TransportContext};
use crate::remote::transports::task::unless;
use crate::session::Session;
use crate::session::carrier::Carrier;
use crate::session::remote_members::{RemoteMembers, RemoteServer};
use crate::trace::SessionId;

/// What a client's members share.
pub(crate) struct ClientShared<P, C> {
    pub state: Arc<TaskDriver<ClientState>>,
    pub message_codec: MessageCodec<P, C>,
    pub family: RoleId,
    pub links: MemberLinks,
    /// The lower of the two sides' limits.
    pub max_frame: usize,
}

impl<P: Encoding, C: Codec> RemoteServer<P> for Arc<ClientShared<P, C>> {
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send> {
        Box::new(MemberCarrier::new(
            self.clone(),
            self.state.act(ClientState::join),
            may_wait,
            Cause::default(),
        ))
    }

    fn close(&self) {
        self.state.act(ClientState::admit_no_more);
    }
}

/// Gives the endpoint that stands for a whole family of `[..]`.
pub async fn connect_handle<P: Encoding>(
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

/// Gives the endpoint of one member of a family of a fixed size.
pub async fn connect_member<P: Encoding>(
    family: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let mut endpoint = connect(family, transport, config, move |client, id| {
        client.state.act(|state| state.add_only_member(id));
        let mut session = Session::shared();
        let member = MemberCarrier::new(client, id, true, session.cause(family).clone());
        session.network = Some(Mutex::new(Box::new(member)));
        session
    })
    .await?;
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

async fn connect<P: Encoding, C: Codec>(
    family: RoleId,
    mut transport: impl Transport,
    config: Config<C>,
    open: impl FnOnce(Arc<ClientShared<P, C>>, MemberId) -> Session<P> + Send + 'static,
) -> Result<Endpoint<P>> {
    let ((settings, message_codec), background) =
        (MessageCodec::<P, C>::new(config)?, BackgroundThread::shared()?);
    let (name, server) = (P::SHAPE.role_name(family), P::SHAPE.role_name(server_role(P::SHAPE)));
    let context = TransportContext::new(Participant::Client, name, vec![server], &settings);
    let local_hello = LocalHello::new(name, &settings, &message_codec.name(), &message_codec.canonical);
    let (mut caller, answer) = oneshot::channel();
    launch(async move {
        let admission =
            unless(caller.closed(), join_server(&mut transport, &context, &local_hello, &settings)).await;
        context.stop_dialling();
        match admission {
            Some(Ok(Admission { pipe, peer_settings, id })) => {
                let patience = settings.timeout.max(peer_settings.timeout.min(MIN_CLIENT_TIMEOUT));
                let connection =
                    MuxConnection::new(pipe, settings.max_frame, patience, peer_settings.timeout);
                let links = MemberLinks::new(P::SHAPE, &message_codec.canonical, family);
                let state = ClientState::new(
                    connection,
                    P::SHAPE,
                    message_codec.canonical.roles.clone(),
                    links.clone(),
                    peer_settings,
                    &settings,
                );
                let (state, max_frame) =
                    (Arc::new(TaskDriver::new(state)), settings.max_frame.min(peer_settings.max_frame));
                let mut session = open(
                    Arc::new(ClientShared { state: state.clone(), message_codec, family, links, max_frame }),
                    id,
                );
                session.id = SessionId::named(&settings.session);
                background.keep(state.clone());
                drop(caller.send(Ok(Endpoint::new(Ports::starting_at(family, session).next()))));
                let broken = async {
                    let error = breakdown(&mut transport, &context).await;
                    state.act(|state| state.blame_server(|_| error));
                };
                unless(broken, state.clone().run()).await;
            }
            Some(Err(error)) => drop(caller.send(Err(error))),
            None => {}
        }
        let _ = timeout(settings.timeout, poll_fn(|cx| transport.poll_close(cx))).await;
    })?;
    outcome(answer).await
}

/// Ready if the transport cannot go on.
async fn breakdown(transport: &mut impl Transport, context: &TransportContext) -> Error {
    loop {
        let arrival = poll_fn(|cx| transport.poll_pipe(context, cx)).await;
        if let Some(error) = arrival.err().and_then(|setback| setback.error(context).err()) {
            return error;
        }
        tokio::task::yield_now().await;
    }
}

struct Admission {
    pipe: Box<dyn Pipe>,
    peer_settings: PeerSettings,
    id: MemberId,
}

/// Tries one pipe after another, until the server answers or the deadline passes.
async fn join_server(
    transport: &mut impl Transport,
    context: &TransportContext,
    local_hello: &LocalHello,
    settings: &Settings,
) -> Result<Admission> {
    let mut problem = NOTHING_HEARD.to_owned();
    let tries = async {
        loop {
            problem = match poll_fn(|cx| transport.poll_pipe(context, cx)).await {
                Err(setback) => setback.error(context)?,
                Ok(pipe) => match handshake(pipe, context, local_hello).await? {
                    Ok(admission) => return Ok(admission),
                    Err(problem) => problem,
                },
            };
        }
    };
    let admission = timeout(settings.deadline, tries).await;
    admission.unwrap_or_else(|_| {
        Err(match context.transport_problem.get() {
            Some(detail) => Error::Transport { detail },
            None => Error::Absent { role: context.peers[0], detail: problem },
        })
    })
}

/// The inner error is a trouble after which another pipe may do better.
async fn handshake(
    mut pipe: Box<dyn Pipe>,
    context: &TransportContext,
    local_hello: &LocalHello,
) -> Result<Result<Admission, String>> {
    let closed = || Ok(Err("the server closed the connection".into()));
    pipe.send(&local_hello.hello);
    let Some(frame) = next_frame(&mut *pipe).await else { return closed() };
    let hello = match local_hello.read(&frame) {
        Ok(hello) => hello,
        Err(HelloError::Unrelated(problem)) => return Ok(Err(problem)),
        Err(HelloError::OtherVersion(detail)) => return Err(Error::Disagreement { detail }),
    };
    if let Some(detail) = local_hello.difference(&hello) {
        return Err(Error::Disagreement { detail });
    }
    let Some(mut answer) = next_frame(&mut *pipe).await else { return closed() };
    if let Some(Frame::Echo(_)) = Frame::decode(&answer) {
        pipe.send(&answer);
        let Some(verdict) = next_frame(&mut *pipe).await else { return closed() };
        answer = verdict;
    }
    match Frame::decode(&answer) {
        Some(Frame::Admitted(id)) => {
            Ok(Ok(Admission { pipe, peer_settings: local_hello.peer_settings(&hello), id }))
        }
        Some(Frame::Taken) => Err(Error::RoleTaken { role: context.role }),
        Some(Frame::Refused(reason)) => Err(Error::Refused { detail: sanitize(reason) }),
        _ => Err(Error::BadFrame { from: context.peers[0], detail: "a frame out of turn" }),
    }
}

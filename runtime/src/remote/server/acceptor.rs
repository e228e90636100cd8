//! The server's main task, which takes pipes from the transport and runs a task for each client.

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::accounts::{ClientPermit, ServerAccounts};
use super::clients::state::{RemoteClient, ServerShared};
use super::handshake::ServerHandshake;
use super::vacancies::{Admission, Vacancies};
use crate::error::cause::Reason;
use crate::error::{Error, Result};
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::numbering::role_named;
use crate::remote::config::Settings;
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::driver::Driver;
use crate::remote::limits::{MAX_PENDING_REFUSALS, MIN_CLIENT_TIMEOUT};
use crate::remote::lock::lock;
use crate::remote::multiplex::handler::{open_connection, read_until_closed};
use crate::remote::multiplex::task::close_transport;
use crate::remote::transport_api::context::TransportContext;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::transport_api::transport::{Setback, Transport};
use crate::session::Session;

/// Everything that a server needs in order to turn new pipes into clients.
pub(super) struct Acceptor<P: RemoteProtocol, C: Codec> {
    pub server: Arc<ServerShared<P, C>>,
    pub session: crate::base::sync::Arc<Session<P>>,
    pub context: TransportContext,
    pub handshake: ServerHandshake,
    pub vacancies: Vacancies<P>,
    pub background: BackgroundThread,
    /// The first error that stopped the acceptor. `serve` returns it if the server has not started yet.
    pub failure: Mutex<Option<Error>>,
}

impl<P: RemoteProtocol, C: Codec> Acceptor<P, C> {
    /// Accepts clients until the session is over, waits for their tasks, and closes the transport. If this future is
    /// dropped early, as when its runtime shuts down, the session aborts, so that no role waits for ever.
    pub fn run(self: Arc<Self>, mut transport: impl Transport) -> impl Future<Output = ()> + Send {
        let acceptor = scopeguard::guard(self, |acceptor| {
            if !acceptor.server.status.current().is_over() {
                acceptor.fail(Error::Transport {
                    detail: "it panicked, or its tokio runtime has shut down".into(),
                });
            }
            acceptor.vacancies.close();
            acceptor.server.status.on_transport_closed();
        });
        async move {
            let mut tasks = JoinSet::new();
            acceptor.server.status.until_over(acceptor.accept_clients(&mut transport, &mut tasks)).await;
            acceptor.vacancies.close();
            while tasks.join_next().await.is_some() {}
            close_transport(&mut transport, acceptor.context.timeout).await;
        }
    }

    /// Aborts the session with `error`. The server's roles are told that the first family has gone, since what they
    /// lose is their contact with the members.
    fn fail(&self, error: Error) {
        let family = role_named(P::SHAPE, self.context.peers[0]).unwrap_or(RoleId(0));
        let reason = Reason::error(&error);
        if let Error::Transport { .. } = error {
            self.server.status.update(|status| status.has_transport_failed = true);
        }
        lock(&self.failure).get_or_insert(error);
        self.session.cause(family).note(reason);
        self.session.abort(family);
    }

    async fn accept_clients(self: &Arc<Self>, transport: &mut impl Transport, tasks: &mut JoinSet<()>) {
        let accounts = ServerAccounts::new(self.server.settings.clients);
        let refusals = Arc::new(Semaphore::new(MAX_PENDING_REFUSALS));
        loop {
            let result = poll_fn(|cx| {
                let polled = transport.poll_pipe(&self.context, cx);
                if !matches!(polled, Poll::Ready(Err(_))) {
                    self.context.readiness.assume_ready();
                }
                polled
            })
            .await;
            while tasks.try_join_next().is_some() {}
            match result.map(|pipe| (pipe, accounts.try_admit())) {
                Ok((pipe, Ok(permit))) => drop(tasks.spawn(self.clone().serve_client(pipe, permit))),
                Ok((mut pipe, Err(reason))) => {
                    let Ok(refusal_permit) = refusals.clone().try_acquire_owned() else { continue };
                    let acceptor = self.clone();
                    tasks.spawn(async move {
                        acceptor.handshake.refuse_surplus(&mut *pipe, &reason).await;
                        drop((pipe, refusal_permit));
                    });
                }
                Err(Setback::Closed) => {
                    match self.vacancies.give_up_on_missing("the server was told to stop") {
                        Ok(()) => self.vacancies.close(),
                        Err(error) => return self.fail(error),
                    }
                }
                Err(setback) => match setback.into_problem(&self.context) {
                    Ok(problem) => self.handshake.set_last_problem(problem),
                    Err(error) => return self.fail(error),
                },
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    /// The task of one client, from its handshake until its connection has closed and its messages have been read.
    async fn serve_client(self: Arc<Self>, mut pipe: Box<dyn Pipe>, permit: ClientPermit) {
        let Some((family, negotiated)) = self.handshake.identify(&mut *pipe).await else { return };
        let admission = match self.vacancies.admit(family) {
            Ok(admission) => admission,
            Err(refusal) => return self.handshake.refuse(&mut *pipe, refusal).await,
        };
        let is_fixed = matches!(admission, Admission::Member(_));
        let Settings { max_frame, timeout, .. } = self.server.settings;
        let connection =
            open_connection(pipe, max_frame, timeout, negotiated.peer_timeout.max(MIN_CLIENT_TIMEOUT));
        let mut status = self.server.status.subscribe();
        let client = Arc::new_cyclic(|driver| {
            let (server, session) = (self.server.clone(), self.session.clone());
            Driver::new(RemoteClient::new(
                driver.clone(),
                server,
                session,
                family,
                connection,
                negotiated,
                permit,
            ))
        });
        client.with(|client| client.admit(admission));
        self.background.register(client.clone());
        if is_fixed {
            self.vacancies.on_member_connected();
        }
        let wake_on_status_changes = async {
            while status.changed().await.is_ok() {
                client.with(|client| client.connection.wake_driver());
            }
        };
        tokio::select! {
            biased;
            () = wake_on_status_changes => {}
            () = read_until_closed(client.clone()) => {}
        }
        client.with(RemoteClient::release_permit);
    }

    /// Waits until clients can connect and every fixed family has all its members, or until the deadline.
    pub async fn wait_until_started(&self) -> Result<()> {
        let started = async {
            self.context.readiness.wait().await;
            self.vacancies.filled().await;
        };
        let is_late =
            timeout(self.server.settings.deadline, self.server.status.until_over(started)).await.is_err();
        let failure = lock(&self.failure).clone();
        match (failure, self.session.culprit()) {
            (Some(failure), _) => Err(failure),
            (None, Some(role)) => Err(Error::PeerGone {
                role: P::SHAPE.role_name(role),
                cause: self.session.cause(role).clone(),
            }),
            (None, None) if is_late => self.start_at_deadline().inspect_err(|error| self.fail(error.clone())),
            (None, None) => Ok(()),
        }
    }

    /// Decides whether the server can start when its deadline passes. It can if every missing member may leave, unless
    /// the server's own transport is not working.
    fn start_at_deadline(&self) -> Result<()> {
        let problem = self.handshake.last_problem();
        match self.context.problem.get() {
            Some(detail) => Err(Error::Transport { detail }),
            None if !self.context.readiness.is_ready() => Err(Error::Transport { detail: problem }),
            None => self.vacancies.give_up_on_missing(&problem),
        }
    }
}

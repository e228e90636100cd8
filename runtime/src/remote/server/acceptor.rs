//! From the pipes that a server's transport brings to clients.

use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};
use std::task::Poll;

use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::accounts::ClientPermit;
use super::clients::state::{Admission, RemoteClient, ServerShared};
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::cause::Reason;
use crate::error::{Error, Result};
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::handshake::{HelloError, LocalHello, NOTHING_HEARD, PeerSettings};
use crate::remote::lock::lock;
use crate::remote::mesh::frame::sanitize;
use crate::remote::multiplex::connection::{MIN_CLIENT_TIMEOUT, MuxConnection, next_frame};
use crate::remote::multiplex::frame::Frame;
use crate::remote::transport_api::traits::{Pipe, Setback, Transport, TransportContext};
use crate::remote::transports::task::unless;
use crate::session::Session;

/// The newcomers that may be being told why they are refused. Any more are dropped untold.
const REFUSALS: usize = 256;

/// What a family has for a new client.
pub(crate) enum Vacancy<P: Encoding> {
    Handle(Handle<P>),
    Slots(VecDeque<Endpoint<P>>),
}

/// How far a server is from starting.
#[derive(Clone)]
pub(crate) struct Startup {
    /// The members of families of a fixed size that have no client.
    pub vacancies: usize,
    /// The last thing that went wrong, for the error at the deadline.
    pub problem: String,
    pub failure: Option<Error>,
}

pub(crate) struct Acceptor<P: Encoding, C: Codec> {
    pub server: Arc<ServerShared<P, C>>,
    pub session: crate::base::sync::Arc<Session<P>>,
    pub context: TransportContext,
    pub local_hello: LocalHello,
    pub background: BackgroundThread,
    /// By family. It is empty once the server takes no more clients.
    pub vacancies_by_family: Mutex<BTreeMap<RoleId, Vacancy<P>>>,
    pub forming: watch::Sender<Startup>,
}

impl<P: Encoding, C: Codec> Acceptor<P, C> {
    /// The task. If it is dropped, as when its runtime shuts down, no role is left waiting for it.
    pub fn attend(self: Arc<Self>, mut transport: impl Transport) -> impl Future<Output = ()> + Send {
        struct Attending<P: Encoding, C: Codec>(Arc<Acceptor<P, C>>);

        impl<P: Encoding, C: Codec> Drop for Attending<P, C> {
            fn drop(&mut self) {
                if !self.0.server.accounts.status.borrow().is_over() {
                    self.0.fail(Error::Transport {
                        detail: "it panicked, or its tokio runtime has shut down".into(),
                    });
                }
                self.0.close();
                self.0.server.accounts.shut();
            }
        }

        let attending = Attending(self);
        async move {
            let (acceptor, mut clients) = (&attending.0, JoinSet::new());
            unless(acceptor.server.accounts.over(), acceptor.take_pipes(&mut transport, &mut clients)).await;
            acceptor.close();
            while clients.join_next().await.is_some() {}
            let _ = timeout(acceptor.context.timeout, poll_fn(|cx| transport.poll_close(cx))).await;
        }
    }

    fn close(&self) {
        let _rooms = std::mem::take(&mut *lock(&self.vacancies_by_family));
    }

    /// Aborts the session in the name of a family, since it is the families that are cut off.
    pub fn fail(&self, error: Error) {
        let first =
            (0..).map(RoleId).zip(P::SHAPE.roles).find(|(_, role)| role.name == self.context.peers[0]);
        let (family, reason) = (first.map_or(RoleId(0), |(family, _)| family), Reason::error(&error));
        if let Error::Transport { .. } = error {
            self.server.accounts.status.send_modify(|status| status.is_cut_off = true);
        }
        self.forming.send_modify(|forming| _ = forming.failure.get_or_insert(error));
        self.session.cause(family).note(reason);
        self.session.abort(family);
    }

    fn note(&self, problem: String) {
        self.forming.send_modify(|forming| forming.problem = problem);
    }

    async fn take_pipes(self: &Arc<Self>, transport: &mut impl Transport, clients: &mut JoinSet<()>) {
        let refusals = Arc::new(Semaphore::new(REFUSALS));
        loop {
            let arrival = poll_fn(|cx| {
                let polled = transport.poll_pipe(&self.context, cx);
                if !matches!(polled, Poll::Ready(Err(_))) {
                    self.context.readiness.assume_ready();
                }
                polled
            });
            let arrival = arrival.await;
            while clients.try_join_next().is_some() {}
            match arrival.map(|pipe| (pipe, self.server.accounts.permit())) {
                Ok((pipe, Ok(permit))) => drop(clients.spawn(self.clone().receive(pipe, permit))),
                Ok((mut pipe, Err(reason))) => {
                    let (Ok(turn), acceptor) = (refusals.clone().try_acquire_owned(), self.clone()) else {
                        continue;
                    };
                    pipe.send(&self.local_hello.hello);
                    clients.spawn(async move {
                        acceptor.turn_away(pipe, Some(Frame::Refused(&reason))).await;
                        drop(turn);
                    });
                }
                Err(Setback::Closed) => match self.drop_the_absent("the server was told to stop") {
                    Ok(()) => self.close(),
                    Err(error) => return self.fail(error),
                },
                Err(setback) => match setback.error(&self.context) {
                    Ok(problem) => self.note(problem),
                    Err(error) => return self.fail(error),
                },
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    /// A stranger must hold up neither the end of the session, nor a place for long.
    async fn in_time<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        unless(self.server.accounts.over(), timeout(self.context.timeout, work)).await?.ok()
    }

    /// The pipe is kept until its other end closes, or what was said could be discarded.
    async fn turn_away(&self, mut pipe: Box<dyn Pipe>, answer: Option<Frame<'_>>) {
        answer.into_iter().for_each(|answer| pipe.send(&answer.to_vec()));
        self.in_time(async {
            while next_frame(&mut *pipe).await.is_some() {
                tokio::task::yield_now().await;
            }
        })
        .await;
    }

    /// The family that a hello is for. One that is no hello to answer is for its sender to judge.
    fn judge(&self, frame: &[u8], proved: Option<&str>) -> Result<(RoleId, PeerSettings), String> {
        let hello = self
            .local_hello
            .read(frame)
            .map_err(|(HelloError::Unrelated(text) | HelloError::OtherVersion(text))| text)?;
        if let Some(difference) = self.local_hello.difference(&hello) {
            return Err(format!("a client's build disagrees: {difference}"));
        }
        let is_allowed =
            self.context.peers.contains(&hello.role) && proved.is_none_or(|name| name == hello.role);
        let family = P::SHAPE.roles.iter().position(|role| role.name == hello.role).filter(|_| is_allowed);
        let family = family.ok_or_else(|| format!("a connection may not play `{}`", sanitize(hello.role)))?;
        Ok((RoleId(family as u32), self.local_hello.peer_settings(&hello)))
    }

    fn enter(&self, family: RoleId) -> Result<Admission<P>, Frame<'static>> {
        match lock(&self.vacancies_by_family).get_mut(&family) {
            Some(Vacancy::Handle(handle)) => Ok(Admission::Handle(handle.clone())),
            Some(Vacancy::Slots(slots)) => slots.pop_front().map(Admission::Member).ok_or(Frame::Taken),
            None => Err(Frame::Refused("it takes no more clients")),
        }
    }

    async fn receive(self: Arc<Self>, mut pipe: Box<dyn Pipe>, permit: ClientPermit) {
        pipe.send(&self.local_hello.hello);
        let Some(hello) = self.in_time(next_frame(&mut *pipe)).await.flatten() else { return };
        let (family, peer_settings) = match self.judge(&hello, pipe.peer()) {
            Ok(judged) => judged,
            Err(problem) => {
                self.note(problem.clone());
                return self.turn_away(pipe, Some(Frame::Refused(&problem))).await;
            }
        };
        drop(hello);
        // A broker keeps what a dead process said, and what was said to an earlier server. Neither may be acted on.
        let echo = Frame::Echo(RandomState::new().hash_one(&self.context.session)).to_vec();
        pipe.send(&echo);
        if self.in_time(next_frame(&mut *pipe)).await.flatten().is_none_or(|answer| answer != echo) {
            return;
        }
        let entry = match self.enter(family) {
            Ok(entry) => entry,
            Err(answer) => return self.turn_away(pipe, Some(answer)).await,
        };
        let (settings, is_fixed) = (&self.server.settings, matches!(entry, Admission::Member(_)));
        let connection = MuxConnection::new(
            pipe,
            settings.max_frame,
            settings.timeout,
            peer_settings.timeout.max(MIN_CLIENT_TIMEOUT),
        );
        let mut status = self.server.accounts.status.subscribe();
        let client = RemoteClient::admit(
            &self.server,
            &self.session,
            (family, entry),
            (connection, peer_settings),
            permit,
        );
        self.background.keep(client.clone());
        // Only now can a role reach the member.
        if is_fixed {
            self.forming.send_modify(|forming| forming.vacancies -= 1);
        }
        let tell = async {
            while status.changed().await.is_ok() {
                client.act(|client| client.connection.wake_task());
            }
        };
        unless(tell, client.clone().run()).await;
        client.act(RemoteClient::retire);
    }

    /// Waits until clients can come, and each family of a fixed size has all its members.
    pub async fn form(&self) -> Result<()> {
        let mut forming = self.forming.subscribe();
        let formed = async {
            self.context.readiness.wait().await;
            drop(forming.wait_for(|forming| forming.vacancies == 0).await);
        };
        let is_late = timeout(self.server.settings.deadline, unless(self.server.accounts.over(), formed))
            .await
            .is_err();
        let Startup { problem, failure, .. } = self.forming.borrow().clone();
        match (failure, self.session.culprit()) {
            (Some(failure), _) => Err(failure),
            (None, Some(role)) => Err(Error::PeerGone {
                role: P::SHAPE.role_name(role),
                cause: self.session.cause(role).clone(),
            }),
            (None, None) if !is_late => Ok(()),
            (None, None) => self.do_without(problem).inspect_err(|error| self.fail(error.clone())),
        }
    }

    /// For the deadline.
    fn do_without(&self, problem: String) -> Result<()> {
        if let Some(detail) = self
            .context
            .transport_problem
            .get()
            .or_else(|| (!self.context.readiness.is_open()).then(|| problem.clone()))
        {
            return Err(Error::Transport { detail });
        }
        self.drop_the_absent(&problem)
    }

    /// The members that have not come have left, if they may.
    fn drop_the_absent(&self, problem: &str) -> Result<()> {
        let (mut absent, mut count) = (Vec::new(), 0);
        let mut vacancies_by_family = lock(&self.vacancies_by_family);
        for family in Vec::from_iter(vacancies_by_family.keys().copied()) {
            let Some(Vacancy::Slots(slots)) = vacancies_by_family.get(&family) else { continue };
            if slots.is_empty() {
                continue;
            }
            if !P::SHAPE.may_leave(family) {
                let why = if problem == NOTHING_HEARD { String::new() } else { format!("; {problem}") };
                let detail = format!("{} of its members did not connect{why}", slots.len());
                return Err(Error::Absent { role: P::SHAPE.role_name(family), detail });
            }
            count += slots.len();
            absent.extend(vacancies_by_family.remove(&family));
        }
        drop(vacancies_by_family);
        self.forming.send_modify(|forming| forming.vacancies -= count);
        Ok(())
    }
}

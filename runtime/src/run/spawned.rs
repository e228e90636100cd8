//! `spawn`: a tokio task for each role.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use tokio::task::JoinHandle;

use super::members::MemberEndpoints;
use super::outcome::{self, Outcome, record_member_outcome, record_outcome};
use crate::base::sync::Arc;
use crate::endpoint::Endpoint;
use crate::family::MemberSlotId;
use crate::protocol::message::Protocol;
use crate::session::Session;
use crate::typed::State;

/// Spawns the roles of one session as tokio tasks.
pub struct Launcher<P: Protocol>(Arc<Session<P>>);

impl<P: Protocol + Send> Launcher<P> {
    /// Prepares to spawn the roles of the session that `endpoint` belongs to. It must be called before any role has
    /// begun.
    pub fn new(endpoint: &Endpoint<P>) -> Self {
        endpoint.port.session().collect_results();
        Self(endpoint.port.share_session())
    }

    /// Spawns one role. `call` runs on the current task, so only the future that it returns must be `'static`.
    pub fn launch<S, Fut, T, E>(&self, endpoint: Endpoint<P>, call: impl FnOnce(S) -> Fut) -> Spawned<T, E>
    where
        S: State<Protocol = P>,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
        T: Send + 'static,
        E: Send + 'static,
    {
        let (session, role) = (self.0.clone(), endpoint.port.role());
        start(|| call(S::wrap(endpoint)), move |caught| record_outcome(caught, &session, role))
    }

    /// Spawns a `#[may_leave]` role, whose error is returned as part of its output and does not fail the session.
    pub fn launch_leaving<S, Fut, E>(
        &self,
        endpoint: Endpoint<P>,
        call: impl FnOnce(S) -> Fut,
    ) -> Spawned<Fut::Output, E>
    where
        S: State<Protocol = P>,
        Fut: Future<Output: Send> + Send + 'static,
        E: Send + 'static,
    {
        self.launch(endpoint, |start| {
            let future = call(start);
            async { Ok(future.await) }
        })
    }

    /// Spawns a task for each member of a fixed family.
    pub fn launch_members<S, F, Fut, T, E>(
        &self,
        family: Endpoint<P>,
        mut call: F,
    ) -> impl Future<Output = Outcome<Vec<T>, E>> + use<P, S, F, Fut, T, E>
    where
        S: State<Protocol = P>,
        F: FnMut(S) -> Fut,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
        T: Send + 'static,
        E: Send + 'static,
    {
        let MemberEndpoints { role, endpoints, .. } = MemberEndpoints::<S>::wrap(family);
        let launch = |(slot, endpoint)| {
            let session = self.0.clone();
            start(
                || call(S::wrap(endpoint)),
                move |caught| record_member_outcome(caught, &session, role, MemberSlotId(slot)),
            )
        };
        let tasks: Vec<Spawned<T, E>> = (0..).zip(endpoints).map(launch).collect();
        async move {
            let mut values = Ok(Vec::with_capacity(tasks.len()));
            for task in tasks {
                values = outcome::append(values, task.await);
            }
            values
        }
    }
}

fn start<Fut, T: Send + 'static, E: Send + 'static>(
    call: impl FnOnce() -> Fut,
    record: impl FnOnce(std::thread::Result<Result<T, E>>) -> Outcome<T, E> + Send + 'static,
) -> Spawned<T, E>
where
    Fut: Future<Output = Result<T, E>> + Send + 'static,
{
    let future = catch_unwind(AssertUnwindSafe(call));
    Spawned(tokio::spawn(async move {
        record(match future {
            Ok(future) => catching(future).await,
            Err(panic) => Err(panic),
        })
    }))
}

async fn catching<F: Future>(future: F) -> std::thread::Result<F::Output> {
    let mut future = pin!(future);
    poll_fn(|cx| match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(cx))) {
        Ok(polled) => polled.map(Ok),
        Err(panic) => Poll::Ready(Err(panic)),
    })
    .await
}

/// A role's task, which is aborted when this is dropped.
pub struct Spawned<T, E>(JoinHandle<Outcome<T, E>>);

impl<T, E> Future for Spawned<T, E> {
    type Output = Outcome<T, E>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Outcome<T, E>> {
        Pin::new(&mut self.0).poll(cx).map(|joined| match joined.map_err(|error| error.try_into_panic()) {
            Ok(outcome) => outcome,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(_)) => panic!("the runtime that ran the session's roles has shut down"),
        })
    }
}

impl<T, E> Drop for Spawned<T, E> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Waits for two groups of spawned roles, and gives both results or else the failure to report.
pub async fn join<A, B, E>(
    left: impl Future<Output = Outcome<A, E>>,
    right: impl Future<Output = Outcome<B, E>>,
) -> Outcome<(A, B), E> {
    outcome::both(left.await, right.await)
}

/// Waits for all the spawned roles, and gives their results as nested pairs, or the error of the role that failed
/// first. A panic is passed on.
pub async fn gather<T, E>(tree: impl Future<Output = Outcome<T, E>>) -> Result<T, E> {
    outcome::conclude(tree.await)
}

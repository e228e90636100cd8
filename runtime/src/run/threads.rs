//! The `run_blocking` function, and the tree of nested pairs in which it holds the blocking roles.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{Builder, Scope, scope};

use super::Pair;
use super::outcome::{Outcome, both, conclude, record_outcome};
use super::scheduler::EndpointSource;
use crate::base::blocking::block_in_place;
use crate::diagnose::Place;
use crate::endpoint::Endpoint;
use crate::port::Ports;
use crate::protocol::message::Protocol;
use crate::session::Session;
use crate::typed::State;

/// Runs every role on a scoped thread named after it, and gives their results as nested pairs.
///
/// # Errors
///
/// That of the role that failed first.
///
/// # Panics
///
/// If a role panics or its thread cannot be started, once the other roles have finished.
#[track_caller]
pub fn run_blocking<P: Protocol + Send, Tree: Threads<P>>(
    tree: Tree,
    sizes: &[usize],
) -> Result<Tree::Output, Tree::Error> {
    const { assert!(Tree::COUNT == P::SHAPE.roles.len(), "one thread for each role") };
    let mut endpoints = EndpointSource(Ports::new(Session::shared().sized(sizes).collecting_results()));
    endpoints.0.session().registration.opened_at(Place::caller());
    conclude(scope(|scope| block_in_place(tree.spawn(scope, &mut endpoints))))
}

pub fn thread<S, F, T, E>(role: F) -> Thread<S, F, T, E>
where
    S: State,
    F: FnOnce(S) -> Result<T, E> + Send,
    T: Send,
    E: Send,
{
    Thread { role, signature: PhantomData }
}

/// Wraps the closure of a `#[may_leave]` role for `run_blocking`, so that its error is returned as part of its output
/// and does not fail the session.
pub fn leaving_thread<S: State, T: Send, E: Send>(
    role: impl FnOnce(S) -> T + Send,
) -> Thread<S, impl FnOnce(S) -> Result<T, E> + Send, T, E> {
    thread(|start| Ok(role(start)))
}

/// Wraps the closure of a family whose members may leave, so that a member's error is returned as part of its output.
pub fn leaving_threads<S, T, E>(
    member: impl Fn(S) -> T + Send + Sync,
) -> impl Fn(S) -> Result<T, E> + Send + Sync {
    move |start| Ok(member(start))
}

pub struct Thread<S, F, T, E> {
    role: F,
    signature: PhantomData<fn(S) -> (T, E)>,
}

/// A closure that joins the threads of a group of roles, and gives their results or the failure to report.
type Join<'scope, T, E> = Box<dyn FnOnce() -> Outcome<T, E> + 'scope>;

/// The blocking roles that `run_blocking` is given: one [`Thread`], or a nested [`Pair`] of them.
pub trait Threads<P: Protocol> {
    type Output;
    type Error;
    const COUNT: usize;

    fn spawn<'scope>(
        self,
        scope: &'scope Scope<'scope, '_>,
        endpoints: &mut EndpointSource<P>,
    ) -> Join<'scope, Self::Output, Self::Error>
    where
        Self: 'scope;
}

impl<P: Protocol + Send, S, F, T: Send, E: Send> Threads<P> for Thread<S, F, T, E>
where
    S: State<Protocol = P>,
    F: FnOnce(S) -> Result<T, E> + Send,
{
    type Output = T;
    type Error = E;
    const COUNT: usize = 1;

    fn spawn<'scope>(
        self,
        scope: &'scope Scope<'scope, '_>,
        EndpointSource(ports): &mut EndpointSource<P>,
    ) -> Join<'scope, T, E>
    where
        Self: 'scope,
    {
        let endpoint = Endpoint::new(ports.next());
        let (id, session) = (endpoint.port.role(), ports.session().clone());
        let spawned = Builder::new().name(P::SHAPE.role_name(id).into()).spawn_scoped(scope, move || {
            record_outcome(catch_unwind(AssertUnwindSafe(|| (self.role)(S::wrap(endpoint)))), &session, id)
        });
        let session = ports.session().clone();
        Box::new(move || {
            let joined = match spawned {
                Ok(thread) => thread.join(),
                Err(error) => catch_unwind(AssertUnwindSafe(|| {
                    panic!("cannot start a thread for `{}`: {error}", P::SHAPE.role_name(id))
                })),
            };
            joined.unwrap_or_else(|panic| record_outcome(Err(panic), &session, id))
        })
    }
}

impl<P: Protocol, A: Threads<P>, B: Threads<P, Error = A::Error>> Threads<P> for Pair<A, B> {
    type Output = (A::Output, B::Output);
    type Error = A::Error;
    const COUNT: usize = A::COUNT + B::COUNT;

    fn spawn<'scope>(
        self,
        scope: &'scope Scope<'scope, '_>,
        endpoints: &mut EndpointSource<P>,
    ) -> Join<'scope, Self::Output, Self::Error>
    where
        Self: 'scope,
    {
        let (left, right) = (self.0.spawn(scope, endpoints), self.1.spawn(scope, endpoints));
        Box::new(|| both(left(), right()))
    }
}

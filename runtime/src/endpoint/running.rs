//! Tracks which bodies are running on the current thread, in order to refuse the calls that they may not make.
//!
//! A body may not wait on a handle of its own session, since it could wait for itself. A body with `#[calls]` may wait
//! only on the families that it lists.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use crate::base::sync::thread_local;
use crate::diagnose::{BodyActivity, Entered, IS_ON};
use crate::error::undeclared::MissingEntry;
use crate::error::{Error, Result};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Shape};
use crate::session::Session;

/// Identifies a running session by its address.
#[derive(Clone, Copy, PartialEq)]
struct SessionMark(usize);

impl SessionMark {
    const NONE: Self = Self(0);

    #[inline(always)]
    fn of<P: Protocol>(session: &Session<P>) -> Self {
        Self(std::ptr::from_ref(session).addr())
    }

    #[inline(always)]
    fn innermost() -> Self {
        INNERMOST.try_with(Cell::get).unwrap_or(Self::NONE)
    }

    /// Whether a body of the session is running on this thread.
    fn is_running(self) -> bool {
        Self::innermost() == self || OUTER.try_with(|outer| outer.borrow().contains(&self)).unwrap_or(false)
    }
}

thread_local! {
    /// The session of the innermost running body that is marked. See [`Body::IS_MARKED`].
    static INNERMOST: Cell<SessionMark> = const { Cell::new(SessionMark::NONE) };
}

thread_local! {
    /// The sessions whose bodies enclose the innermost running body. The list is nearly always empty.
    static OUTER: RefCell<Vec<SessionMark>> = const { RefCell::new(Vec::new()) };
}

thread_local! {
    /// The roles with `#[calls]` whose bodies are running, from the outermost.
    static RESTRICTED: RefCell<Vec<(&'static Shape, RoleId)>> = const { RefCell::new(Vec::new()) };
}

/// Whether a body that may forbid some calls is running on this thread. If not, any call is allowed.
#[inline(always)]
pub(super) fn is_inside_a_body() -> bool {
    SessionMark::innermost() != SessionMark::NONE
}

/// Refuses a call that could wait on `family`, if a body that is running on this thread may not make it.
pub(super) fn check_call<P: Protocol>(session: &Session<P>, family: RoleId) -> Result<()> {
    if SessionMark::of(session).is_running() {
        return Err(Error::OwnSession { family: P::SHAPE.role_name(family) });
    }
    check_listed(P::SHAPE, family)
}

/// Refuses a wait of a member of `family` that came from `join()`, as [`check_call`] does a call. A body with no
/// `#[calls]` may wait for such a member even of its own session.
pub(super) fn check_joined<P: Protocol>(session: &Session<P>, family: RoleId) -> Result<()> {
    let is_restricted = RESTRICTED.try_with(|roles| roles.borrow().iter().any(|it| it.0.key == P::SHAPE.key));
    if is_restricted.unwrap_or(false) { check_call(session, family) } else { check_listed(P::SHAPE, family) }
}

fn check_listed(callee: &'static Shape, family: RoleId) -> Result<()> {
    let omits = |&(shape, role): &(&Shape, RoleId)| {
        shape.roles[role.index()].calls.is_some_and(|caller| !caller().lists(callee.key, family.0))
    };
    let found = RESTRICTED.try_with(|roles| roles.borrow().iter().copied().rfind(omits));
    let Ok(Some((shape, role))) = found else { return Ok(()) };
    Err(Error::Undeclared {
        role: shape.role_name(role),
        family: callee.role_name(family),
        cause: MissingEntry { caller: shape.source(role), callee: callee.source(family) },
    })
}

/// One run of a body, or of a handle's method, of the role whose number is `ROLE`.
pub struct Body<P, const ROLE: u32> {
    session: SessionMark,
    activity: BodyActivity,
    protocol: PhantomData<fn() -> P>,
}

impl<P: Protocol, const ROLE: u32> Body<P, ROLE> {
    const IS_RESTRICTED: bool = P::SHAPE.roles[ROLE as usize].calls.is_some();

    /// Whether the thread is marked while the body runs, which is needless if the body may make any call.
    const IS_MARKED: bool = Self::IS_RESTRICTED || P::SHAPE.has_open_family();

    #[inline(always)]
    pub(super) fn new(session: &Session<P>, activity: BodyActivity) -> Self {
        Self { session: SessionMark::of(session), activity, protocol: PhantomData }
    }

    /// Records that the body is running on this thread, until the guard is dropped.
    #[inline(always)]
    pub fn enter(&self) -> BodyGuard<P, ROLE> {
        let mut outer = SessionMark::NONE;
        if Self::IS_MARKED {
            outer = INNERMOST.try_with(|innermost| innermost.replace(self.session)).unwrap_or(outer);
        }
        if outer != SessionMark::NONE {
            nest(Some(outer));
        }
        if Self::IS_RESTRICTED {
            let _ = RESTRICTED.try_with(|roles| roles.borrow_mut().push((P::SHAPE, RoleId(ROLE))));
        }
        BodyGuard { outer, entered: self.activity.enter(), thread: PhantomData }
    }

    /// Wraps the body's future, so that the body counts as running during each poll.
    #[inline(always)]
    pub fn around<F: Future>(self, future: F) -> BodyFuture<Self, F> {
        BodyFuture { body: self, future }
    }
}

#[cold]
fn nest(outer: Option<SessionMark>) {
    let _ = OUTER.try_with(|list| match outer {
        Some(outer) => list.borrow_mut().push(outer),
        None => _ = list.borrow_mut().pop(),
    });
}

#[must_use = "the body counts as running for as long as this lives"]
pub struct BodyGuard<P: Protocol, const ROLE: u32> {
    outer: SessionMark,
    entered: Entered,
    thread: PhantomData<*const P>,
}

impl<P: Protocol, const ROLE: u32> Drop for BodyGuard<P, ROLE> {
    #[inline(always)]
    fn drop(&mut self) {
        if Body::<P, ROLE>::IS_RESTRICTED {
            let _ = RESTRICTED.try_with(|roles| roles.borrow_mut().pop());
        }
        if Body::<P, ROLE>::IS_MARKED {
            let _ = INNERMOST.try_with(|innermost| innermost.set(self.outer));
            if self.outer != SessionMark::NONE {
                nest(None);
            }
        }
    }
}

pin_project! {
    #[must_use = "this does nothing until it is awaited"]
    pub struct BodyFuture<B, F> {
        body: B,
        #[pin]
        future: F,
    }
}

impl<P: Protocol, F: Future, const ROLE: u32> Future for BodyFuture<Body<P, ROLE>, F> {
    type Output = F::Output;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let guard = this.body.enter();
        let polled = this.future.poll(cx);
        if IS_ON && polled.is_pending() {
            guard.entered.suspend();
        }
        polled
    }
}

//! Tracks which sessions have a body running on the current thread.
//!
//! A body that called a method on a handle of its own session could wait for itself, so such a call is refused.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use crate::base::sync::thread_local;

/// Identifies a running session by its address.
#[derive(Clone, Copy, PartialEq)]
pub struct SessionMark(usize);

impl SessionMark {
    const NONE: Self = Self(0);

    #[inline(always)]
    pub(crate) fn of<T>(session: &T) -> Self {
        Self(std::ptr::from_ref(session).addr())
    }

    /// Whether a body of the session is running on this thread.
    #[inline]
    pub(crate) fn is_running(self) -> bool {
        match INNERMOST.try_with(Cell::get).unwrap_or(Self::NONE) {
            Self::NONE => false,
            innermost => {
                innermost == self || OUTER.try_with(|it| it.borrow().contains(&self)).unwrap_or(false)
            }
        }
    }
}

thread_local! {
    static INNERMOST: Cell<SessionMark> = const { Cell::new(SessionMark::NONE) };
}

thread_local! {
    /// The sessions whose bodies enclose the innermost running body. The list is nearly always empty.
    static OUTER: RefCell<Vec<SessionMark>> = const { RefCell::new(Vec::new()) };
}

/// Records that a body of the session is running on this thread, until the guard is dropped.
#[inline]
pub fn enter_session(mark: SessionMark) -> SessionGuard {
    let outer = INNERMOST.try_with(|innermost| innermost.replace(mark)).unwrap_or(SessionMark::NONE);
    if outer != SessionMark::NONE {
        nest(Some(outer));
    }
    SessionGuard { outer, thread: PhantomData }
}

#[cold]
fn nest(outer: Option<SessionMark>) {
    let _ = OUTER.try_with(|list| match outer {
        Some(outer) => list.borrow_mut().push(outer),
        None => _ = list.borrow_mut().pop(),
    });
}

#[must_use = "the mark lasts as long as this does"]
pub struct SessionGuard {
    outer: SessionMark,
    thread: PhantomData<*const ()>,
}

impl Drop for SessionGuard {
    #[inline]
    fn drop(&mut self) {
        let _ = INNERMOST.try_with(|innermost| innermost.set(self.outer));
        if self.outer != SessionMark::NONE {
            nest(None);
        }
    }
}

/// Wraps a body's future, so that the thread is marked as running a body of the session `mark` during each poll.
#[inline(always)]
pub fn in_session<F: Future>(mark: SessionMark, future: F) -> InSession<F> {
    InSession { mark, future }
}

pin_project! {
    #[must_use = "this does nothing until it is awaited"]
    pub struct InSession<F> {
        mark: SessionMark,
        #[pin]
        future: F,
    }
}

impl<F: Future> Future for InSession<F> {
    type Output = F::Output;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _guard = enter_session(*this.mark);
        this.future.poll(cx)
    }
}

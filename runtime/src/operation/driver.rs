//! The ways in which a step can wait.

use std::task::{Poll, Waker};

use super::polling::{self, Polled};
use super::{Transfer, blocking};
use crate::link::{Attempt, Port};
use crate::session::{Access, Session};
use crate::shape::{LinkId, Protocol};

pub(super) trait Driver: Copy {
    /// Whether [`Local`] may take this driver's place for one attempt.
    #[inline(always)]
    fn try_go_local(self, _: &Session, _: Polled) -> bool {
        false
    }

    fn drive<P: Protocol, T: Transfer>(
        self,
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        polled: Polled,
    ) -> Attempt;
}

impl Driver for &Waker {
    #[inline(always)]
    fn try_go_local(self, session: &Session, polled: Polled) -> bool {
        polling::try_go_local(session, polled, self)
    }

    #[inline]
    fn drive<P: Protocol, T: Transfer>(
        self,
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        polled: Polled,
    ) -> Attempt {
        polling::poll::<P, T>(port, link, message, polled, self)
    }
}

/// Inside `run`, where a failed attempt has already parked the task.
#[derive(Clone, Copy)]
pub(super) struct Local;

impl Driver for Local {
    #[inline(always)]
    fn drive<P: Protocol, T: Transfer>(
        self,
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        _: Polled,
    ) -> Attempt {
        T::attempt(port, link, message, Access::Local)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Blocking;

impl Driver for Blocking {
    #[inline]
    fn drive<P: Protocol, T: Transfer>(
        self,
        port: &mut Port<P>,
        link: LinkId,
        message: &mut Option<P>,
        _: Polled,
    ) -> Attempt {
        Poll::Ready(blocking::wait::<P, T>(port, link, message))
    }
}

/// Unwraps what a step gave under [`Blocking`].
#[inline]
pub(super) fn blocked<T>(poll: Poll<T>) -> T {
    match poll {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a blocking step returns only when it is over"),
    }
}

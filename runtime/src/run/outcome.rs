//! How each role ended, and which failure the caller gets.

use std::any::Any;
use std::panic::resume_unwind;

use crate::error::GaveUp;
use crate::error::cause::Reason;
use crate::family::MemberSlotId;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::session::{FailureOrder, Session};

pub type Outcome<T, E> = Result<T, Failure<E>>;

pub struct Failure<E> {
    failure_order: FailureOrder,
    kind: FailureKind<E>,
}

enum FailureKind<E> {
    Panic(Box<dyn Any + Send>),
    Error(E),
    GaveUp(Box<GaveUp>),
}

impl<E> FailureKind<E> {
    /// Ranks the kinds of failure. If several roles fail, the user gets the failure with the lowest rank. A role that
    /// was stopped for ignoring the session's errors comes last, since another failure caused those errors.
    fn precedence(&self) -> u8 {
        match self {
            Self::Panic(_) => 0,
            Self::Error(_) => 1,
            Self::GaveUp(_) => 2,
        }
    }
}

/// Takes the result or the panic of a role's code, and reports any failure to the session.
#[inline]
pub(super) fn record_outcome<P: Protocol, T, E>(
    caught: std::thread::Result<Result<T, E>>,
    session: &Session<P>,
    role: RoleId,
) -> Outcome<T, E> {
    classify(caught, |reason| {
        // For a family, the member that failed first has already stored the reason that the peers will see.
        if !Session::<P>::is_family(role) {
            session.cause(role).note(reason.clone());
        }
        if session.has_left(role) {
            session.fail_after_end(role, None, reason);
        }
        session.report_failure(role)
    })
}

pub(super) fn record_member_outcome<P: Protocol, T, E>(
    caught: std::thread::Result<Result<T, E>>,
    session: &Session<P>,
    family: RoleId,
    slot: MemberSlotId,
) -> Outcome<T, E> {
    classify(caught, |reason| session.report_member_failure(family, slot, reason))
}

#[inline(always)]
fn classify<T, E>(
    caught: std::thread::Result<Result<T, E>>,
    report: impl FnOnce(Reason) -> FailureOrder,
) -> Outcome<T, E> {
    match caught {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(failure(FailureKind::Error(error), report)),
        Err(panic) => {
            Err(failure(panic.downcast().map_or_else(FailureKind::Panic, FailureKind::GaveUp), report))
        }
    }
}

#[cold]
fn failure<E>(kind: FailureKind<E>, report: impl FnOnce(Reason) -> FailureOrder) -> Failure<E> {
    let failure_order = report(match &kind {
        FailureKind::Panic(panic) => Reason::panic(&**panic),
        FailureKind::Error(_) | FailureKind::GaveUp(_) => Reason::Failed,
    });
    Failure { failure_order, kind }
}

/// Combines two roles' results: both values, or else the failure to report. A panic comes before an error, and then
/// whichever failed earlier.
pub(super) fn both<A, B, E>(left: Outcome<A, E>, right: Outcome<B, E>) -> Outcome<(A, B), E> {
    let order = |failure: &Failure<E>| (failure.kind.precedence(), failure.failure_order);
    match (left, right) {
        (Ok(left), Ok(right)) => Ok((left, right)),
        (Err(left), Err(right)) => Err(std::cmp::min_by_key(left, right, order)),
        (Err(failure), Ok(_)) | (Ok(_), Err(failure)) => Err(failure),
    }
}

pub(super) fn append<T, E>(values: Outcome<Vec<T>, E>, member: Outcome<T, E>) -> Outcome<Vec<T>, E> {
    both(values, member).map(|(mut values, value)| {
        values.push(value);
        values
    })
}

/// Every member's value, or else the failure to report, which is returned or rethrown as the failure of the whole
/// family.
pub(super) fn gather<T, E>(members: impl Iterator<Item = Outcome<T, E>>) -> Result<Vec<T>, E> {
    members.fold(Ok(Vec::new()), append).map_err(|failure| match failure.kind {
        FailureKind::Error(error) => error,
        FailureKind::Panic(panic) => resume_unwind(panic),
        FailureKind::GaveUp(gave_up) => resume_unwind(gave_up),
    })
}

pub(super) fn conclude<T, E>(outcome: Outcome<T, E>) -> Result<T, E> {
    outcome.map_err(|failure| match failure.kind {
        FailureKind::Error(error) => error,
        FailureKind::Panic(panic) => resume_unwind(panic),
        FailureKind::GaveUp(gave_up) => panic!("a role kept ignoring the session's error: {}", gave_up.0),
    })
}

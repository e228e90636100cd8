//! Compares the macro's verdict on a session with the model's.

use crate::model::flow::Flow;
use crate::model::rules::{MAX_STATES, Rules, Unexplored};
use crate::model::states::Model;
use crate::oracle::trace;
use crate::syntax::body::{Block, Stmt};
use crate::syntax::session::{Session, Size};

/// How the model treats a test of a flag. The macro follows flags only in a session that it would otherwise refuse.
#[derive(Clone, Copy, PartialEq)]
enum Flags {
    Followed,
    /// As `Followed`, but a role whose flags rule out its cancel still counts as one that can cancel, so that its abort
    /// releases the token's waiters. That is so where the macro did not need those flags.
    FollowedPastCancels,
    EitherWay,
}

/// A session, and the way in which its models treat flags.
#[derive(Clone, Copy)]
struct Analysis<'a> {
    session: &'a Session,
    flags: Flags,
}

impl<'a> Analysis<'a> {
    fn exact(session: &'a Session) -> Self {
        Self { session, flags: Flags::Followed }
    }

    /// The analysis in which each test of a flag can go either way, or `None` if the session has no flag.
    fn ignoring_flags(session: &'a Session) -> Option<Self> {
        session.has(&|stmt| matches!(stmt, Stmt::Let(_))).then_some(Self { session, flags: Flags::EitherWay })
    }

    fn model_of(self, code: impl Iterator<Item = &'a Block>, size: usize, rules: Rules) -> Model {
        let flow = Flow::sized(code, self.session.family, size);
        let written = flow.cancellers();
        let flow = if self.flags == Flags::EitherWay { flow } else { flow.following_flags() };
        let cancellers = if self.flags == Flags::Followed { flow.cancellers() } else { written };
        Model::new(flow, cancellers, rules)
    }

    fn model(self, size: usize, rules: Rules) -> Model {
        self.model_of(self.session.bodies(), size, rules)
    }

    fn at_some_size(self, fault: impl FnMut(usize) -> Option<String>) -> Option<String> {
        self.session.sizes().into_iter().find_map(fault)
    }

    fn fault_at(self, size: usize) -> Option<String> {
        let model = self.model(size, Rules::checked(self.session));
        mismatch(&model).or_else(|| model.hang(self.session.level))
    }

    /// Describes a fault that the session has even if every retry of `try_send` succeeds.
    fn fault(self) -> Option<String> {
        let with_queues = |size| mismatch(&self.model(size, Rules::at_run_time(self.session)));
        self.at_some_size(|size| self.fault_at(size)).or_else(|| self.at_some_size(with_queues))
    }

    fn stuck_retry(self) -> Option<String> {
        let rules = self
            .session
            .retries()
            .then(|| Rules::at_run_time(self.session).waiting_for_room(self.session))?;
        let hang = self.at_some_size(|size| self.model(size, rules.clone()).starvation())?;
        Some(format!("{hang} when a retry waits for room"))
    }

    /// The family size to replay `error` at. Gives `None` if the error's size is wrong, or a smaller family has a fault
    /// too.
    fn size(self, error: &str) -> Option<usize> {
        match (self.session.family.map(|family| family.size), trace::size(error)) {
            (None, None) => Some(0),
            (Some(Size::Exactly(size)), reported) if reported.is_none_or(|reported| reported == size) => {
                Some(size)
            }
            (Some(Size::AtRunTime), Some(size @ 1)) | (Some(Size::Open(_)), Some(size @ 0)) => Some(size),
            (Some(Size::AtRunTime | Size::Open(_)), Some(size @ 1..))
                if self.fault_at(size - 1).is_none() =>
            {
                Some(size)
            }
            _ => None,
        }
    }

    /// Whether the model has the fault that `error` reports.
    fn confirms(self, error: &str) -> bool {
        let session = self.session;
        if trace::is_unproved(error) {
            return session.posts() || session.family.is_some();
        }
        if trace::is_about_a_retry(error) && trace::is_abridged(error) {
            return self.stuck_retry().is_some();
        }
        let Some(size) = self.size(error) else { return false };
        let mut rules =
            vec![if trace::needs_run_time_queues(error) { Rules::at_run_time } else { Rules::checked }(
                session,
            )];
        if session.retries() {
            rules.extend(
                [Rules::checked, Rules::at_run_time].map(|rules| rules(session).waiting_for_room(session)),
            );
        }
        rules.into_iter().any(|mut rules| {
            rules.max_states = MAX_STATES;
            (rules.unexplored, rules.max_queue_len) =
                (Unexplored::AssumeStuck, rules.max_queue_len.max(trace::longest_queue(error) + 1));
            // The macro checks a role's written type as well as its body, and the type continues where the body aborts.
            trace::replays(&self.model(size, rules.clone()), error)
                || trace::replays(&self.model_of(session.types(), size, rules), error)
        })
    }
}

/// The model of the session with the queues of its `bound`, at the largest family size that is tested.
pub fn model(session: &Session) -> Model {
    Analysis::exact(session).model(*session.sizes().last().unwrap(), Rules::checked(session))
}

/// Describes a fault that the session has with the queues of its `bound`, ignoring the longer ones at run time.
pub fn checked_fault(session: &Session) -> Option<String> {
    let exact = Analysis::exact(session);
    exact.at_some_size(|size| exact.fault_at(size))
}

fn mismatch(model: &Model) -> Option<String> {
    model.mismatch().map(|link| format!("{link:?} can bring a label that is not expected"))
}

/// Describes some way in which the session can go wrong, or gives `None` if it is sound.
pub fn fault(session: &Session) -> Option<String> {
    let exact = Analysis::exact(session);
    exact.fault().or_else(|| exact.stuck_retry())
}

/// Whether the session is sound only because the runtime gives some link no queue.
pub fn needs_a_rendezvous(session: &Session) -> bool {
    let rules = Rules::at_run_time(session).queueing_everywhere();
    fault(session).is_none() && Analysis::exact(session).model(session.sizes()[0], rules).mismatch().is_some()
}

pub fn needs_two_members(session: &Session) -> bool {
    let exact = Analysis::exact(session);
    session.sizes() == [1, 2] && exact.fault_at(1).is_none() && exact.fault_at(2).is_some()
}

/// Whether the session's only fault is a retry of `try_send` that can wait for ever.
pub fn needs_more_room(session: &Session) -> bool {
    let exact = Analysis::exact(session);
    exact.stuck_retry().is_some() && exact.fault().is_none()
}

pub fn kind(error: &str) -> &'static str {
    if trace::is_unproved(error) { "not proved" } else { trace::kind(error).unwrap_or("other") }
}

/// For a session that the macro accepted: whether it is guaranteed to run without hanging. Gives `Err` with the fault
/// if the macro should have refused it.
pub fn is_guaranteed(session: &Session, warnings: &[String]) -> Result<bool, String> {
    let is_warned = warnings.iter().any(|warning| trace::is_about_a_retry(warning));
    let fault =
        |analysis: Analysis| analysis.fault().or_else(|| (!is_warned).then(|| analysis.stuck_retry())?);
    match fault(Analysis { session, flags: Flags::FollowedPastCancels }) {
        None => Ok(!is_warned),
        // The check assumes that any `while` can end, unless it had to follow flags. So accepting was right, but the
        // session may hang.
        Some(_)
            if Analysis::ignoring_flags(session)
                .is_some_and(|ignoring_flags| fault(ignoring_flags).is_none()) =>
        {
            Ok(false)
        }
        Some(fault) => Err(format!("accepted, but {fault}")),
    }
}

/// The first of the macro's `errors` that the model does not confirm.
pub fn false_error<'a>(session: &Session, errors: &'a [String]) -> Option<&'a String> {
    // If the session is faulty whether or not flags are followed, the macro may report the errors of either analysis.
    let holds_ignoring_flags = |error| {
        Analysis::ignoring_flags(session).is_some_and(|it| it.confirms(error)) && fault(session).is_some()
    };
    errors.iter().find(|error| !Analysis::exact(session).confirms(error) && !holds_ignoring_flags(error))
}

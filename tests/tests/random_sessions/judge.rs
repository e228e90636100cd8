//! Holds the macro's verdict to the model's.

use crate::confirm;
use crate::flow::Flow;
use crate::model::Model;
use crate::program::{Block, Stmt};
use crate::rules::{Beyond, MOST_STATES, Rules};
use crate::session::{Session, Size};

/// The macro follows flags only where it would otherwise refuse a session.
#[derive(Clone, Copy, PartialEq)]
enum Flags {
    Followed,
    EitherWay,
}

#[derive(Clone, Copy)]
struct Reading<'a> {
    session: &'a Session,
    flags: Flags,
}

impl<'a> Reading<'a> {
    fn exact(session: &'a Session) -> Self {
        Self { session, flags: Flags::Followed }
    }

    /// The other reading, if the session has a flag.
    fn coarse(session: &'a Session) -> Option<Self> {
        session.has(&|stmt| matches!(stmt, Stmt::Let(_))).then_some(Self { session, flags: Flags::EitherWay })
    }

    fn model_of(self, code: impl Iterator<Item = &'a Block>, size: usize, rules: Rules) -> Model {
        let flow = Flow::sized(code, self.session.family, size);
        Model::new(if self.flags == Flags::Followed { flow.following_flags() } else { flow }, rules)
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

    /// A fault that the session has even if each retry gets through.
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

    /// The number of members that the error is about, if no fewer would do.
    fn size(self, error: &str) -> Option<usize> {
        match (self.session.family.map(|family| family.size), confirm::size(error)) {
            (None, None) => Some(0),
            (Some(Size::Exactly(size)), told) if told.is_none_or(|told| told == size) => Some(size),
            (Some(Size::Given), Some(size @ 1)) | (Some(Size::Open(_)), Some(size @ 0)) => Some(size),
            (Some(Size::Given | Size::Open(_)), Some(size @ 1..)) if self.fault_at(size - 1).is_none() => {
                Some(size)
            }
            _ => None,
        }
    }

    fn confirms(self, error: &str) -> bool {
        let session = self.session;
        if confirm::is_unproved(error) {
            return session.posts() || session.family.is_some();
        }
        if confirm::is_about_a_retry(error) && confirm::is_abridged(error) {
            return self.stuck_retry().is_some();
        }
        let Some(size) = self.size(error) else { return false };
        let mut rules =
            vec![if confirm::runs_ahead(error) { Rules::at_run_time } else { Rules::checked }(session)];
        if session.retries() {
            rules.extend(
                [Rules::checked, Rules::at_run_time].map(|rules| rules(session).waiting_for_room(session)),
            );
        }
        rules.into_iter().any(|mut rules| {
            rules.most_states = MOST_STATES;
            (rules.beyond, rules.longest) =
                (Beyond::Nothing, rules.longest.max(confirm::longest_queue(error) + 1));
            // A written type is checked as well as its body, and it goes on where the body aborts.
            confirm::is_true(&self.model(size, rules.clone()), error)
                || confirm::is_true(&self.model_of(session.types(), size, rules), error)
        })
    }
}

/// The states of the session as it is checked, with the most members that it is judged at.
pub fn model(session: &Session) -> Model {
    Reading::exact(session).model(*session.sizes().last().unwrap(), Rules::checked(session))
}

/// A fault that the session has with the queues that it is checked with.
pub fn checked_fault(session: &Session) -> Option<String> {
    let exact = Reading::exact(session);
    exact.at_some_size(|size| exact.fault_at(size))
}

fn mismatch(model: &Model) -> Option<String> {
    model.mismatch().map(|link| format!("{link:?} can bring a label that is not expected"))
}

/// How the session can go wrong, if it can.
pub fn fault(session: &Session) -> Option<String> {
    let exact = Reading::exact(session);
    exact.fault().or_else(|| exact.stuck_retry())
}

/// Whether the session is sound only while the runtime keeps some link a rendezvous.
pub fn needs_a_rendezvous(session: &Session) -> bool {
    let rules = Rules::at_run_time(session).queueing_everywhere();
    fault(session).is_none() && Reading::exact(session).model(session.sizes()[0], rules).mismatch().is_some()
}

pub fn needs_two_members(session: &Session) -> bool {
    let exact = Reading::exact(session);
    session.sizes() == [1, 2] && exact.fault_at(1).is_none() && exact.fault_at(2).is_some()
}

/// Whether the session is sound but for a retry that can wait for ever.
pub fn needs_more_room(session: &Session) -> bool {
    let exact = Reading::exact(session);
    exact.stuck_retry().is_some() && exact.fault().is_none()
}

pub fn kind(error: &str) -> &'static str {
    if confirm::is_unproved(error) { "not proved" } else { confirm::kind(error).unwrap_or("other") }
}

/// Whether an accepted session is promised to run well, or else why it should not have been accepted.
pub fn is_promised(session: &Session, warnings: &[String]) -> Result<bool, String> {
    let is_warned = warnings.iter().any(|warning| confirm::is_about_a_retry(warning));
    let fault = |reading: Reading| reading.fault().or_else(|| (!is_warned).then(|| reading.stuck_retry())?);
    match fault(Reading::exact(session)) {
        None => Ok(!is_warned),
        // Any `while` is taken to be able to end, unless its flag had to be followed.
        Some(_) if Reading::coarse(session).is_some_and(|coarse| fault(coarse).is_none()) => Ok(false),
        Some(fault) => Err(format!("accepted, but {fault}")),
    }
}

/// One of the errors that is not true of the model.
pub fn false_error<'a>(session: &Session, errors: &'a [String]) -> Option<&'a String> {
    // A session that is faulty either way is given whichever errors are fewer.
    let is_coarse =
        |error| Reading::coarse(session).is_some_and(|it| it.confirms(error)) && fault(session).is_some();
    errors.iter().find(|error| !Reading::exact(session).confirms(error) && !is_coarse(error))
}

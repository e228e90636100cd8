//! Holds the macro's verdict to the model's.

use crate::confirm;
use crate::flow::Flow;
use crate::model::Model;
use crate::program::{Session, Size};
use crate::rules::{Beyond, MOST_STATES, Rules};

fn model(session: &Session, size: usize, rules: Rules) -> Model {
    Model::new(Flow::sized(session.bodies(), session.family, size), rules)
}

fn fault_at(session: &Session, size: usize) -> Option<String> {
    let model = model(session, size, Rules::checked(session));
    mismatch(&model).or_else(|| model.hang(session.level))
}

/// A fault that the session has with the queues that it is checked with.
pub fn checked_fault(session: &Session) -> Option<String> {
    session.sizes().into_iter().find_map(|size| fault_at(session, size))
}

fn mismatch(model: &Model) -> Option<String> {
    model.mismatch().map(|link| format!("{link:?} can bring a label that is not expected"))
}

/// Why the session should be refused, if it should.
pub fn fault(session: &Session) -> Option<String> {
    let with_queues = |size| mismatch(&model(session, size, Rules::at_run_time(session)));
    checked_fault(session).or_else(|| session.sizes().into_iter().find_map(with_queues))
}

/// Whether the session is sound only while the runtime keeps some link a rendezvous.
pub fn needs_a_rendezvous(session: &Session) -> bool {
    let rules = Rules::at_run_time(session).queueing_everywhere();
    fault(session).is_none() && model(session, session.sizes()[0], rules).mismatch().is_some()
}

pub fn needs_two_members(session: &Session) -> bool {
    session.sizes() == [1, 2] && fault_at(session, 1).is_none() && fault_at(session, 2).is_some()
}

pub fn kind(error: &str) -> &'static str {
    if confirm::is_unproved(error) { "not proved" } else { confirm::kind(error).unwrap_or("other") }
}

/// How the macro's errors, or their absence, disagree with the model.
pub fn disagreement(session: &Session, errors: &[String]) -> Option<String> {
    if errors.is_empty() {
        return fault(session).map(|fault| format!("accepted, but {fault}"));
    }
    let is_true = |error: &str| {
        if confirm::is_unproved(error) {
            return session.posts() || session.family.is_some();
        }
        let size = match (session.family.map(|family| family.size), confirm::size(error)) {
            (None, None) => 0,
            (Some(Size::Exactly(size)), told) if told.is_none_or(|told| told == size) => size,
            (Some(Size::Given), Some(size @ 1)) | (Some(Size::Open(_)), Some(size @ 0)) => size,
            (Some(Size::Given | Size::Open(_)), Some(size @ 1..))
                if fault_at(session, size - 1).is_none() =>
            {
                size
            }
            _ => return false,
        };
        let rules = if confirm::runs_ahead(error) { Rules::at_run_time } else { Rules::checked };
        let mut rules = rules(session);
        rules.most_states = MOST_STATES;
        (rules.beyond, rules.longest) =
            (Beyond::Nothing, rules.longest.max(confirm::longest_queue(error) + 1));
        // A written type is checked as well as its body, and it goes on where the body aborts.
        let flows = [
            Flow::sized(session.bodies(), session.family, size),
            Flow::sized(session.types(), session.family, size),
        ];
        flows.into_iter().any(|flow| confirm::is_true(&Model::new(flow, rules.clone()), error))
    };
    errors.iter().find(|error| !is_true(error)).cloned()
}

//! Holds the macro's verdict to the model's.

use crate::confirm;
use crate::flow::Flow;
use crate::model::Model;
use crate::program::Session;
use crate::rules::{Beyond, Rules};

/// A fault that the session has with the queues that it is checked with.
pub fn checked_fault(session: &Session) -> Option<String> {
    let model = Model::new(Flow::new(session.bodies()), Rules::checked(session));
    mismatch(&model).or_else(|| model.hang(session.level))
}

fn mismatch(model: &Model) -> Option<String> {
    model.mismatch().map(|link| format!("{link:?} can bring a label that is not expected"))
}

/// Why the session should be refused, if it should.
pub fn fault(session: &Session) -> Option<String> {
    checked_fault(session)
        .or_else(|| mismatch(&Model::new(Flow::new(session.bodies()), Rules::at_run_time(session))))
}

/// Whether the session is sound only while the runtime keeps some link a rendezvous.
pub fn needs_a_rendezvous(session: &Session) -> bool {
    let rules = Rules::at_run_time(session).queueing_everywhere();
    fault(session).is_none() && Model::new(Flow::new(session.bodies()), rules).mismatch().is_some()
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
            return session.posts();
        }
        let rules = if confirm::runs_ahead(error) { Rules::at_run_time } else { Rules::checked };
        let mut rules = rules(session);
        (rules.beyond, rules.longest) =
            (Beyond::Nothing, rules.longest.max(confirm::longest_queue(error) + 1));
        // A written type is checked as well as its body, and it goes on where the body aborts.
        let flows = [Flow::new(session.bodies()), Flow::new(session.types())];
        flows.into_iter().any(|flow| confirm::is_true(&Model::new(flow, rules.clone()), error))
    };
    errors.iter().find(|error| !is_true(error)).cloned()
}

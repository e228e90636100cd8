//! The paper's *oracles*: schedulers that choose which participants move next when a session's types are run together.

use super::environment::Environment;
use super::session_type::TypeKind;
use crate::paper::term::Name;

/// A choice of which participants move next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pick {
    /// This participant enters a round of its recursive type.
    One(Name),
    /// These two participants communicate.
    Two(Name, Name),
}

/// A scheduler that chooses which participants move next: the paper's `Ω`. It is *fair* if it always chooses
/// participants that are ready (one of the [`fair_picks`]), and returns `None` only when none are.
pub trait Oracle {
    /// Who moves next, given each participant's current type: the paper's `Ω(Δ)`.
    fn pick(&self, environment: &Environment) -> Option<Pick>;
}

impl<F: Fn(&Environment) -> Option<Pick>> Oracle for F {
    fn pick(&self, environment: &Environment) -> Option<Pick> {
        self(environment)
    }
}

/// Every choice of who is ready to move next: the pairs about to talk to each other, and then the participants at the
/// start of a recursive type, each sorted by name.
pub fn fair_picks(environment: &Environment) -> impl Iterator<Item = Pick> {
    let pairs = environment.facing().map(|[(p, _), (q, _)]| Pick::Two(p.clone(), q.clone()));
    let folded = environment.iter().filter(|(_, own)| matches!(own.kind(), TypeKind::Rec(..)));
    pairs.chain(folded.map(|(p, _)| Pick::One(p.clone())))
}

/// A scheduler that prefers two participants that are about to talk to each other. Failing that, it lets the first
/// participant by name that is at a loop enter it.
#[derive(Clone, Copy, Debug)]
pub struct CommunicationFirst;

impl Oracle for CommunicationFirst {
    fn pick(&self, environment: &Environment) -> Option<Pick> {
        fair_picks(environment).next()
    }
}

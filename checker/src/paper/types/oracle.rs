//! Oracles, which choose the participants that move next in the paper's deterministic transitions.

use super::environment::Environment;
use super::session_type::TypeKind;
use crate::paper::term::Name;

/// An oracle's choice of who moves next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pick {
    /// This participant unfolds its recursive type.
    One(Name),
    /// These two participants communicate.
    Two(Name, Name),
}

/// Chooses who moves next: the paper's `Ω`. An oracle is *fair* if it always returns one of the [`fair_picks`], and
/// `None` only when there is none.
pub trait Oracle {
    /// Who moves next in `environment`: the paper's `Ω(Δ)`.
    fn pick(&self, environment: &Environment) -> Option<Pick>;
}

impl<F: Fn(&Environment) -> Option<Pick>> Oracle for F {
    fn pick(&self, environment: &Environment) -> Option<Pick> {
        self(environment)
    }
}

/// Every pick that a fair oracle may return: the pairs that name each other, and then the participants that can unfold,
/// each sorted by name.
pub fn fair_picks(environment: &Environment) -> impl Iterator<Item = Pick> {
    let pairs = environment.facing().map(|[(p, _), (q, _)]| Pick::Two(p.clone(), q.clone()));
    let folded = environment.iter().filter(|(_, own)| matches!(own.kind(), TypeKind::Rec(..)));
    pairs.chain(folded.map(|(p, _)| Pick::One(p.clone())))
}

/// The fair oracle that prefers a communication, and otherwise unfolds the participant whose name comes first.
#[derive(Clone, Copy, Debug)]
pub struct CommunicationFirst;

impl Oracle for CommunicationFirst {
    fn pick(&self, environment: &Environment) -> Option<Pick> {
        fair_picks(environment).next()
    }
}

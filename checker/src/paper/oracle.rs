//! Oracles, which say who moves next.

use super::{Environment, Name, TypeKind};

/// An oracle's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pick {
    /// This participant unfolds.
    One(Name),
    /// These two communicate.
    Two(Name, Name),
}

/// `Ω`. It is fair if it always gives one of the [`fair_picks`], and gives nothing only when there is none.
pub trait Oracle {
    /// `Ω(Δ)`
    fn pick(&self, environment: &Environment) -> Option<Pick>;
}

impl<F: Fn(&Environment) -> Option<Pick>> Oracle for F {
    fn pick(&self, environment: &Environment) -> Option<Pick> {
        self(environment)
    }
}

/// Every answer that a fair oracle may give: the facing pairs, and then those who can unfold, each by name.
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

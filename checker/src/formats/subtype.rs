//! Decides whether a payload that is itself a session type may be sent where another is expected (subtyping), by the
//! rules of mpstk, another protocol checker.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::{Budget, Declarations, Direction, Sort, Term, TermId};

/// The session types that one session uses as payloads.
#[derive(Default)]
pub(super) struct Payloads {
    types: HashMap<Sort, TermId>,
    /// The body of each `rec` in the types, by the `rec`'s number. If the body starts with further `rec`s, they are
    /// skipped.
    bodies: Vec<Option<TermId>>,
    /// Maps each use of a recursion variable to the number of the `rec` that binds it.
    mentions: HashMap<TermId, usize>,
    /// For each label, the payload types that it is sent with and those that it is received with.
    uses: HashMap<String, [BTreeSet<Sort>; 2]>,
}

/// The first send, receive or choice of a type, after looking through its `rec`s and their variables. `None` if the
/// type is `end`.
type Head = Option<TermId>;

impl Payloads {
    pub fn define(&mut self, sort: Sort, term: TermId) {
        self.types.insert(sort, term);
    }

    /// Notes in `self.uses` that `label` is sent or received with the payload type `sort`.
    pub fn note(&mut self, label: &str, direction: Direction, sort: Sort) {
        self.uses.entry(label.into()).or_default()[usize::from(direction == Direction::Receive)].insert(sort);
    }

    pub fn binders(&self) -> usize {
        self.bodies.len()
    }

    /// Gives a number to a `rec` whose body is about to be parsed.
    pub fn open_binder(&mut self) -> usize {
        self.bodies.push(None);
        self.bodies.len() - 1
    }

    /// Stores the body of the `rec` numbered `binder` in `self.bodies`. Returns false if the body is just that `rec`'s
    /// own variable, which is ill-formed.
    pub fn close_binder(&mut self, binder: usize, body: TermId, terms: &Declarations) -> bool {
        // `rec`s are numbered in the order written. So if the body starts with another `rec`, that one is `binder + 1`,
        // and its own body is already in `self.bodies`.
        let inner = if let Term::Rec { .. } = terms.get(body) { self.bodies[binder + 1] } else { Some(body) };
        self.bodies[binder] = inner;
        inner.and_then(|inner| self.mentions.get(&inner)) != Some(&binder)
    }

    pub fn mention(&mut self, variable: TermId, binder: usize) {
        self.mentions.insert(variable, binder);
    }

    /// The pairs (sent, expected) of different payload types that are used with the same label, and where the sent type
    /// is a subtype of the expected one. `None` if the budget runs out.
    pub fn subsorts(&self, terms: &Declarations) -> Option<HashSet<(Sort, Sort)>> {
        let mut comparison = Comparison { payloads: self, terms, budget: Budget::default() };
        let mut pairs = HashSet::new();
        for [sent, expected] in self.uses.values() {
            for pair in sent.iter().flat_map(|&sent| expected.iter().map(move |&expected| (sent, expected))) {
                if pair.0 != pair.1 && comparison.is_subtype(pair)? {
                    pairs.insert(pair);
                }
            }
        }
        Some(pairs)
    }
}

struct Comparison<'a> {
    payloads: &'a Payloads,
    terms: &'a Declarations,
    budget: Budget,
}

/// A choice in a session type that is used as a payload: its peer and direction, and for each label the payload type
/// and the type that follows.
type Branches<'a> = (Option<(&'a str, Direction)>, BTreeMap<&'a str, (Sort, TermId)>);

impl<'a> Comparison<'a> {
    /// Looks through the `rec`s and recursion variables at the start of the type `term`, to what it does first. Returns
    /// `None` if the budget runs out.
    fn head(&mut self, mut term: TermId) -> Option<Head> {
        loop {
            self.budget.spend(1).ok()?;
            term = match self.terms.get(term) {
                Term::Rec { body, .. } => *body,
                Term::Name(_) => self.payloads.bodies[self.payloads.mentions[&term]]?,
                Term::End => return Some(None),
                _ => return Some(Some(term)),
            };
        }
    }

    fn branches(&self, head: Head) -> Branches<'a> {
        let parts = match head.map(|head| self.terms.get(head)) {
            Some(Term::Sum(parts)) => parts,
            _ => head.as_slice(),
        };
        let mut branches = Branches::default();
        for part in parts {
            if let Term::Prefix { peer, direction, label, sort, next } = self.terms.get(*part) {
                branches.0 = Some((peer, *direction));
                branches.1.insert(label, (*sort, *next));
            }
        }
        branches
    }

    /// Whether the first payload type is a subtype of the second, or `None` if the budget runs out. A subtype receives
    /// fewer labels or sends more. Types can loop, so a pair that is met again is assumed to hold.
    fn is_subtype(&mut self, sorts: (Sort, Sort)) -> Option<bool> {
        let (mut payloads, mut types, mut assumed) = (vec![sorts], Vec::new(), HashSet::new());
        loop {
            self.budget.spend(8).ok()?;
            let (sub, sup) = match (payloads.pop(), types.last()) {
                (Some((sub, sup)), _) if sub == sup => continue,
                (Some((sub, sup)), _) => {
                    match [sub, sup].map(|sort| (self.payloads.types.get(&sort), sort == Sort::UNIT)) {
                        [(None, false), _] | [_, (None, false)] => return Some(false),
                        [(sub, _), (sup, _)] => (sub.copied(), sup.copied()),
                    }
                }
                (None, Some(_)) => types.pop().map(|(sub, sup)| (Some(sub), Some(sup)))?,
                (None, None) => return Some(true),
            };
            let mut head = |term: Option<TermId>| term.map_or(Some(None), |term| self.head(term));
            let heads = (head(sub)?, head(sup)?);
            if !assumed.insert(heads) {
                continue;
            }
            let ((heading, sub), (other, sup)) = (self.branches(heads.0), self.branches(heads.1));
            self.budget.spend(4 * (sub.len() + sup.len())).ok()?;
            let sends = heading.is_some_and(|(_, direction)| direction == Direction::Send);
            let (fewer, more) = if sends { (&sup, &sub) } else { (&sub, &sup) };
            if heading != other || !fewer.keys().all(|label| more.contains_key(label)) {
                return Some(false);
            }
            for label in fewer.keys() {
                payloads.push((fewer[label].0, more[label].0));
                types.push((sub[label].1, sup[label].1));
            }
        }
    }
}

//! Ties each name to what it stands for.

use std::collections::HashMap;

use super::{Declaration, Declarations, Flaw, IllFormed, Owner, Term, TermId};
use crate::knots::{Knot, knots};
use crate::names::Names;
use crate::{Origin, text};

/// A search for a likely name reads every name, so only the first few flaws get one.
const SUGGESTIONS: usize = 50;

/// What a [`Term::Name`] stands for.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Binder(TermId),
    State(usize),
}

#[derive(Clone, Copy)]
enum Line {
    Role(usize),
    State(usize),
}

pub(super) struct Scope<'a> {
    source: &'a Declarations,
    pub names: Names,
    /// The declarations that count, by role.
    pub roles: Vec<&'a Declaration>,
    /// By term.
    pub targets: Vec<Option<Target>>,
    /// By state: the knot that it is part of, if it can reach itself.
    pub knots: Vec<Option<Knot>>,
    lines: Vec<Option<Line>>,
}

impl Scope<'_> {
    pub fn flaw(&self, term: TermId, flaw: Flaw) -> IllFormed {
        let owner = self.lines[term.index()].map(|line| match line {
            Line::Role(index) => Owner::Role(self.source.roles[index].name.clone()),
            Line::State(index) => Owner::State(self.source.states[index].name.clone()),
        });
        IllFormed { flaw, origin: self.source.origin(term), owner }
    }

    fn require_role(&self, peer: &str, term: TermId, flaws: &mut Vec<IllFormed>) {
        if self.names.find_role(peer).is_none() {
            let meant = suggest(peer, self.source.roles.iter().map(|role| &*role.name), flaws);
            flaws.push(self.flaw(term, Flaw::UnknownPeer(peer.into(), meant)));
        }
    }
}

enum Visit<'a> {
    Enter(TermId),
    Unbind(&'a str),
}

pub(super) fn resolve<'a>(source: &'a Declarations, flaws: &mut Vec<IllFormed>) -> Scope<'a> {
    let mut scope = Scope {
        source,
        names: source.names.clone(),
        roles: Vec::new(),
        targets: vec![None; source.terms.len()],
        knots: Vec::new(),
        lines: vec![None; source.terms.len()],
    };
    let mut refuse = |flaw, origin| flaws.push(IllFormed { flaw, origin, owner: None });
    for role in &source.roles {
        if scope.names.add_role(&role.name).index() == scope.roles.len() {
            scope.roles.push(role);
        } else {
            refuse(Flaw::DuplicateRole(role.name.clone()), role.origin);
        }
    }
    if scope.roles.is_empty() {
        refuse(Flaw::NoRoles, Origin(0));
    }
    let mut states = HashMap::new();
    for (index, state) in source.states.iter().enumerate() {
        if *states.entry(state.name.as_str()).or_insert(index) != index {
            refuse(Flaw::DuplicateState(state.name.clone()), state.origin);
        }
    }

    let mut mentions = vec![Vec::new(); source.states.len()];
    let roles = source.roles.iter().enumerate().map(|(index, role)| (Line::Role(index), role.term));
    let named = source.states.iter().enumerate().map(|(index, state)| (Line::State(index), state.term));
    for (line, root) in roles.chain(named) {
        let mut binders: HashMap<&str, Vec<TermId>> = HashMap::new();
        let mut stack = vec![Visit::Enter(root)];
        while let Some(visit) = stack.pop() {
            let id = match visit {
                Visit::Enter(id) => id,
                Visit::Unbind(binder) => {
                    binders.entry(binder).or_default().pop();
                    continue;
                }
            };
            if scope.lines[id.index()].replace(line).is_some() {
                continue;
            }
            match source.get(id) {
                Term::End | Term::Unknown => {}
                Term::Sum(parts) => stack.extend(parts.iter().rev().copied().map(Visit::Enter)),
                Term::Rec { binder, body } => {
                    binders.entry(binder).or_default().push(id);
                    stack.extend([Visit::Unbind(binder), Visit::Enter(*body)]);
                }
                Term::Prefix { peer, next, .. } | Term::Post { peer, next, .. } => {
                    scope.require_role(peer, id, flaws);
                    stack.push(Visit::Enter(*next));
                }
                Term::Closed { peers, next } => {
                    peers.iter().for_each(|peer| scope.require_role(peer, id, flaws));
                    stack.push(Visit::Enter(*next));
                }
                Term::Event { next } => stack.push(Visit::Enter(*next)),
                Term::Name(name) => {
                    let bound = binders.get(name.as_str()).and_then(|recs| recs.last()).copied();
                    let target =
                        bound.map(Target::Binder).or(states.get(name.as_str()).copied().map(Target::State));
                    scope.targets[id.index()] = target;
                    match (line, target) {
                        (Line::State(from), Some(Target::State(to))) => mentions[from].push(to),
                        (_, Some(_)) => {}
                        (_, None) => {
                            let open =
                                binders.iter().filter(|(_, recs)| !recs.is_empty()).map(|(name, _)| *name);
                            let meant =
                                suggest(name, open.chain(states.keys().copied()).chain(["end"]), flaws);
                            flaws.push(scope.flaw(id, Flaw::Unbound(name.clone(), meant)));
                        }
                    }
                }
            }
        }
    }
    scope.knots = knots(&mentions);
    scope
}

fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str>, flaws: &[IllFormed]) -> Option<String> {
    if flaws.len() < SUGGESTIONS { text::nearest(name, known).map(String::from) } else { None }
}

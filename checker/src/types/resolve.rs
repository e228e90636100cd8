//! Ties each name to what it stands for.

use super::{Declaration, Declarations, Flaw, IllFormed, Owner, Rules, Term, TermId};
use crate::names::Names;
use crate::scc::{Scc, cyclic_sccs};
use crate::{Origin, Size, text};
use indexmap::{IndexMap, IndexSet};

/// A search for a likely name reads every name, so only the first few flaws get one.
const SUGGESTIONS: usize = 50;

/// Each `for` binds this variable.
const CONTINUE: &str = "continue";

/// Unless it is bound or declared, this stands for nothing, and so compiles to an abort.
const ABORT: &str = "abort";

/// What a [`Term::Name`] stands for.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Binder(TermId),
    State(usize),
    /// The head of this `for`.
    LoopHead(TermId),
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
    pub sccs: Vec<Option<Scc>>,
    /// For a term and a member's name in it: the message or the `for` that gives that name.
    pub binders: IndexMap<(TermId, &'a str), TermId>,
    /// For each message or `for` that names a member: the name and its family.
    pub bindings: IndexMap<TermId, (&'a str, &'a str)>,
    /// Every name that is given to a member.
    member_names: IndexSet<&'a str>,
    lines: Vec<Option<Line>>,
}

impl<'a> Scope<'a> {
    pub fn flaw(&self, term: TermId, flaw: Flaw) -> IllFormed {
        let owner = self.lines[term.index()].map(|line| match line {
            Line::Role(index) => Owner::Role(self.source.roles[index].name.clone()),
            Line::State(index) => Owner::State(self.source.states[index].name.clone()),
        });
        IllFormed { flaw, origin: self.source.origin(term), owner }
    }

    fn require_peer(
        &mut self,
        peer: &'a str,
        term: TermId,
        members: &Members<'a>,
        flaws: &mut Vec<IllFormed>,
    ) {
        if self.names.find_role(peer).is_some() {
            return;
        }
        if let Some(binder) = members.binder(peer) {
            self.binders.insert((term, peer), binder);
        } else if self.member_names.contains(peer) {
            flaws.push(self.flaw(term, Flaw::NameOutOfScope(peer.into())));
        } else {
            let meant = suggest(peer, self.source.roles.iter().map(|role| &*role.name), flaws);
            flaws.push(self.flaw(term, Flaw::UnknownPeer(peer.into(), meant)));
        }
    }

    /// Notes that `binder` calls a member of `family` by `name`, which is written at `term`.
    fn bind(
        &mut self,
        term: TermId,
        binder: TermId,
        name: &'a str,
        family: &'a str,
        flaws: &mut Vec<IllFormed>,
    ) {
        let is_known = self.names.find_role(family).is_some() || self.member_names.contains(family);
        if self.names.find_role(name).is_some() {
            flaws.push(self.flaw(term, Flaw::NameOfARole(name.into())));
        } else if is_known && !self.source.sizes.contains_key(family) {
            flaws.push(self.flaw(term, Flaw::NotAFamily(name.into(), family.into())));
        }
        self.bindings.insert(binder, (name, family));
    }
}

/// The members that have a name at one point of a type, each with its binders from the outermost in.
#[derive(Default)]
struct Members<'a>(IndexMap<&'a str, Vec<TermId>>);

impl<'a> Members<'a> {
    fn name(&mut self, name: &'a str, binder: TermId) {
        self.0.entry(name).or_default().push(binder);
    }

    fn forget(&mut self, name: &'a str) {
        self.0.entry(name).or_default().pop();
    }

    fn binder(&self, name: &str) -> Option<TermId> {
        self.0.get(name)?.last().copied()
    }
}

enum Visit<'a> {
    Enter(TermId),
    Unbind(&'a str),
    /// The end of the scope of a member's name.
    Forget(&'a str),
}

pub(super) fn resolve<'a>(source: &'a Declarations, flaws: &mut Vec<IllFormed>) -> Scope<'a> {
    let mut scope = Scope {
        source,
        names: source.names.clone(),
        roles: Vec::new(),
        targets: vec![None; source.terms.len()],
        sccs: Vec::new(),
        binders: IndexMap::new(),
        bindings: IndexMap::new(),
        member_names: (source.terms.iter())
            .filter_map(|(term, _)| match term {
                Term::Bind { name, .. } | Term::For { name, .. } | Term::Pick { name, .. } => {
                    Some(name.as_str())
                }
                _ => None,
            })
            .collect(),
        lines: vec![None; source.terms.len()],
    };
    let mut refuse = |flaw, origin| flaws.push(IllFormed { flaw, origin, owner: None });
    for role in &source.roles {
        if scope.names.add_role(&role.name).index() == scope.roles.len() {
            scope.roles.push(role);
            if source.sizes.get(&role.name) == Some(&Size::Exactly(0)) {
                refuse(Flaw::EmptyFamily(role.name.clone()), role.origin);
            }
        } else {
            refuse(Flaw::DuplicateRole(role.name.clone()), role.origin);
        }
    }
    if scope.roles.is_empty() {
        refuse(Flaw::NoRoles, Origin(0));
    }
    let mut states = IndexMap::new();
    for (index, state) in source.states.iter().enumerate() {
        if *states.entry(state.name.as_str()).or_insert(index) != index {
            refuse(Flaw::DuplicateState(state.name.clone()), state.origin);
        }
    }

    let mut mentions = vec![Vec::new(); source.states.len()];
    let roles = source.roles.iter().enumerate().map(|(index, role)| (Line::Role(index), role.term));
    let named = source.states.iter().enumerate().map(|(index, state)| (Line::State(index), state.term));
    for (line, root) in roles.chain(named) {
        let mut binders: IndexMap<&str, Vec<Target>> = IndexMap::new();
        let mut members = Members::default();
        let mut stack = vec![Visit::Enter(root)];
        while let Some(visit) = stack.pop() {
            let id = match visit {
                Visit::Enter(id) => id,
                Visit::Unbind(binder) => {
                    binders.entry(binder).or_default().pop();
                    continue;
                }
                Visit::Forget(name) => {
                    members.forget(name);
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
                    binders.entry(binder).or_default().push(Target::Binder(id));
                    stack.extend([Visit::Unbind(binder), Visit::Enter(*body)]);
                }
                Term::Prefix { peer, next, .. } | Term::Post { peer, next, .. } => {
                    scope.require_peer(peer, id, &members, flaws);
                    if let Some(&(name, _)) = scope.bindings.get(&id) {
                        members.name(name, id);
                        stack.push(Visit::Forget(name));
                    }
                    stack.push(Visit::Enter(*next));
                }
                Term::Closed { peers, next } => {
                    peers.iter().for_each(|peer| scope.require_peer(peer, id, &members, flaws));
                    stack.push(Visit::Enter(*next));
                }
                Term::Bind { name, message } => {
                    if let Term::Prefix { peer, .. } | Term::Post { peer, .. } = source.get(*message) {
                        scope.bind(id, *message, name, peer, flaws);
                    }
                    stack.push(Visit::Enter(*message));
                }
                Term::For { name, family, body, next } => {
                    scope.require_peer(family, id, &members, flaws);
                    scope.bind(id, id, name, family, flaws);
                    members.name(name, id);
                    binders.entry(CONTINUE).or_default().push(Target::LoopHead(id));
                    stack.extend([
                        Visit::Enter(*next),
                        Visit::Unbind(CONTINUE),
                        Visit::Forget(name),
                        Visit::Enter(*body),
                    ]);
                }
                Term::Pick { name, family, next } => {
                    scope.require_peer(family, id, &members, flaws);
                    scope.bind(id, id, name, family, flaws);
                    members.name(name, id);
                    stack.extend([Visit::Forget(name), Visit::Enter(*next)]);
                }
                Term::Silence(peer) => scope.require_peer(peer, id, &members, flaws),
                Term::Event { next } => stack.push(Visit::Enter(*next)),
                Term::Name(name) => {
                    let bound = binders.get(name.as_str()).and_then(|recs| recs.last()).copied();
                    let member = name.strip_prefix(CONTINUE).and_then(|rest| rest.strip_prefix(' '));
                    let for_term = member.and_then(|member| members.binder(member));
                    let for_term =
                        for_term.filter(|&for_term| matches!(source.get(for_term), Term::For { .. }));
                    let target = bound
                        .or(for_term.map(Target::LoopHead))
                        .or(states.get(name.as_str()).copied().map(Target::State));
                    scope.targets[id.index()] = target;
                    match (line, target) {
                        (Line::State(from), Some(Target::State(to))) => mentions[from].push(to),
                        (_, Some(_)) => {}
                        (_, None) if name == ABORT && source.rules == Rules::General => {}
                        (_, None) if name == CONTINUE || member.is_some() => {
                            flaws.push(scope.flaw(id, Flaw::StrayContinue))
                        }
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
    scope.sccs = cyclic_sccs(&mentions);
    scope
}

fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str>, flaws: &[IllFormed]) -> Option<String> {
    if flaws.len() < SUGGESTIONS { text::nearest(name, known).map(String::from) } else { None }
}

//! Name resolution: finds what each name in a written type refers to, whether it is a recursion variable, a state, a
//! peer, a token, or a variable that names a family member.

use std::collections::{HashMap, HashSet};

use super::declarations::{Declaration, Declarations, Rules, TokenDeclaration};
use super::flaw::{Flaw, IllFormed, Owner};
use super::term::{Term, TermId};
use crate::algorithms::{Scc, cyclic_sccs};
use crate::{Names, Origin, Size, text};

/// Only this many errors get a "did you mean" suggestion, since each suggestion scans every name.
const SUGGESTIONS: usize = 50;

/// The word that, in a written type, goes on to the next round of the innermost `for`.
const CONTINUE: &str = "continue";

/// The word that, in a written type, says that the role is certain to fail. A `rec` variable or a state of the same
/// name hides it.
const ABORT: &str = "abort";

/// What a name in a written type refers to: an enclosing `rec`, a declared state, or the `for` loop of a `continue`.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Binder(TermId),
    State(usize),
    /// The name is a `continue`, which goes to the next round of this `for` loop.
    LoopHead(TermId),
}

/// A `role` or `state` declaration, by its index among those of its kind.
#[derive(Clone, Copy)]
enum Line {
    Role(usize),
    State(usize),
}

/// The result of name resolution for one session.
pub(crate) struct Scope<'a> {
    source: &'a Declarations,
    pub names: Names,
    /// The declaration of each role, indexed by role. Duplicates are left out.
    pub roles: Vec<&'a Declaration>,
    /// What each name in a type refers to, indexed by syntax node. `None` for a node that is not a known name.
    pub targets: Vec<Option<Target>>,
    /// For each declared state, its group of mutually recursive states, or `None` if it is not recursive.
    pub sccs: Vec<Option<Scc>>,
    /// For each use of a variable that names a family member, keyed by the syntax node and the variable's name: the
    /// node that introduces the variable, such as `for w in worker`.
    pub binders: HashMap<(TermId, &'a str), TermId>,
    /// For each syntax node that introduces a variable for a family member: the names of the variable and of the
    /// family, such as `("w", "worker")`.
    pub bindings: HashMap<TermId, (&'a str, &'a str)>,
    /// The names of all the variables that hold a family member, anywhere in the session's types.
    member_names: HashSet<&'a str>,
    /// The `role` or `state` declaration that contains each syntax node, indexed by node.
    lines: Vec<Option<Line>>,
}

impl<'a> Scope<'a> {
    /// Adds a location to the error `flaw`: that of the syntax node `term`, and the declaration that contains the node.
    pub fn flaw(&self, term: TermId, flaw: Flaw) -> IllFormed {
        let owner = self.lines[term.index()].map(|line| match line {
            Line::Role(index) => Owner::Role(self.source.roles[index].name.clone()),
            Line::State(index) => Owner::State(self.source.states[index].name.clone()),
        });
        IllFormed { flaw, origin: self.source.origin(term), owner }
    }

    /// Resolves `peer`, as written at the syntax node `term`, to a role or to a variable in scope that names a family
    /// member. Adds an error to `flaws` if it is neither.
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

    /// Adds an error to `flaws` if `token`, as written at the syntax node `term`, is not a declared token.
    fn require_token(&self, token: &str, term: TermId, flaws: &mut Vec<IllFormed>) {
        let flaw = if self.names.find_token(token).is_some() {
            return;
        } else if self.names.find_role(token).is_some() {
            Flaw::RoleAsToken(token.into())
        } else {
            let meant = suggest(token, self.source.tokens.iter().map(|token| &*token.name), flaws);
            Flaw::UnknownToken(token.into(), meant)
        };
        flaws.push(self.flaw(term, flaw));
    }

    /// Notes in `self.bindings` that the syntax node `binder` introduces the variable `name` for a member of `family`.
    /// Any error is located at the node `term`.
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

/// The variables that name a family member, such as `w`, and are in scope at one point of a type. Each maps to the
/// syntax nodes that introduce it, innermost last.
#[derive(Default)]
struct Members<'a>(HashMap<&'a str, Vec<TermId>>);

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

/// A pending task in the walk that resolves the names in a type: enter a syntax node, or end a variable's scope.
enum Visit<'a> {
    Enter(TermId),
    /// Ends the scope of this recursion variable.
    Unbind(&'a str),
    /// Ends the scope of this variable for a family member.
    Forget(&'a str),
}

/// Resolves every name in the declarations, adding an error to `flaws` for each that is unknown, duplicated or misused.
pub(crate) fn resolve<'a>(source: &'a Declarations, flaws: &mut Vec<IllFormed>) -> Scope<'a> {
    let mut scope = Scope {
        source,
        names: source.names.clone(),
        roles: Vec::new(),
        targets: vec![None; source.terms.len()],
        sccs: Vec::new(),
        binders: HashMap::new(),
        bindings: HashMap::new(),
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
    let mut states = HashMap::new();
    for (index, state) in source.states.iter().enumerate() {
        if *states.entry(state.name.as_str()).or_insert(index) != index {
            refuse(Flaw::DuplicateState(state.name.clone()), state.origin);
        }
    }
    for TokenDeclaration { name, origin } in &source.tokens {
        if scope.names.find_token(name).is_some() {
            refuse(Flaw::DuplicateToken(name.clone()), *origin);
        } else if scope.names.find_role(name).is_some() {
            refuse(Flaw::TokenNameTaken(Owner::Role(name.clone())), *origin);
        } else if states.contains_key(name.as_str()) {
            refuse(Flaw::TokenNameTaken(Owner::State(name.clone())), *origin);
        }
        scope.names.add_token(name);
    }

    let mut mentions = vec![Vec::new(); source.states.len()];
    let roles = source.roles.iter().enumerate().map(|(index, role)| (Line::Role(index), role.term));
    let named = source.states.iter().enumerate().map(|(index, state)| (Line::State(index), state.term));
    for (line, root) in roles.chain(named) {
        let mut binders: HashMap<&str, Vec<Target>> = HashMap::new();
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
                Term::Prefix { peer, next, .. }
                | Term::Post { peer, next, .. }
                | Term::Defer { peer, next, .. }
                | Term::SendArm { peer, next, .. }
                | Term::Close { family: peer, next } => {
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
                    if let Term::Prefix { peer, .. }
                    | Term::Post { peer, .. }
                    | Term::Defer { peer, .. }
                    | Term::SendArm { peer, .. } = source.get(*message)
                    {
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
                Term::Event { next } | Term::MayNever { next } => stack.push(Visit::Enter(*next)),
                Term::Cancel { token, next }
                | Term::Cancelled { token, next }
                | Term::NotCancelled { token, next } => {
                    scope.require_token(token, id, flaws);
                    stack.push(Visit::Enter(*next));
                }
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

/// The known name that `name` may be a misspelling of. `None` if there is none, or `flaws` holds too many errors
/// already.
fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str>, flaws: &[IllFormed]) -> Option<String> {
    if flaws.len() < SUGGESTIONS { text::nearest(name, known).map(String::from) } else { None }
}

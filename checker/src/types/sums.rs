//! Finds what each written type does first, flattens nested choices (*sums*, written with `+`), and reports those that
//! are ill-formed.

use std::collections::HashSet;

use super::declarations::{Declarations, Rules};
use super::flaw::{Flaw, IllFormed};
use super::resolve::{Scope, Target};
use super::term::{Term, TermId};
use crate::Direction;

/// The most transitions that the state machines of all roles may have together. A named `state` is copied into each
/// role and each choice that uses it, so a small input can expand hugely.
pub(crate) const MAX_MESSAGES: usize = 2_000_000;

/// What a written type does first, such as ending or choosing among messages. A leading `rec` or `w:` is skipped, and a
/// state's name is replaced by its definition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Head {
    End,
    Unknown,
    Sum(TermId),
    /// Starts the next round of this `for` loop, as a `continue` does.
    Loop(TermId),
    Silence(TermId),
}

/// The working state for checking written types and building their state machines, once their names are resolved.
pub(crate) struct Compiler<'a> {
    pub source: &'a Declarations,
    pub scope: Scope<'a>,
    pub rules: Rules,
    pub flaws: &'a mut Vec<IllFormed>,
    /// For each syntax node, the cached result of [`Self::skip_aliases`]: the node reached from it by entering each
    /// `rec` and replacing each name by its definition.
    heads: Vec<Option<TermId>>,
    /// For each syntax node that is a choice, the cached result of [`Self::summands`]: its branches, with nested
    /// choices flattened.
    summands: Vec<Option<Vec<TermId>>>,
    /// Roughly how many transitions have been compiled so far. Compiling stops above [`MAX_MESSAGES`].
    pub messages: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(
        source: &'a Declarations,
        scope: Scope<'a>,
        rules: Rules,
        flaws: &'a mut Vec<IllFormed>,
    ) -> Self {
        let (heads, summands) = (vec![None; source.terms.len()], vec![None; source.terms.len()]);
        Self { source, scope, rules, flaws, heads, summands, messages: 0 }
    }

    /// Adds the error `flaw`, located at the syntax node `term`, to `self.flaws`.
    pub fn refuse(&mut self, term: TermId, flaw: Flaw) {
        self.flaws.push(self.scope.flaw(term, flaw));
    }

    /// If `peer`, as written at the syntax node `term`, is a variable that names a family member, such as `w`: the node
    /// that introduces the variable.
    pub fn binder(&self, term: TermId, peer: &'a str) -> Option<TermId> {
        self.scope.binders.get(&(term, peer)).copied()
    }

    /// The syntax node that `id` merely stands for: the body of a `rec`, the message after a `w:`, or the definition of
    /// a name. `None` for any other node.
    pub fn alias_target(&self, id: TermId) -> Option<TermId> {
        match (self.source.get(id), self.scope.targets[id.index()]) {
            (Term::Rec { body, .. } | Term::Bind { message: body, .. }, _) => Some(*body),
            (_, Some(Target::Binder(rec))) => Some(rec),
            (_, Some(Target::State(state))) => Some(self.source.states[state].term),
            (_, Some(Target::LoopHead(_)) | None) => None,
        }
    }

    /// Follows the type from `start` into each `rec`, past each `w:` before a message, and from each name to its
    /// definition, and returns the first syntax node that is none of those. A cycle, as in `rec X { X }`, is reported
    /// as an error.
    pub fn skip_aliases(&mut self, start: TermId) -> TermId {
        let mut path = Vec::new();
        let mut id = start;
        // While a syntax node is on `path`, its cache entry points to itself, so that a cycle of names ends this loop.
        while self.heads[id.index()].is_none() {
            self.heads[id.index()] = Some(id);
            path.push(id);
            id = self.alias_target(id).unwrap_or(id);
        }
        if self.alias_target(id).is_some()
            && path.contains(&id)
            && let Some(&last) = path.last()
            && let Term::Name(name) | Term::Rec { binder: name, .. } = self.source.get(last)
        {
            self.refuse(last, Flaw::NotContractive(name.clone()));
        }
        let head = self.heads[id.index()].unwrap_or(id);
        path.iter().for_each(|step| self.heads[step.index()] = Some(head));
        head
    }

    pub fn head(&mut self, id: TermId) -> Head {
        let head = self.skip_aliases(id);
        if let Some(Target::LoopHead(for_term)) = self.scope.targets[head.index()] {
            return Head::Loop(for_term);
        }
        match self.source.get(head) {
            Term::End => Head::End,
            Term::Prefix { .. }
            | Term::Post { .. }
            | Term::Defer { .. }
            | Term::Closed { .. }
            | Term::Event { .. }
            | Term::MayNever { .. }
            | Term::SendArm { .. }
            | Term::Cancel { .. }
            | Term::Cancelled { .. }
            | Term::NotCancelled { .. }
            | Term::Close { .. }
            | Term::For { .. }
            | Term::Pick { .. }
            | Term::Sum(_) => Head::Sum(head),
            Term::Silence(_) => Head::Silence(head),
            Term::Rec { .. } | Term::Bind { .. } | Term::Name(_) | Term::Unknown => Head::Unknown,
        }
    }

    /// The branches of the choice `sum`, with nested choices flattened and names replaced by their definitions: `a + (b
    /// + c)` gives `a`, `b` and `c`. An ill-formed branch is reported and left out.
    pub fn summands(&mut self, sum: TermId) -> Vec<TermId> {
        let source = self.source;
        if let Term::Prefix { .. } = source.get(sum) {
            return vec![sum];
        }
        if let Some(known) = &self.summands[sum.index()] {
            return known.clone();
        }
        let mut found = Vec::new();
        let (mut first, mut messages, mut calls, mut ends) = (None, HashSet::new(), HashSet::new(), false);
        // `path` holds the nested choices being flattened, outermost first, each with the length that `stack` had
        // before that choice's branches were pushed.
        let (mut path, mut open) = (Vec::new(), HashSet::new());
        // Each entry is a syntax node, and the use of a state's name through which it was reached, if any. An error is
        // reported at that use, since the state may be well-formed outside this choice.
        let mut stack = vec![(sum, None)];
        while let Some((id, mention)) = stack.pop()
            && self.messages <= MAX_MESSAGES
        {
            self.messages += 1;
            while let Some((done, _)) = path.pop_if(|(_, height)| *height > stack.len()) {
                open.remove(&done);
            }
            let mut flaw =
                if self.rules == Rules::Paper { self.beyond_the_paper(id, &mut first) } else { None };
            let kind = std::mem::discriminant(source.get(id));
            match source.get(id) {
                _ if flaw.is_some() => {}
                Term::Sum(parts) => {
                    open.insert(id);
                    path.push((id, stack.len()));
                    stack.extend(parts.iter().rev().map(|&part| (part, mention)));
                }
                Term::Bind { message, .. } => stack.push((*message, mention)),
                Term::Name(_) if matches!(self.scope.targets[id.index()], Some(Target::LoopHead(_))) => {
                    found.push(id)
                }
                Term::Name(name) | Term::Rec { binder: name, .. } => {
                    let head = self.skip_aliases(id);
                    if open.contains(&head) {
                        self.refuse(id, Flaw::NotContractive(name.clone()));
                    } else if let (Rules::Paper, Some(term)) = (self.rules, self.alias_target(id)) {
                        stack.push((term, mention.or(Some(id))));
                    } else if self.head(id) != Head::Unknown {
                        let is_name = matches!(source.get(id), Term::Name(_));
                        stack.push((head, mention.or(is_name.then_some(id))));
                    }
                }
                Term::Unknown => {}
                Term::Silence(peer) => flaw = Some(Flaw::NotAMessage(format!("`{peer}?_`"))),
                Term::End if std::mem::replace(&mut ends, true) => {}
                Term::Prefix { peer, direction, label, .. }
                    if !messages.insert((peer, self.binder(id, peer), kind, Some(direction), label)) =>
                {
                    flaw = Some(Flaw::DuplicateLabel(label.clone()));
                }
                Term::Post { peer, label, .. }
                | Term::Defer { peer, label, .. }
                | Term::SendArm { peer, label, .. }
                    if !messages.insert((peer, self.binder(id, peer), kind, None, label)) =>
                {
                    flaw = Some(Flaw::DuplicateLabel(label.clone()));
                }
                Term::End
                | Term::Prefix { .. }
                | Term::Post { .. }
                | Term::Defer { .. }
                | Term::Closed { .. }
                | Term::For { .. }
                | Term::Pick { .. }
                | Term::SendArm { .. }
                | Term::MayNever { .. }
                | Term::Event { .. } => found.push(id),
                term @ (Term::Cancel { .. }
                | Term::Cancelled { .. }
                | Term::NotCancelled { .. }
                | Term::Close { .. }) => match term.call().filter(|&call| !calls.insert(call)) {
                    Some((word, name)) => flaw = Some(Flaw::DuplicateBranch(format!("{word}({name})"))),
                    None => found.push(id),
                },
            }
            if let Some(flaw) = flaw {
                self.refuse(mention.unwrap_or(id), flaw);
                stack.retain(|(_, other)| mention.is_none() || *other != mention);
            }
        }
        self.summands[sum.index()] = Some(found.clone());
        found
    }

    /// The error, if Giunti and Yoshida's paper does not allow the syntax node `id` as a branch of a choice. `first`
    /// holds the peer and direction of the choice's first message.
    fn beyond_the_paper(&self, id: TermId, first: &mut Option<(&'a str, Direction)>) -> Option<Flaw> {
        let not_a_message = |what: String| Some(Flaw::NotAMessage(what));
        match (self.source.get(id), self.scope.targets[id.index()]) {
            (Term::Name(name), Some(Target::State(state))) if self.scope.sccs[state].is_some() => {
                not_a_message(format!("the recursive state `{name}`"))
            }
            (Term::Name(name), Some(Target::Binder(_))) => not_a_message(format!("the variable `{name}`")),
            (Term::Sum(_) | Term::Name(_) | Term::Silence(_) | Term::Unknown, _) => None,
            (Term::End, _) => not_a_message("`end`".into()),
            (Term::Rec { .. }, _) => not_a_message("a `rec`".into()),
            (Term::Closed { .. }, _) => Some(Flaw::NotInThePaper("closed")),
            (Term::Post { .. }, _) => Some(Flaw::NotInThePaper("!!")),
            (Term::Defer { .. }, _) => Some(Flaw::NotInThePaper("defer")),
            (Term::Bind { .. } | Term::Pick { .. }, _) => Some(Flaw::NotInThePaper("name:")),
            (Term::For { .. }, _) => Some(Flaw::NotInThePaper("for")),
            (Term::Event { .. }, _) => Some(Flaw::NotInThePaper("event")),
            (Term::MayNever { .. }, _) => Some(Flaw::NotInThePaper("may_never")),
            (Term::SendArm { .. }, _) => Some(Flaw::NotInThePaper("room")),
            (
                term @ (Term::Cancel { .. }
                | Term::Cancelled { .. }
                | Term::NotCancelled { .. }
                | Term::Close { .. }),
                _,
            ) => term.call().map(|(word, _)| Flaw::NotInThePaper(word)),
            (Term::Prefix { peer, direction, .. }, _) => {
                let known = |role| self.scope.names.find_role(role).is_some();
                let (usual_peer, usual_direction) = *first.get_or_insert((peer, *direction));
                if usual_peer != peer && known(peer) && known(usual_peer) {
                    Some(Flaw::MixedPeers(usual_peer.into(), peer.clone()))
                } else {
                    (usual_direction != *direction).then_some(Flaw::MixedDirections)
                }
            }
        }
    }
}

//! The paper's session types (Definition 1), and the steps that they can take. They are *iso-recursive*: entering a
//! round of a loop is a step of its own.

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use crate::Direction;
use crate::paper::expr::Sort;
use crate::paper::term::{FreeVariables, Name, with_enough_stack};

/// A role's type, in the paper's syntax. Equality ignores the names of recursion variables and the order of a choice's
/// branches, but a recursive type does not equal itself unrolled once.
#[derive(Clone)]
pub struct Type(Rc<Node>);

struct Node {
    kind: TypeKind,
    free: FreeVariables,
    /// A structural hash that ignores variable names, so that equal types have equal hashes.
    hash: u64,
    /// The name of the `state` that declared this type. It is displayed instead of the type.
    alias: Option<Name>,
}

/// The forms that a role's [`Type`] can take in the paper's syntax.
#[derive(Clone, Debug)]
pub enum TypeKind {
    /// `end`: the participant has finished.
    End,
    /// A send, `r!l(S).T`, or a receive, `r?l(S).T`, with the type `T` that follows it.
    Prefix(Prefix, Type),
    /// `T + … + T`: a choice among branches. [`Type::new`] flattens nested choices, and sorts the branches by label.
    Sum(Vec<Type>),
    /// `μX.T`: a recursive type, or loop, whose body `T` repeats wherever it mentions the variable `X`.
    Rec(Name, Type),
    /// `X`: goes back to the start of the enclosing recursive type `μX.T`, like a `continue`.
    Var(Name),
}

/// One send or receive in a role's type. It gives the payload's data type, and stands for a message with any value of
/// that type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Prefix {
    /// The other participant.
    pub peer: Name,
    /// Whether the message is sent or received.
    pub direction: Direction,
    /// The message's label.
    pub label: Name,
    /// The data type of the message's payload.
    pub sort: Sort,
}

impl Type {
    /// Builds a type of the form `kind`. Nested choices are flattened, and their branches sorted by label.
    pub fn new(mut kind: TypeKind) -> Self {
        if let TypeKind::Sum(parts) = &mut kind {
            *parts = parts.iter().flat_map(Type::summands).cloned().collect();
            parts.sort_by_key(|part| part.prefix().map(|(prefix, _)| prefix.label.clone()));
            if let [only] = &parts[..] {
                return only.clone();
            }
        }
        let mut hasher = DefaultHasher::new();
        std::mem::discriminant(&kind).hash(&mut hasher);
        let free = match &kind {
            TypeKind::End => FreeVariables::default(),
            TypeKind::Var(name) => FreeVariables::one(name),
            TypeKind::Prefix(prefix, next) => {
                (prefix, next).hash(&mut hasher);
                next.0.free.clone()
            }
            TypeKind::Sum(parts) => {
                parts.hash(&mut hasher);
                FreeVariables::union(parts.iter().map(|part| &part.0.free))
            }
            TypeKind::Rec(binder, body) => {
                body.hash(&mut hasher);
                body.0.free.without(binder)
            }
        };
        Self(Rc::new(Node { kind, free, hash: hasher.finish(), alias: None }))
    }

    pub(super) fn named(&self, alias: &str) -> Self {
        let Node { kind, free, hash, .. } = &*self.0;
        Self(Rc::new(Node { kind: kind.clone(), free: free.clone(), hash: *hash, alias: Some(alias.into()) }))
    }

    /// The form of the type, such as a send or a choice, with its parts.
    pub fn kind(&self) -> &TypeKind {
        &self.0.kind
    }

    /// The recursion variables that the type mentions outside any recursive type that binds them.
    pub fn free_variables(&self) -> &[Name] {
        self.0.free.names()
    }

    /// Whether this is the type `end`, of a participant that has finished.
    pub fn is_end(&self) -> bool {
        matches!(self.kind(), TypeKind::End)
    }

    /// The type with each mention of the recursion variable `variable` replaced by `closed`, which must have no unbound
    /// variables: the paper's `T{closed/variable}`.
    #[must_use]
    pub fn substitute(&self, variable: &str, closed: &Type) -> Type {
        let within = |part: &Type| with_enough_stack(|| part.substitute(variable, closed));
        match self.kind() {
            _ if !self.0.free.has(variable) => self.clone(),
            TypeKind::End | TypeKind::Var(_) => closed.clone(),
            TypeKind::Prefix(prefix, next) => Type::new(TypeKind::Prefix(prefix.clone(), within(next))),
            TypeKind::Sum(parts) => Type::new(TypeKind::Sum(parts.iter().map(within).collect())),
            TypeKind::Rec(binder, body) => Type::new(TypeKind::Rec(binder.clone(), within(body))),
        }
    }

    /// Unrolls a recursive type once (rule E-Rec): `μX.T` becomes its body `T`, with the whole type in place of each
    /// `X`. `None` if the type is not recursive.
    pub fn unfold(&self) -> Option<Type> {
        let TypeKind::Rec(binder, body) = self.kind() else { return None };
        Some(body.substitute(binder, self))
    }

    /// The messages that the type can send or receive next, each with the type that follows it. These are the paper's
    /// rules E-Out, E-In, E-Sel and E-Bra.
    pub fn transitions(&self) -> impl Iterator<Item = (&Prefix, &Type)> {
        self.summands().iter().filter_map(Type::prefix)
    }

    /// The send or receive of `label` that the type can do next, if any, with the type that follows it.
    pub fn transition(&self, label: &str) -> Option<(&Prefix, &Type)> {
        let parts = self.summands();
        parts[parts
            .binary_search_by_key(&Some(label), |part| part.prefix().map(|(own, _)| &*own.label))
            .ok()?]
        .prefix()
    }

    /// This choice without its branch for `label`. `None` if no branch is left, which the paper writes `∘`.
    pub fn remnant(&self, label: &str) -> Option<Type> {
        let others =
            self.summands().iter().filter(|part| part.prefix().is_some_and(|(own, _)| *own.label != *label));
        let others: Vec<Type> = others.cloned().collect();
        (!others.is_empty()).then(|| Type::new(TypeKind::Sum(others)))
    }

    /// The peer and direction of the type's next message: the paper's `top(T)`.
    pub fn top(&self) -> Option<(&Name, Direction)> {
        self.transitions().next().map(|(prefix, _)| (&prefix.peer, prefix.direction))
    }

    /// The label and payload type of each message that can come next: the paper's `L(T)`.
    pub fn tagged_labels(&self) -> BTreeSet<(&Name, &Sort)> {
        self.transitions().map(|(prefix, _)| (&prefix.label, &prefix.sort)).collect()
    }

    /// Every participant that the type names: the paper's `parties(T)`.
    pub fn parties(&self) -> BTreeSet<Name> {
        self.subterms().filter_map(|part| Some(part.prefix()?.0.peer.clone())).collect()
    }

    /// Whether the type keeps the paper's rules, its `wf(T)`: every variable is bound, every loop passes a message, and
    /// each choice has one peer, one direction and distinct labels.
    pub fn is_well_formed(&self) -> bool {
        let uniform = |sum: &Type| {
            let labels: HashSet<&Name> = sum.transitions().map(|(prefix, _)| &prefix.label).collect();
            labels.len() == sum.summands().len() && sum.summands().iter().all(|part| part.top() == sum.top())
        };
        let contractive = |binder: &Name, mut body: &Type| loop {
            match body.kind() {
                TypeKind::Rec(_, inner) => body = inner,
                other => break !matches!(other, TypeKind::Var(name) if name == binder),
            }
        };
        self.free_variables().is_empty()
            && self.subterms().all(|part| match part.kind() {
                TypeKind::Sum(parts) => !parts.is_empty() && uniform(part),
                TypeKind::Rec(binder, body) => contractive(binder, body),
                _ => true,
            })
    }

    fn summands(&self) -> &[Type] {
        if let TypeKind::Sum(parts) = self.kind() { parts } else { std::slice::from_ref(self) }
    }

    fn prefix(&self) -> Option<(&Prefix, &Type)> {
        if let TypeKind::Prefix(prefix, next) = self.kind() { Some((prefix, next)) } else { None }
    }

    fn children(&self) -> &[Type] {
        match self.kind() {
            TypeKind::End | TypeKind::Var(_) => &[],
            TypeKind::Prefix(_, child) | TypeKind::Rec(_, child) => std::slice::from_ref(child),
            TypeKind::Sum(parts) => parts,
        }
    }

    /// This type and every type nested in it. A nested type that is shared in memory is visited once.
    pub(super) fn subterms(&self) -> impl Iterator<Item = &Type> {
        let (mut stack, mut seen) = (vec![self], HashSet::new());
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            stack.extend(next.children().iter().filter(|child| seen.insert(Rc::as_ptr(&child.0))));
            Some(next)
        })
    }
}

/// The working state for testing whether two types are equal, ignoring how their recursion variables are named.
#[derive(Default)]
struct Comparison<'a> {
    binders: Vec<(&'a Name, &'a Name)>,
    equal: HashSet<(*const Node, *const Node)>,
}

impl<'a> Comparison<'a> {
    fn equal(&mut self, a: &'a Type, b: &'a Type) -> bool {
        let pair = (Rc::as_ptr(&a.0), Rc::as_ptr(&b.0));
        let closed = a.free_variables().is_empty() && b.free_variables().is_empty();
        if a.0.hash != b.0.hash {
            return false;
        }
        // Skip a pair of types that has been compared before, if they have no unbound variables. Had they differed, the
        // whole comparison would already have stopped.
        if closed && (pair.0 == pair.1 || !self.equal.insert(pair)) {
            return true;
        }
        with_enough_stack(|| match (a.kind(), b.kind()) {
            (TypeKind::End, TypeKind::End) => true,
            (TypeKind::Var(x), TypeKind::Var(y)) => self
                .binders
                .iter()
                .rfind(|pair| pair.0 == x || pair.1 == y)
                .map_or(x == y, |pair| *pair == (x, y)),
            (TypeKind::Prefix(p, a), TypeKind::Prefix(q, b)) => p == q && self.equal(a, b),
            (TypeKind::Sum(a), TypeKind::Sum(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.equal(a, b))
            }
            (TypeKind::Rec(x, a), TypeKind::Rec(y, b)) => {
                self.binders.push((x, y));
                let equal = self.equal(a, b);
                self.binders.pop();
                equal
            }
            _ => false,
        })
    }
}

impl PartialEq for Type {
    fn eq(&self, other: &Self) -> bool {
        Comparison::default().equal(self, other)
    }
}

impl Eq for Type {}

impl Hash for Type {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash.hash(state);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        with_enough_stack(|| self.kind = TypeKind::End);
    }
}

/// Prints the type in the syntax of a `.session` file, with each declared state shown by its name.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(alias) = &self.0.alias {
            return f.write_str(alias);
        }
        with_enough_stack(|| match self.kind() {
            TypeKind::End => f.write_str("end"),
            TypeKind::Var(name) => f.write_str(name),
            TypeKind::Rec(binder, body) => write!(f, "rec {binder} {{ {body} }}"),
            TypeKind::Prefix(prefix, next) if next.summands().len() > 1 && next.0.alias.is_none() => {
                write!(f, "{prefix} . ({next})")
            }
            TypeKind::Prefix(prefix, next) => write!(f, "{prefix} . {next}"),
            TypeKind::Sum(parts) => parts
                .iter()
                .enumerate()
                .try_for_each(|(index, part)| write!(f, "{}{part}", if index > 0 { " + " } else { "" })),
        })
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.peer, self.direction.symbol(), self.label)?;
        if self.sort == Sort::Unit { Ok(()) } else { write!(f, "({})", self.sort) }
    }
}

//! Types as they are written, and their way to machines.
//!
//! Terms live in a flat list and every pass keeps its own stack, so no input can overflow the call stack.

mod build;
mod compile;
mod flaw;
mod resolve;

pub use flaw::{Flaw, IllFormed, Owner};

use crate::machine::{Size, System};
use crate::names::{Direction, Names, Origin, Sort, id};
use indexmap::{IndexMap, IndexSet};

id! {
    /// The index of a [`Term`] in its [`Declarations`]. A term may be used by at most one other term or declaration.
    TermId
}

/// One node of the syntax tree of a written type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// `end`: the role has finished.
    End,
    /// A send, `peer!label(sort) . next`, or a receive, `peer?label(sort) . next`.
    Prefix {
        /// The other role.
        peer: String,
        /// Whether the role sends or receives.
        direction: Direction,
        /// The message's name.
        label: String,
        /// The message's payload.
        sort: Sort,
        /// The continuation.
        next: TermId,
    },
    /// `peer!!label(sort) . next`: queues a message without waiting.
    Post {
        /// The receiver, which may be the role itself.
        peer: String,
        /// The message's name.
        label: String,
        /// The message's payload.
        sort: Sort,
        /// The continuation.
        next: TermId,
    },
    /// `closed(peer, …) . next`: waits for peers to end.
    Closed {
        /// The roles to wait for. Each must have ended, and all its messages must have been read.
        peers: Vec<String>,
        /// The continuation.
        next: TermId,
    },
    /// `event . next`: a branch that the role takes for a reason outside the session.
    Event {
        /// The continuation.
        next: TermId,
    },
    /// `name:family?…`, `name:family!…` or `name:family!!…`: exchanges a message with any member, and binds `name` to
    /// that member in the continuation.
    Bind {
        /// The name to bind.
        name: String,
        /// A [`Prefix`](Self::Prefix) or a [`Post`](Self::Post) whose peer is a family.
        message: TermId,
    },
    /// `for name in family { body } . next`. In `body`, the [`Name`](Self::Name) `continue` moves on to the next
    /// member.
    For {
        /// The name of the current member in `body`.
        name: String,
        /// The family whose members the loop visits.
        family: String,
        /// What the role does for each member.
        body: TermId,
        /// The continuation, after every member has been visited.
        next: TermId,
    },
    /// `name:family . next`: binds `name` to a member of the role's choice.
    Pick {
        /// The name to bind.
        name: String,
        /// The family to choose from.
        family: String,
        /// The continuation.
        next: TermId,
    },
    /// `peer?_`: the role waits for a message from this peer, but accepts no label.
    Silence(String),
    /// `T + T + …`: a choice among the terms.
    Sum(Vec<TermId>),
    /// `rec binder { body }`: a recursive type.
    Rec {
        /// The recursion variable.
        binder: String,
        /// The type in which the variable is bound.
        body: TermId,
    },
    /// A reference by name. It is looked up as the variable of an enclosing `rec`, then as `continue` or `continue
    /// name` of an enclosing `for`, then as a declared state. If none of those matches, `abort` means that the role is
    /// certain to fail.
    Name(String),
    /// A type that the caller could not read, or has yet to infer. It compiles to an abort.
    Unknown,
}

/// A `role` or `state` line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declaration {
    /// The name declared.
    pub name: String,
    /// The declared type.
    pub term: TermId,
    /// Where the name is written.
    pub origin: Origin,
}

/// The roles and named states of one session, as written. [`compile`](Self::compile) turns them into a
/// [`System`](crate::System).
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    terms: Vec<(Term, Origin)>,
    roles: Vec<Declaration>,
    states: Vec<Declaration>,
    leavers: IndexSet<String>,
    sizes: IndexMap<String, Size>,
    names: Names,
    /// Whether a role may send to itself. Only files of the kmc tool allow that.
    pub(crate) allows_self: bool,
    pub(crate) rules: Rules,
}

/// The set of rules that decides which types are well-formed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    /// A sum may mix any kinds of summand.
    #[default]
    General,
    /// The paper's rules: a sum holds only sends to one peer, or only receives from one.
    Paper,
}

impl Declarations {
    /// Adds a term. Its subterms must have been added already.
    pub fn term(&mut self, term: Term, origin: Origin) -> TermId {
        self.terms.push((term, origin));
        TermId::at(self.terms.len() - 1)
    }

    /// The sort with this name, which is added if it is new.
    pub fn sort(&mut self, name: &str) -> Sort {
        self.names.add_sort(name)
    }

    /// Adds `role name = term;`.
    pub fn role(&mut self, name: &str, term: TermId, origin: Origin) {
        self.roles.push(Declaration { name: name.into(), term, origin });
    }

    /// Marks a role `#[may_leave]`. This may be called before or after the role is added.
    pub fn let_leave(&mut self, role: &str) {
        self.leavers.insert(role.into());
    }

    /// Makes a role a family, each of whose members has the role's type. This may be called before or after the role is
    /// added.
    pub fn family(&mut self, role: &str, size: Size) {
        self.sizes.insert(role.into(), size);
    }

    /// Adds `state name = term;`.
    pub fn state(&mut self, name: &str, term: TermId, origin: Origin) {
        self.states.push(Declaration { name: name.into(), term, origin });
    }

    /// The `role` lines, in order.
    pub fn roles(&self) -> &[Declaration] {
        &self.roles
    }

    /// The `state` lines, in order.
    pub fn states(&self) -> &[Declaration] {
        &self.states
    }

    /// The term with this id.
    pub fn get(&self, id: TermId) -> &Term {
        &self.terms[id.index()].0
    }

    /// Where a term is written.
    pub fn origin(&self, id: TermId) -> Origin {
        self.terms[id.index()].1
    }

    /// The name of a sort.
    pub fn sort_name(&self, sort: Sort) -> &str {
        self.names.sort(sort)
    }

    /// For each of [`states`](Self::states), its group of mutually recursive states, or `None` if it is not recursive.
    #[cfg(feature = "paper")]
    pub(crate) fn sccs(&self) -> Vec<Option<crate::scc::Scc>> {
        resolve::resolve(self, &mut Vec::new()).sccs
    }

    /// Checks that the types are well-formed, and gives their machines.
    ///
    /// # Errors
    ///
    /// Every flaw that was found, in the order of their origins.
    pub fn compile(&self) -> Result<System, Vec<IllFormed>> {
        let (system, flaws) = self.compile_what_is_sound();
        if flaws.is_empty() { Ok(system) } else { Err(flaws) }
    }

    /// Like [`compile`](Self::compile), but also returns machines for flawed types, with the flawed parts left out.
    /// They let an editor offer names in half-written code, and must not be used for a verdict.
    pub fn compile_what_is_sound(&self) -> (System, Vec<IllFormed>) {
        self.compile_by(self.rules)
    }

    /// The flaws of these types under the paper's stricter rules, which allow no `event`, `closed`, post, leaving,
    /// family or mixed sum.
    pub fn paper_flaws(&self) -> Vec<IllFormed> {
        self.compile_by(Rules::Paper).1
    }

    fn compile_by(&self, rules: Rules) -> (System, Vec<IllFormed>) {
        let mut flaws = Vec::new();
        let scope = resolve::resolve(self, &mut flaws);
        let system = compile::compile(self, scope, rules, &mut flaws);
        flaws.sort_by_key(|flaw| flaw.origin);
        flaws.dedup_by(|a, b| a.origin == b.origin && a.flaw == b.flaw);
        (system, flaws)
    }
}

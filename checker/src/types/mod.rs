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
    /// A [`Term`] within its [`Declarations`]. Each is part of one term or declaration at most.
    TermId
}

/// One constructor of a type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// `end`
    End,
    /// `peer!label(sort) . next` or `peer?label(sort) . next`
    Prefix {
        /// The other role.
        peer: String,
        /// `!` or `?`.
        direction: Direction,
        /// The message's name.
        label: String,
        /// The message's payload.
        sort: Sort,
        /// The continuation.
        next: TermId,
    },
    /// `peer!!label(sort) . next`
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
    /// `closed(peer, …) . next`
    Closed {
        /// The roles that have ended, and whose messages have all been read.
        peers: Vec<String>,
        /// The continuation.
        next: TermId,
    },
    /// `event . next`
    Event {
        /// The continuation.
        next: TermId,
    },
    /// `name:family?…`, `name:family!…` or `name:family!!…`. In the continuation, `name` is a peer.
    Bind {
        /// What the member is called.
        name: String,
        /// A [`Prefix`](Self::Prefix) or a [`Post`](Self::Post) whose peer is a family.
        message: TermId,
    },
    /// `for name in family { body } . next`. In `body`, the [`Name`](Self::Name) `continue` goes on to the next member.
    For {
        /// What each member is called in `body`.
        name: String,
        /// Whose members are visited.
        family: String,
        /// What the role does with each.
        body: TermId,
        /// The continuation, once none is left.
        next: TermId,
    },
    /// `name:family . next`. In `next`, `name` is a member of the role's choosing.
    Pick {
        /// What the member is called.
        name: String,
        /// Its family.
        family: String,
        /// The continuation.
        next: TermId,
    },
    /// `peer?_`: the role waits for this peer, and takes no label.
    Silence(String),
    /// `T + T + …`
    Sum(Vec<TermId>),
    /// `rec binder { body }`
    Rec {
        /// The variable.
        binder: String,
        /// Its scope.
        body: TermId,
    },
    /// The variable of an enclosing `rec`, the `continue` or `continue name` of an enclosing `for`, or else a declared
    /// state. Failing those, `abort` is a role that is certain to fail.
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
    /// Its type.
    pub term: TermId,
    /// Where the name is written.
    pub origin: Origin,
}

/// The roles and named states of one session.
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    terms: Vec<(Term, Origin)>,
    roles: Vec<Declaration>,
    states: Vec<Declaration>,
    leavers: IndexSet<String>,
    sizes: IndexMap<String, Size>,
    names: Names,
    /// kmc gives each role a queue to itself.
    pub(crate) allows_self: bool,
    pub(crate) rules: Rules,
}

/// Which types are well-formed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    /// A sum may mix anything.
    #[default]
    General,
    /// A sum holds the sends to one peer, or the receives from one.
    Paper,
}

impl Declarations {
    /// Adds a term, whose parts were added before it.
    pub fn term(&mut self, term: Term, origin: Origin) -> TermId {
        self.terms.push((term, origin));
        TermId::at(self.terms.len() - 1)
    }

    /// The sort with this name.
    pub fn sort(&mut self, name: &str) -> Sort {
        self.names.add_sort(name)
    }

    /// Adds `role name = term;`.
    pub fn role(&mut self, name: &str, term: TermId, origin: Origin) {
        self.roles.push(Declaration { name: name.into(), term, origin });
    }

    /// Marks a role `#[may_leave]`, before or after it is added.
    pub fn let_leave(&mut self, role: &str) {
        self.leavers.insert(role.into());
    }

    /// Makes a role a family, before or after it is added. Its type is each member's.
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

    /// A term that was added.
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

    /// For each of [`states`](Self::states), the knot that it is part of.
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

    /// Like [`compile`](Self::compile), but also gives machines for flawed types, with the flawed parts left
    /// out. They serve an editor that wants names for half-written code, and prove nothing.
    pub fn compile_what_is_sound(&self) -> (System, Vec<IllFormed>) {
        self.compile_by(self.rules)
    }

    /// The flaws that these types have by the paper's rules, which know no `event`, `closed`, post, leaving, family or mixed sum.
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

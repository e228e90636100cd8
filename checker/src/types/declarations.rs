//! The `role` and `state` declarations of a session, as a front end builds them.

use std::collections::{HashMap, HashSet};

use super::term::{Term, TermId};
use crate::{Names, Origin, Size, Sort};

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
    pub(crate) terms: Vec<(Term, Origin)>,
    pub(crate) roles: Vec<Declaration>,
    pub(crate) states: Vec<Declaration>,
    pub(crate) leavers: HashSet<String>,
    pub(crate) sizes: HashMap<String, Size>,
    pub(crate) names: Names,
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
}

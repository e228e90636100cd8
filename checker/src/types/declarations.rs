//! The `role`, `state` and `token` declarations of a session, as the macro or a file's parser builds them.

use std::collections::{HashMap, HashSet};

use super::term::{Term, TermId};
use crate::{Names, Origin, Size, Sort};

/// A declaration that gives a name to a type: `role name = type;` or `state name = type;`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declaration {
    /// The name of the role or state.
    pub name: String,
    /// The declared type.
    pub term: TermId,
    /// Where the name is written.
    pub origin: Origin,
}

/// The declaration of a token: `token name;`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TokenDeclaration {
    /// The name of the token.
    pub name: String,
    /// Where the name is written.
    pub origin: Origin,
}

/// The types of one session's roles and named states, as written. [`compile`](Self::compile) turns them into state
/// machines.
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    pub(crate) terms: Vec<(Term, Origin)>,
    pub(crate) roles: Vec<Declaration>,
    pub(crate) states: Vec<Declaration>,
    pub(crate) tokens: Vec<TokenDeclaration>,
    pub(crate) leavers: HashSet<String>,
    pub(crate) sizes: HashMap<String, Size>,
    pub(crate) names: Names,
    /// Whether a role may send to itself. Only input files of kmc, another protocol checker, allow that.
    pub(crate) allows_self: bool,
    pub(crate) rules: Rules,
}

/// The set of rules that decides which types are well-formed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    /// A choice may mix any branches: sends, receives, events and different peers.
    #[default]
    General,
    /// The rules of Giunti and Yoshida's paper: a choice holds only sends to one peer, or only receives from one.
    Paper,
}

impl Declarations {
    /// Adds a node to the syntax tree of a type, and returns its id. Its children must have been added already.
    pub fn term(&mut self, term: Term, origin: Origin) -> TermId {
        self.terms.push((term, origin));
        TermId::at(self.terms.len() - 1)
    }

    /// The id of the payload type called `name`, which is added if it is new.
    pub fn sort(&mut self, name: &str) -> Sort {
        self.names.add_sort(name)
    }

    /// Declares the role `name` with the type `term`, as `role name = term;` does.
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

    /// Gives the type `term` a name that other types can refer to, as `state name = term;` does.
    pub fn state(&mut self, name: &str, term: TermId, origin: Origin) {
        self.states.push(Declaration { name: name.into(), term, origin });
    }

    /// Declares the token `name`, as `token name;` does.
    pub fn token(&mut self, name: &str, origin: Origin) {
        self.tokens.push(TokenDeclaration { name: name.into(), origin });
    }

    /// The declarations of the tokens, in the order written.
    pub fn tokens(&self) -> &[TokenDeclaration] {
        &self.tokens
    }

    /// The declarations of the roles, in the order written.
    pub fn roles(&self) -> &[Declaration] {
        &self.roles
    }

    /// The declarations of the named states, in the order written.
    pub fn states(&self) -> &[Declaration] {
        &self.states
    }

    /// The node of a type's syntax tree that has this id.
    pub fn get(&self, id: TermId) -> &Term {
        &self.terms[id.index()].0
    }

    /// The source location of a node of a type's syntax tree.
    pub fn origin(&self, id: TermId) -> Origin {
        self.terms[id.index()].1
    }

    /// The name of a payload type.
    pub fn sort_name(&self, sort: Sort) -> &str {
        self.names.sort(sort)
    }
}

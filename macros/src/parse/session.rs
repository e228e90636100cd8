//! What the parser makes of a session's module.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use isosession_checker::{Declarations, Origin, Sort};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::{Attribute, ItemFn, Visibility};

use super::options::Options;
use super::payloads::Payloads;
use crate::source_map::SourceMap;

/// A session's module as the user wrote it.
pub struct Session {
    /// The path of the `isosession` crate.
    pub runtime: TokenStream,
    pub attrs: Vec<Attribute>,
    pub inner_attrs: TokenStream,
    pub vis: Visibility,
    pub name: Ident,
    pub options: Options,
    /// The tokens of each `#[protocol(…)]` as written. The macro for an external body parses these and `lines` again.
    pub option_lists: Vec<TokenStream>,
    pub lines: Vec<TokenTree>,
    pub declarations: Declarations,
    /// The `role` lines, indexed by role.
    pub roles: Vec<RoleDeclaration>,
    /// The `token` lines, indexed by token.
    pub tokens: Vec<Declaration>,
    pub generics: Vec<Generic>,
    pub states: HashMap<String, Declaration>,
    /// The `message` lines, by label.
    pub messages: IndexMap<String, (Sort, Declaration)>,
    /// The written types of the `role` and `state` declarations in which a mistake has been reported.
    pub malformed: HashSet<isosession_checker::TermId>,
    /// Whether a declaration failed to parse or is duplicated, so that the session may not be what the user meant.
    pub incomplete: bool,
    pub functions: Vec<Function>,
    /// The module's other Rust items, which are emitted unchanged.
    pub items: Vec<syn::Item>,
    /// The `#[role(…)]` of each `impl` that has one, by the `impl`'s index in `items`.
    pub impl_roles: HashMap<usize, RoleAttribute>,
    pub payloads: Payloads,
    pub source_map: SourceMap,
    pub spawn_name: SpawnName,
}

/// The name and the doc comments of a `role`, `state`, `message` or `token` declaration.
pub struct Declaration {
    pub name: Ident,
    pub docs: Vec<Attribute>,
}

pub struct RoleDeclaration {
    pub declaration: Declaration,
    pub origin: Origin,
    pub written: bool,
    /// The number of members, if the role is a family.
    pub size: Option<isosession_checker::Size>,
    pub calls: Option<Calls>,
}

/// A role's `#[calls(…)]`. If the role has several, this has the entries of all.
pub struct Calls {
    /// The span of the word `calls`.
    pub span: Span,
    pub families: Vec<CalledFamily>,
}

/// One entry of a `#[calls(…)]`: a family on whose handles the role may wait.
pub struct CalledFamily {
    pub cfgs: Vec<Attribute>,
    pub path: syn::Path,
}

pub struct Function {
    pub item: ItemFn,
    pub role: Option<RoleAttribute>,
    /// If the function's block could not be parsed: its tokens, and the error. `item` then has an empty block.
    pub unparsed: Option<(TokenTree, syn::Error)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SpawnName {
    Free,
    /// A macro call in the module may define `spawn`, which only rustc will know.
    Unsure,
    Taken,
}

/// A type parameter of the whole session.
#[derive(Clone)]
pub struct Generic {
    pub name: Ident,
    pub bounds: Vec<TokenStream>,
}

/// A `#[role(…)]` that has been taken off a function or an `impl`.
pub struct RoleAttribute {
    /// The attribute as written, for errors to point at.
    pub attribute: Attribute,
    /// The role that the attribute names. `None` unless there is one such attribute, and it names exactly one role.
    pub role: Option<Ident>,
}

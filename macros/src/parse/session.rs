//! What the parser makes of a session's module.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Declarations, Origin, Sort};
use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{Attribute, ItemFn, Visibility};

use super::options::Options;
use super::payloads::Payloads;
use crate::source_map::SourceMap;

/// The module that the user wrote.
pub struct Session {
    /// The path of the `isosession` crate.
    pub runtime: TokenStream,
    pub attrs: Vec<Attribute>,
    pub inner_attrs: TokenStream,
    pub vis: Visibility,
    pub name: Ident,
    pub options: Options,
    /// The options and the lines as they were written, for bodies apart.
    pub option_lists: Vec<TokenStream>,
    pub lines: Vec<TokenTree>,
    pub declarations: Declarations,
    /// By role.
    pub roles: Vec<RoleDeclaration>,
    pub generics: Vec<Generic>,
    pub states: IndexMap<String, Declaration>,
    /// The `message` lines, by label.
    pub messages: IndexMap<String, (Sort, Declaration)>,
    /// Roles and states whose types have a mistake, which has been reported.
    pub damaged: IndexSet<isosession_checker::TermId>,
    /// Whether a line is missing or doubled, so that the types may not be what the user meant.
    pub incomplete: bool,
    pub functions: Vec<Function>,
    /// Everything else, which passes through.
    pub items: Vec<syn::Item>,
    /// The `#[role(…)]` of each `impl` that has one, by the `impl`'s index in `items`.
    pub impl_roles: HashMap<usize, RoleAttribute>,
    pub payloads: Payloads,
    pub source_map: SourceMap,
    pub spawn_name: SpawnName,
}

/// A `role`, `state` or `message` line.
pub struct Declaration {
    pub name: Ident,
    pub docs: Vec<Attribute>,
}

pub struct RoleDeclaration {
    pub declaration: Declaration,
    pub origin: Origin,
    pub written: bool,
    /// How many members it has, if it is a family.
    pub size: Option<isosession_checker::Size>,
}

pub struct Function {
    pub item: ItemFn,
    pub role: Option<RoleAttribute>,
    /// The block and what is wrong with it, if it could not be parsed. `item` then has an empty one.
    pub unparsed: Option<(TokenTree, syn::Error)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SpawnName {
    Free,
    /// A macro may define it, which only rustc will know.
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
    /// `None` unless the item names exactly one role.
    pub role: Option<Ident>,
}

//! From tokens to a [`Session`]. After a mistake it reads on, and keeps what it can.

pub mod apart;
mod cursor;
mod depth;
mod extent;
mod generic;
mod groups;
mod items;
mod lines;
mod manifest;
mod options;
mod owned;
mod reader;
mod spawn;
mod types;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Declarations, Origin, Sort};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::{Attribute, ItemFn, Meta, Visibility};

use crate::errors::Errors;
use crate::payloads::Payloads;
use crate::places::Places;
use cursor::Cursor;
pub use generic::Generic;
pub use options::Options;
pub use owned::is_refused;
pub use spawn::SpawnName;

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
    pub roles: Vec<RoleLine>,
    pub generics: Vec<Generic>,
    pub states: IndexMap<String, Line>,
    /// The `message` lines, by label.
    pub messages: IndexMap<String, (Sort, Line)>,
    /// Roles and states whose types have a mistake, which has been reported.
    pub damaged: IndexSet<isosession_checker::TermId>,
    /// Whether a line is missing or doubled, so that the types may not be what the user meant.
    pub incomplete: bool,
    pub functions: Vec<Function>,
    /// Everything else, which passes through.
    pub items: Vec<syn::Item>,
    pub payloads: Payloads,
    pub places: Places,
    pub spawn_name: SpawnName,
}

/// A `role`, `state` or `message` line.
pub struct Line {
    pub name: Ident,
    pub docs: Vec<Attribute>,
}

pub struct RoleLine {
    pub line: Line,
    pub origin: Origin,
    pub written: bool,
    /// How many members it has, if it is a family.
    pub size: Option<isosession_checker::Size>,
}

pub struct Function {
    pub item: ItemFn,
    /// The block and what is wrong with it, if it could not be parsed. `item` then has an empty one.
    pub unparsed: Option<(TokenTree, syn::Error)>,
}

/// A name without its `r#`.
pub fn plain(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// Whether a word cannot be an identifier, even a raw one.
pub fn is_reserved(word: &Ident) -> bool {
    matches!(&*word.to_string(), "_" | "self" | "Self" | "super" | "crate" | "$crate")
}

/// Gives nothing if the tokens are not a module at all.
pub fn session(
    runtime: Option<TokenStream>,
    options: TokenStream,
    module: TokenStream,
    errors: &mut Errors,
) -> Option<Session> {
    if let Err(error) = depth::check_brackets(&options).and_then(|()| depth::check_brackets(&module)) {
        errors.push(error);
        return None;
    }
    let module = groups::make_visible(module.clone()).unwrap_or(module);
    let (attrs, vis, name, content) = header.parse2(module).map_err(|error| errors.push(error)).ok()?;
    let is_options =
        |attr: &Attribute| attr.path().segments.last().is_some_and(|last| last.ident == "protocol");
    let (listed, attrs): (Vec<_>, Vec<_>) = attrs.into_iter().partition(is_options);
    let mut lists = vec![options];
    for attr in listed {
        match attr.meta {
            Meta::Path(_) => {}
            Meta::List(list) => lists.push(list.tokens),
            Meta::NameValue(pair) => {
                errors.on(pair, "options go in parentheses, as in `#[protocol(bound = 1)]`")
            }
        }
    }
    let (options, path) = options::parse(lists.clone(), errors);

    let mut places = Places::default();
    // The checker blames origin 0 for what has no place of its own.
    places.at(name.span());
    let mut session = Session {
        runtime: path.map(|path| quote!(#path)).or(runtime).unwrap_or_else(manifest::runtime_path),
        attrs,
        inner_attrs: TokenStream::new(),
        vis,
        name,
        options,
        option_lists: lists,
        lines: Vec::new(),
        declarations: Declarations::default(),
        roles: Vec::new(),
        generics: Vec::new(),
        states: IndexMap::new(),
        messages: IndexMap::new(),
        damaged: IndexSet::new(),
        incomplete: false,
        functions: Vec::new(),
        items: Vec::new(),
        payloads: Payloads::default(),
        places,
        spawn_name: SpawnName::Free,
    };
    items::module(Cursor::new(content.0.clone(), content.1), &mut session, errors);
    session.spawn_name = spawn::spawn_name(&session, content.0);
    Some(session)
}

type Header = (Vec<Attribute>, Visibility, Ident, (TokenStream, Span));

fn header(input: syn::parse::ParseStream<'_>) -> syn::Result<Header> {
    const SHAPE: &str = "a session is one module with its contents in braces, as in `mod login { … }`";
    let (attrs, vis) = (input.call(Attribute::parse_outer)?, input.parse()?);
    input.parse::<syn::Token![mod]>().map_err(|error| syn::Error::new(error.span(), SHAPE))?;
    let name: Ident = input.parse()?;
    match input.parse() {
        Ok(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
            if input.is_empty() {
                Ok((attrs, vis, name, (group.stream(), group.span_close())))
            } else {
                Err(input.error("a session is one module; put this outside the macro"))
            }
        }
        _ => Err(syn::Error::new(name.span(), SHAPE)),
    }
}

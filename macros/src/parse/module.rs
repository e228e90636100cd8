//! Parses the head of a session's module with its options, and then its contents.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use isosession_checker::Declarations;
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;
use syn::parse::Parser;
use syn::{Attribute, Meta, Visibility};

use super::payloads::Payloads;
use super::session::{Session, SpawnName};
use super::tokens::cursor::Cursor;
use super::tokens::{depth, groups};
use super::{items, options};
use crate::errors::Errors;
use crate::source_map::SourceMap;

/// Parses a session. `runtime` is the path of the `isosession` crate, if the caller knows it. Returns `None` if the
/// tokens are not a module at all.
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

    let mut source_map = SourceMap::default();
    // The checker uses source location 0 for an error with no place of its own, so make that the module's name.
    source_map.at(name.span());
    let mut session = Session {
        runtime: path.map(|path| quote!(#path)).or(runtime).unwrap_or_else(options::runtime_path),
        attrs,
        inner_attrs: TokenStream::new(),
        vis,
        name,
        options,
        option_lists: lists,
        lines: Vec::new(),
        declarations: Declarations::default(),
        roles: Vec::new(),
        tokens: Vec::new(),
        generics: Vec::new(),
        states: HashMap::new(),
        messages: IndexMap::new(),
        malformed: HashSet::new(),
        incomplete: false,
        functions: Vec::new(),
        items: Vec::new(),
        impl_roles: HashMap::new(),
        payloads: Payloads::default(),
        source_map,
        spawn_name: SpawnName::Free,
    };
    items::module(Cursor::new(content.0.clone(), content.1), &mut session, errors);
    session.spawn_name = items::spawn_name(&session, content.0);
    Some(session)
}

type Header = (Vec<Attribute>, Visibility, Ident, (TokenStream, Span));

pub fn header(input: syn::parse::ParseStream<'_>) -> syn::Result<Header> {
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

//! The spans behind the checker's origins.

use std::fmt::Display;

use isosession_checker::Origin;
use proc_macro2::{Group, Ident, Span, TokenStream};
use quote::quote;

/// The Rust construct that makes a choice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Construct {
    Branch,
    For,
    While,
    Select,
    /// Also `try_recv`, and the other arms of a `select!`.
    Timeout,
    /// What can turn an arm of a `select!` off: its `if`, or a pattern that can fail.
    Guard,
    TrySend,
}

struct Location {
    start: Span,
    end: Span,
    construct: Option<Construct>,
}

#[derive(Default)]
pub struct SourceMap {
    list: Vec<Location>,
}

impl SourceMap {
    pub fn at(&mut self, span: Span) -> Origin {
        self.between(span, span)
    }

    pub fn between(&mut self, start: Span, end: Span) -> Origin {
        self.list.push(Location { start, end, construct: None });
        Origin(self.list.len() as u32 - 1)
    }

    pub fn choice(&mut self, span: Span, construct: Construct) -> Origin {
        self.list.push(Location { start: span, end: span, construct: Some(construct) });
        Origin(self.list.len() as u32 - 1)
    }

    pub fn construct(&self, origin: Origin) -> Option<Construct> {
        self.get(origin).construct
    }

    fn get(&self, origin: Origin) -> &Location {
        &self.list[origin.0 as usize]
    }

    pub fn error(&self, origin: Origin, message: impl Display) -> syn::Error {
        // Stable Rust cannot join spans, but an error can stretch from one token to another.
        let Location { start, end, .. } = *self.get(origin);
        let (start, end) = (Ident::new("x", start), Ident::new("x", end));
        syn::Error::new_spanned(quote!(#start #end), message)
    }

    /// An item that draws a warning. The only one that stable Rust lets a macro word is for something deprecated.
    /// rustc shows `name` as that of a macro.
    pub fn warning(&self, origin: Origin, name: &str, message: &str) -> syn::Item {
        let name = Ident::new(name, self.get(origin).start);
        syn::Item::Verbatim(quote! {
            const _: () = {
                #[deprecated = #message]
                macro_rules! #name { () => {}; }
                #name!();
            };
        })
    }

    /// As in `src/login.rs:5`.
    pub fn cite(&self, origin: Origin) -> Option<String> {
        cite(self.get(origin).start)
    }

    /// As in ` (src/login.rs:5)`, or nothing where the place is not known.
    pub fn cite_in_parens(&self, origin: Origin) -> String {
        cite_in_parens(self.get(origin).start)
    }
}

/// A span that is the macro's own to lints, and on the user's line to errors.
pub fn near(span: Span) -> Span {
    Span::call_site().located_at(span)
}

/// The same brackets in the same place, around other tokens.
pub fn refilled(group: &Group, contents: TokenStream) -> Group {
    let mut refilled = Group::new(group.delimiter(), contents);
    refilled.set_span(group.span());
    refilled
}

fn cite(span: Span) -> Option<String> {
    let span = proc_macro::is_available().then(|| span.unwrap())?;
    Some(format!("{}:{}", span.file(), span.line()))
}

pub fn cite_in_parens(span: Span) -> String {
    cite(span).map(|place| format!(" ({place})")).unwrap_or_default()
}

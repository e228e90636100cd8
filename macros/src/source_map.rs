//! Maps the checker's [`Origin`]s, which are plain numbers, to spans in the user's code, and makes errors and warnings
//! at them.

use std::fmt::Display;

use isosession_checker::Origin;
use proc_macro2::{Group, Ident, Span, TokenStream};
use quote::quote;

/// The kind of Rust syntax at which a body can go more than one way, recorded so that an error can name it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Construct {
    Branch,
    For,
    While,
    Select,
    /// A `timeout`, a `try_recv`, or an arm of a `select!` that is a time limit.
    Timeout,
    /// Any other arm of a `select!` that waits on something outside the session, or a `default` with no time limit.
    OutsideArm,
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

    pub fn start(&self, origin: Origin) -> Span {
        self.get(origin).start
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

    /// Returns an item that makes rustc print `message` as a warning at the source location `origin`. On stable Rust a
    /// macro can only warn by using something deprecated, so the item calls a deprecated macro, which rustc shows as
    /// `name`.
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

    /// The file and line of a source location, as in `src/login.rs:5`. `None` outside the compiler, as in unit tests.
    pub fn cite(&self, origin: Origin) -> Option<String> {
        cite(self.get(origin).start)
    }

    /// The file and line of a source location as in ` (src/login.rs:5)`, or an empty string if they are not known.
    pub fn cite_in_parens(&self, origin: Origin) -> String {
        cite_in_parens(self.get(origin).start)
    }
}

/// A span at the same place as `span`, but with the macro's hygiene. Errors point at the user's line, and lints skip it
/// as generated code.
pub fn generated_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}

/// A group with the delimiter and the span of `group`, and with new contents.
pub fn with_contents(group: &Group, contents: TokenStream) -> Group {
    let mut with_contents = Group::new(group.delimiter(), contents);
    with_contents.set_span(group.span());
    with_contents
}

/// The file and line of a span, as in `src/login.rs:5`. `None` outside the compiler, as in unit tests.
pub fn cite(span: Span) -> Option<String> {
    let span = proc_macro::is_available().then(|| span.unwrap())?;
    Some(format!("{}:{}", span.file(), span.line()))
}

pub fn cite_in_parens(span: Span) -> String {
    cite(span).map(|place| format!(" ({place})")).unwrap_or_default()
}

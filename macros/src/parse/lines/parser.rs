//! The [`LineParser`], which parses one declaration such as `role a;`, and reports at most one error for it. This file
//! has its methods for names and payloads.

use isosession_checker::Sort;
use proc_macro2::{Delimiter, Ident, Span};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Token, Type};

use super::payload_types;
use crate::errors::Errors;
use crate::parse::payloads::Payload;
use crate::parse::session::Session;
use crate::parse::tokens::cursor::Cursor;
use crate::parse::tokens::depth;
use crate::parse::tokens::extent::at_boundary;
use crate::syntax::{is_reserved, unraw};

pub struct LineParser<'a> {
    pub session: &'a mut Session,
    pub errors: &'a mut Errors,
    /// Whether an error has been reported for the declaration being parsed.
    pub malformed: bool,
}

impl LineParser<'_> {
    pub fn refuse(&mut self, span: Span, message: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.malformed, true) {
            self.errors.at(span, message);
        }
    }

    /// Reports that `what` was expected, at the next token or, if the declaration ends here, at the last one.
    pub fn expected(&mut self, cursor: &Cursor, what: &str) {
        if cursor.is_empty() || at_boundary(cursor) {
            self.refuse(cursor.last_span(), format!("after this, expected {what}"));
        } else {
            self.refuse(cursor.span(), format!("expected {what}"));
        }
    }

    pub fn name(&mut self, cursor: &mut Cursor) -> Option<Ident> {
        let name = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned();
        let Some(name) = name else {
            self.expected(cursor, "a name");
            return None;
        };
        cursor.skip(1);
        if is_reserved(&name) {
            self.refuse(name.span(), format!("`{name}` cannot be a name here"));
            return None;
        }
        Some(name)
    }

    pub fn payload(&mut self, label: &Ident, cursor: &mut Cursor) -> Sort {
        let types = cursor.take_group(Delimiter::Parenthesis).and_then(|group| {
            let list = |input: syn::parse::ParseStream<'_>| {
                let inner;
                syn::parenthesized!(inner in input);
                Punctuated::<Type, Token![,]>::parse_terminated(&inner)
            };
            let tokens = [group.into()];
            let parsed =
                depth::check_operators(&tokens).and_then(|()| list.parse2(tokens.into_iter().collect()));
            parsed.map_err(|error| self.refuse(error.span(), error)).ok()
        });
        let payload =
            Payload { label: unraw(label), types: types.into_iter().flatten().collect(), span: label.span() };
        let refusals: Vec<syn::Error> = payload.types.iter().filter_map(payload_types::refusal).collect();
        let Session { payloads, declarations, .. } = self.session;
        let before = payloads.count();
        let sort = payloads.add(payload, |name| declarations.sort(name));
        // The sender and the receiver both write the payload, so report its mistakes only the first time.
        if payloads.count() > before {
            refusals.into_iter().for_each(|error| self.errors.push(error));
        }
        sort
    }
}

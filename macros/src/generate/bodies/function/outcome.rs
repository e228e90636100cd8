//! Turns the `Result` that a function's block gives into what the function returns. The two differ for a function that
//! uses only tokens and returns no `Result`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{ReturnType, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Result,
    Unit,
    OtherValue,
}

/// Generates the values that one function returns.
pub struct Outcome {
    kind: Kind,
    span: Span,
}

impl Outcome {
    pub fn of(output: &ReturnType, can_fail: bool, span: Span) -> Self {
        let kind = match output {
            _ if can_fail => Kind::Result,
            ReturnType::Type(_, ty) if !matches!(&**ty, Type::Tuple(it) if it.elems.is_empty()) => {
                Kind::OtherValue
            }
            _ => Kind::Unit,
        };
        Self { kind, span }
    }

    /// What the function returns if its block has succeeded with `value`.
    pub fn value(&self, value: &Ident) -> TokenStream {
        match self.kind {
            Kind::Result => quote_spanned!(self.span=> ::core::result::Result::Ok(#value)),
            Kind::Unit | Kind::OtherValue => quote!(#value),
        }
    }

    /// What the function returns if its role has failed with `error`. One that has no value to give unwinds instead.
    pub fn error(&self, error: &TokenStream) -> TokenStream {
        let none = quote!(::core::option::Option::None);
        match self.kind {
            Kind::Result => quote_spanned!(self.span=> ::core::result::Result::Err(#error)),
            Kind::Unit => quote_spanned!(self.span=> ::core::mem::drop(#error)),
            Kind::OtherValue => quote_spanned!(self.span=> self::__rt::give_up(#error, #none, #none)),
        }
    }

    /// What the function returns if its block has given `result`.
    pub fn result(&self, result: &Ident) -> TokenStream {
        if self.kind == Kind::Result {
            return quote!(#result);
        }
        let error = self.error(&quote!(#result));
        quote_spanned!(self.span=> #result.unwrap_or_else(|#result| #error))
    }

    /// An expression that leaves a handle's method because the call is not allowed. A method with no `Result` panics,
    /// since returning would say that its wait is over.
    pub fn refusal(&self, error: &TokenStream) -> TokenStream {
        match self.kind {
            Kind::Result => quote_spanned!(self.span=> return ::core::result::Result::Err(#error)),
            Kind::Unit | Kind::OtherValue => quote_spanned!(self.span=> ::core::panic!("{}", #error)),
        }
    }
}

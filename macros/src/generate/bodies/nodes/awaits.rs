//! Generates the code around an `.await` of anything but a peer. It tells the runtime the line, for reports.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;

use crate::generate::bodies::writer::Writer;
use crate::generate::tokens::call_at;
use crate::lower::tree::{Fragment, Placeholder};
use crate::source_map::generated_at;
use crate::syntax::{extent, leading_span};

/// An expression of the type `()` that records that the body is about to wait in the macro call at `span`.
pub fn awaiting_here(span: Span) -> TokenStream {
    call_at(span, &quote!(self::__rt::awaiting), &quote!(()))
}

impl Writer<'_> {
    pub fn awaited(&mut self, future: Fragment) {
        let yields = self.function.facts.yield_points.awaits.contains(&future.placeholder);
        self.rewrite(future, |_, future| {
            let (start, end) = extent(future);
            // Drop the user's parentheses, which around an argument would cause an `unused_parens` warning.
            let future = if let Expr::Paren(inner) = future { &inner.expr } else { &*future };
            let future = match yields {
                true => quote_spanned!(generated_at(leading_span(future))=> self::__rt::cooperative(#future)),
                false => future.into_token_stream(),
            };
            // The call spans the user's expression, so that rustc's errors still point at that.
            let function = quote!(self::__rt::awaiting);
            let (function, argument) = (quote_spanned!(start=> (#function)), quote_spanned!(end=> (#future)));
            quote!(#function #argument)
        });
    }

    pub fn awaiting_macro(&mut self, placeholder: Placeholder, span: Span) {
        let call = awaiting_here(span);
        self.put(placeholder, quote!(#call;));
    }
}

//! Generates the code around an `.await` of anything but a peer. It tells the runtime the line, for reports.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use crate::generate::bodies::writer::Writer;
use crate::generate::tokens::call_at;
use crate::lower::tree::{AwaitPosition, Fragment, Placeholder};
use crate::source_map::generated_at;
use crate::syntax::{extent, leading_span};

/// An expression of the type `()` that records that the body is about to wait at the line of `span`.
pub fn awaiting_here(span: Span) -> TokenStream {
    call_at(span, &quote!(self::__rt::awaiting), &TokenStream::new())
}

/// Wraps a future so that awaiting it in a loop yields to the executor now and then.
fn cooperative(future: &Expr) -> TokenStream {
    // Drop the user's parentheses, which around an argument would cause an `unused_parens` warning.
    let future = if let Expr::Paren(inner) = future { &inner.expr } else { future };
    quote_spanned!(generated_at(leading_span(future))=> self::__rt::cooperative(#future))
}

impl Writer<'_> {
    /// The line is recorded beside the `.await`. Passing the future through a call instead would copy it on the stack
    /// of a debug build, and would change rustc's errors about it.
    pub fn awaited(&mut self, fragment: Fragment, position: AwaitPosition) {
        let yields = self.function.facts.yield_points.awaits.contains(&fragment.placeholder);
        self.rewrite(fragment, |_, expr| {
            let (start, end) = extent(expr);
            let record = awaiting_here(leading_span(expr));
            if yields && let Expr::Await(awaited) = expr {
                *awaited.base = Expr::Verbatim(cooperative(&awaited.base));
            }
            match position {
                AwaitPosition::Statement => quote_spanned!(generated_at(start)=> { #record; #expr; }),
                // The braces have the user's span, whose edition decides when the temporaries are dropped.
                AwaitPosition::Tail => quote_spanned!(start=> { #record; #expr }),
                // The call spans the user's expression, so that rustc's errors still point at that.
                AwaitPosition::Operand => {
                    let function = quote!(self::__rt::second);
                    // A bare `()` as an argument would draw clippy's `unit_arg`.
                    let record = quote!((#record,));
                    let arguments = quote_spanned!(end=> (#record, #expr));
                    quote_spanned!(start=> (#function) #arguments)
                }
            }
        });
    }

    pub fn awaiting_macro(&mut self, placeholder: Placeholder, span: Span) {
        let call = awaiting_here(span);
        self.put(placeholder, quote!(#call;));
    }
}

//! Generates the code that runs when a role fails, or becomes certain to.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, Type};

use super::locals::{self, local};
use crate::syntax::{extent, first_span};

/// An expression that evaluates `result`, runs the statements that `look` generates for it, and then has its value.
fn inspect_result(result: &Expr, look: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
    pass_through(result, |name| {
        let look = look(name);
        quote!({ #look #name })
    })
}

/// An expression that binds `result` to a variable, and then evaluates the code that `then` generates from the
/// variable's name. It has the span of `result`, so that rustc's errors still point at the user's expression.
fn pass_through(result: &Expr, then: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
    let (name, (start, end)) = (local("__result"), extent(result));
    let then = then(&quote!(#name));
    let path = quote!(self::__rt::unchanged);
    let argument = quote!(match (#result) { #name => #then });
    let (function, argument) = (quote_spanned!(start=> (#path)), quote_spanned!(end=> (#argument)));
    quote!(#function #argument)
}

/// Wraps the operand of a `?`, so that on an error the peers are told that the role has failed before the function's
/// locals are dropped. A destructor may wait for a peer.
pub fn releasing_peers(result: &Expr, output: &Type) -> TokenStream {
    let (guard, endpoint) = (locals::guard(), locals::endpoint());
    if is_inferred(output) {
        return inspect_result(
            result,
            |name| quote!(self::__rt::probe(&#name).fail_on_error(&#name, #endpoint);),
        );
    }
    pass_through(result, |name| {
        // A `#[track_caller]` impl of `From` sees the span of this call, which must be the user's line and not the
        // macro's attribute.
        let call = quote_spanned!(first_span(result)=> convert(#name, &mut #guard));
        quote!(self::__rt::probe_tried::<#output, _>(&#name).#call)
    })
}

/// Whether a return type has a `_` in it, which stands for an `impl Trait` that the user wrote.
fn is_inferred(output: &Type) -> bool {
    struct Finder(bool);
    impl VisitMut for Finder {
        fn visit_type_infer_mut(&mut self, _: &mut syn::TypeInfer) {
            self.0 = true;
        }
    }
    let mut finder = Finder(false);
    finder.visit_type_mut(&mut output.clone());
    finder.0
}

/// An expression for the value that turns the function's error into text for the peers, if the error's type can be
/// displayed. `output` is the function's return type.
pub fn error_describer(output: &Type) -> TokenStream {
    match is_inferred(output) {
        true => quote!(self::__rt::WithoutText),
        false => quote!(self::__rt::probe_output::<#output>().reporter()),
    }
}

/// Wraps a body's block, so that the peers get the text of an error that the block returns in a way this macro cannot
/// see, as by a `return` inside another macro.
pub fn reporting_error(block: &TokenStream) -> TokenStream {
    let (name, holder) = (local("__result"), local("__holder"));
    quote!({
        let #name = #block;
        self::__rt::fail_on_error(&#name, self::__rt::probe(&#name).description(), &mut #holder);
        #name
    })
}

/// Wraps a call of a helper whose error the user's code drops, so that the error is saved. It is the real reason why
/// the role's later sends and receives fail.
pub fn keeping_error(result: &TokenStream, output: &Type) -> TokenStream {
    let (name, kept) = (local("__result"), locals::kept());
    quote! {
        self::__rt::unchanged(match (#result) {
            #name => {
                let __conversion = self::__rt::probe_error::<#output, _, _>(&#name).conversion();
                #kept.keep(#name, __conversion)
            }
        })
    }
}

/// Wraps a send or receive whose error is about to be returned, so that if a helper failed earlier, the helper's saved
/// error is returned instead.
pub fn preferring_kept(result: &Expr) -> TokenStream {
    let (kept, endpoint) = (locals::kept(), locals::endpoint());
    inspect_result(result, |name| quote!(#kept.instead_of(&#name, #endpoint)?;))
}

/// An expression for the error that a function stops with, in its own error type: `kept`, the saved error of a helper
/// that failed earlier, if there is one, and otherwise the session's `error`.
pub fn give_up(error: &TokenStream, kept: Option<TokenStream>, output: &Type) -> TokenStream {
    let kept = kept.unwrap_or_else(|| quote!(::core::option::Option::None));
    quote!(self::__rt::give_up(#error, #kept, self::__rt::probe_output::<#output>().conversion()))
}

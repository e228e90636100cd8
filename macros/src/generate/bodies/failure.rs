//! The code that runs when a role fails, or is sure to.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, Type};

use super::locals::{self, local};
use crate::syntax::first_span;

/// Does something with a `Result`, and then gives it.
fn inspect_result(result: &Expr, look: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
    pass_through(result, |name| {
        let look = look(name);
        quote!({ #look #name })
    })
}

/// Gives what `then` makes of a `Result`. rustc's errors about the whole point where they did before.
fn pass_through(result: &Expr, then: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
    let (name, (start, end)) = (local("__result"), extent(result));
    let then = then(&quote!(#name));
    let path = quote!(self::__rt::unchanged);
    let argument = quote!(match (#result) { #name => #then });
    let (function, argument) = (quote_spanned!(start=> (#path)), quote_spanned!(end=> (#argument)));
    quote!(#function #argument)
}

fn extent(expr: &Expr) -> (Span, Span) {
    let last = quote!(#expr).into_iter().last();
    (first_span(expr), last.map_or_else(Span::call_site, |token| token.span()))
}

/// The operand of a `?`. Peers are released before the locals are dropped, since one may wait for a peer.
pub fn releasing(result: &Expr, output: &Type) -> TokenStream {
    let (guard, endpoint) = (locals::guard(), locals::endpoint());
    if is_inferred(output) {
        return inspect_result(
            result,
            |name| quote!(self::__rt::probe(&#name).fail_on_error(&#name, #endpoint);),
        );
    }
    pass_through(result, |name| {
        // A `From` that tracks its caller is told the place of this call. With a span of ours, that is the attribute.
        let call = quote_spanned!(first_span(result)=> convert(#name, &mut #guard));
        quote!(self::__rt::probe_tried::<#output, _>(&#name).#call)
    })
}

/// Whether an `impl Trait` has left a `_` in a function's type.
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

/// What tells the peers the text of a function's error, if that has one.
pub fn teller(output: &Type) -> TokenStream {
    match is_inferred(output) {
        true => quote!(self::__rt::Silent),
        false => quote!(self::__rt::probe_output::<#output>().teller()),
    }
}

/// A body's block. An error that left it unseen, as from a macro, has woken the peers, but can still say why.
pub fn explaining(block: &TokenStream) -> TokenStream {
    let (name, holder) = (local("__result"), local("__holder"));
    quote!({
        let #name = #block;
        self::__rt::fail_on_error(&#name, self::__rt::probe(&#name).description(), &mut #holder);
        #name
    })
}

/// A call whose error would be dropped. It is the true reason for whatever fails next, so it is kept.
pub fn keeping(result: &TokenStream, output: &Type) -> TokenStream {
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

/// An operation whose error is about to be returned. One that was kept may be returned in its place.
pub fn preferring_kept(result: &Expr) -> TokenStream {
    let (kept, endpoint) = (locals::kept(), locals::endpoint());
    inspect_result(result, |name| quote!(#kept.instead_of(&#name, #endpoint)?;))
}

/// The error of the function's own type to stop with, given the session's and perhaps one that was kept.
pub fn give_up(error: &TokenStream, kept: Option<TokenStream>, output: &Type) -> TokenStream {
    let kept = kept.unwrap_or_else(|| quote!(::core::option::Option::None));
    quote!(self::__rt::give_up(#error, #kept, self::__rt::probe_output::<#output>().conversion()))
}

//! The code that runs when a role fails, or is sure to.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Expr, Type};

use super::locals::{self, local};
use crate::lower::syntax::first_span;

/// Does something with a `Result`, and then gives it. rustc's errors about the whole point where they did before.
fn glance(result: &Expr, look: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
    let (name, (start, end)) = (local("__result"), extent(result));
    let look = look(&quote!(#name));
    let path = quote!(self::__rt::unchanged);
    let argument = quote!(match (#result) { #name => { #look #name } });
    let (function, argument) = (quote_spanned!(start=> (#path)), quote_spanned!(end=> (#argument)));
    quote!(#function #argument)
}

fn extent(expr: &Expr) -> (Span, Span) {
    let last = quote!(#expr).into_iter().last();
    (first_span(expr), last.map_or_else(Span::call_site, |token| token.span()))
}

/// The operand of a `?`. Peers are released before the locals are dropped, since one may wait for a peer.
pub fn releasing(result: &Expr) -> TokenStream {
    let endpoint = locals::endpoint();
    glance(result, |name| quote!(self::__rt::probe(&#name).fail_on_error(&#name, #endpoint);))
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
    glance(result, |name| quote!(#kept.instead_of(&#name, #endpoint)?;))
}

/// The error of the function's own type to stop with, given the session's and perhaps one that was kept.
pub fn give_up(error: &TokenStream, kept: Option<TokenStream>, output: &Type) -> TokenStream {
    let kept = kept.unwrap_or_else(|| quote!(::core::option::Option::None));
    quote!(self::__rt::give_up(#error, #kept, self::__rt::probe_output::<#output>().conversion()))
}

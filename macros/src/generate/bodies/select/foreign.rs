//! Generates a `select!` that waits on no peer, but whose arms contain code that the check must see, such as a send.
//!
//! The user's own macro only says which arm has won, and a `match` then runs that arm. So the arms are plain code, and
//! nothing is assumed of the macro.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Pat;
use syn::visit_mut::VisitMut;

use crate::generate::bodies::locals::local;
use crate::generate::bodies::nodes::awaiting_here;
use crate::generate::bodies::writer::Writer;
use crate::lower::tree::{ForeignArm, ForeignSelect};
use crate::parse::select::HeadTokens;
use crate::source_map::generated_at;
use crate::syntax::{first_span, without_bindings};

/// Wraps the output of arm `index` in nested `Result`s: `Ok(…)`, `Err(Ok(…))` and so on, with no `Ok` for the last arm.
fn tagged(output: TokenStream, index: usize, is_last: bool, span: Span) -> TokenStream {
    let inner = if is_last { output } else { quote_spanned!(span=> ::core::result::Result::Ok(#output)) };
    (0..index).fold(inner, |inner, _| quote_spanned!(span=> ::core::result::Result::Err(#inner)))
}

impl Writer<'_> {
    pub fn foreign_select(
        &mut self,
        ForeignSelect { placeholder, attrs, mut call, biased, arms, .. }: ForeignSelect,
    ) {
        let (span, count, output) = (generated_at(first_span(&call.path)), arms.len(), local("__output"));
        let (mut heads, mut cases) =
            (biased.map(|word| quote!(#word;)).unwrap_or_default(), TokenStream::new());
        for (index, ForeignArm { head: HeadTokens { before, pattern, after }, mut body, nodes }) in
            arms.into_iter().enumerate()
        {
            // Pass the future's whole output out of the user's `select!`, and not only the parts that the pattern
            // binds. A part that `_` matches, such as a lock guard, must live until the arm's code ends.
            let binding = pattern.as_deref().map(|pattern| match without_bindings(pattern) {
                Pat::Wild(_) => quote!(#output),
                or @ Pat::Or(_) => quote_spanned!(span=> #output @ (#or)),
                shape => quote_spanned!(span=> #output @ #shape),
            });
            let (value, pattern) =
                pattern.map_or((quote!(()), quote!(())), |pattern| (quote!(#output), quote!(#pattern)));
            let [value, pattern] =
                [value, pattern].map(|tokens| tagged(tokens, index, index + 1 == count, span));
            heads.extend(quote!(#before #binding #after => #value,));
            self.nodes(nodes);
            self.replacements.visit_expr_mut(&mut body);
            cases.extend(quote!(#pattern => #body,));
        }
        self.replacements.fill_tokens(&mut heads);
        call.tokens = heads;
        let begin = awaiting_here(first_span(&call.path));
        // The user's `select!` has already matched the output against the arm's pattern, so the `_` arm of this `match`
        // never runs.
        self.put(
            placeholder,
            quote_spanned!(span=> #(#attrs)* match (#begin, #call).1 { #cases _ => self::__rt::unreached(), }),
        );
    }
}

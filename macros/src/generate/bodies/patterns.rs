//! Generates the patterns on messages, in a form that rustc refuses if they do not mean what the check assumed.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Pat, PatIdent, Token};

use super::locals::local;
use super::sites;
use super::writer::SessionContext;
use crate::lower::Site;
use crate::lower::tree::{Coverage, Pattern};
use crate::source_map::generated_at;
use crate::syntax::{SilenceUnused, unraw, without_bindings};

pub fn pattern(written: Pattern, all: &[Site]) -> TokenStream {
    let each = |patterns: Vec<Pattern>| patterns.into_iter().map(|inner| pattern(inner, all));
    match written {
        Pattern::Or(cases) => {
            let cases = each(cases);
            quote!((#(#cases)|*))
        }
        Pattern::Standard { variant, inner } => {
            let span = generated_at(variant.span());
            let owner = match variant == "Ok" || variant == "Err" {
                true => quote_spanned!(span=> ::core::result::Result),
                false => quote_spanned!(span=> ::core::option::Option),
            };
            let inner = inner.map(|(parentheses, inner)| {
                let inner = each(inner);
                quote_spanned!(parentheses=> (#(#inner),*))
            });
            quote_spanned!(span=> #owner::#variant #inner)
        }
        Pattern::Label { site, name, values, parentheses } => {
            let (span, mut owner) = (generated_at(name.span()), sites::receive_enum(&all[site.0]));
            owner.set_span(span);
            let values = quote_spanned!(parentheses=> (#values));
            quote_spanned!(span=> self::#owner::#name #values)
        }
        Pattern::Pair(parentheses, member, queued_message) => {
            let both = each(vec![*member, *queued_message]);
            quote_spanned!(parentheses=> (#(#both),*))
        }
        Pattern::Total(mut written) => {
            Bindings.visit_pat_mut(&mut written);
            written.into_token_stream()
        }
        Pattern::Plain(written) => written.into_token_stream(),
    }
}

/// The variable that holds a reference to a message which is still in its queue.
pub fn queued_message() -> Ident {
    local("__message")
}

/// A `bool` expression for whether a `select!` arm's pattern matches the next message in a queue, without taking the
/// message. [`queued_message`] names that message.
pub fn matches(written: &Pattern, site: &Site, session: &SessionContext<'_>) -> TokenStream {
    let (queued_message, sorts) = (queued_message(), &session.checked.sites[&site.origin]);
    let is = |sort, values: TokenStream| {
        let variant = session.plan.messages.variant(sort);
        quote!(::core::matches!(*#queued_message, self::__Message::#variant(#values)))
    };
    let cases: Vec<TokenStream> = match written {
        Pattern::Or(cases) => cases.iter().map(|case| matches(case, site, session)).collect(),
        Pattern::Standard { variant, inner: Some((_, inner)) } if variant != "Err" => {
            return matches(&inner[0], site, session);
        }
        Pattern::Standard { .. } => Vec::new(),
        Pattern::Label { name, values, .. } => {
            let own =
                sorts.iter().filter(|(label, _)| session.plan.system.names.label(**label) == unraw(name));
            let values: Vec<Pat> = values.iter().map(without_bindings).collect();
            own.map(|(_, &sort)| is(sort, quote!(#(#values),*))).collect()
        }
        Pattern::Pair(_, _, queued_message) => return matches(queued_message, site, session),
        Pattern::Total(_) | Pattern::Plain(_) if site.accepts_other_labels => return quote!(true),
        // In an arm such as `m = peer.recv()`, the variable accepts only the labels that the later `match m` has arms
        // for.
        Pattern::Total(_) | Pattern::Plain(_) => sorts.values().map(|&sort| is(sort, quote!(..))).collect(),
    };
    quote!((false #(|| #cases)*))
}

/// A visitor that turns each `name` in a pattern into `name @ _`, which rustc refuses if the name is really a constant.
struct Bindings;

impl VisitMut for Bindings {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        let span = generated_at(binding.ident.span());
        binding.subpat = Some((Token![@](span), Box::new(Pat::Verbatim(quote_spanned!(span=> (_))))));
    }

    // Patterns in expressions and blocks need no visit, and skipping them saves compiling syn's whole visitor again.
    fn visit_expr_mut(&mut self, _: &mut syn::Expr) {}
    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

/// Generates a statement that compiles only if a label's patterns together match every value of its payload, whose type
/// is the tuple `payload_tuple`.
pub fn coverage_proof(Coverage { rows, span, .. }: &Coverage, payload_tuple: &TokenStream) -> TokenStream {
    let span = generated_at(*span);
    let payload = Ident::new("__payload", Span::mixed_site().located_at(span));
    let rows = rows.iter().cloned().map(|mut values| {
        values.iter_mut().for_each(|value| SilenceUnused { keeps_names: true }.visit_pat_mut(value));
        let values = values.iter();
        quote_spanned!(span=> (#(#values,)*) => {})
    });
    quote_spanned!(span=> let _ = |#payload: #payload_tuple| match #payload { #(#rows)* };)
}

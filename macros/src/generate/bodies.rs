//! Bodies and helpers as functions that rustc can compile, with the items that their sites name.

use isosession_checker::Direction;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{AttrStyle, Visibility, parse_quote};

use super::names::ident;
use super::{Plan, docs};
use crate::check::Checked;
use crate::lower::{self, Bodies, Kind, Site, Talker};
use crate::places::near;

pub fn items(plan: &Plan<'_>, bodies: &mut Bodies, checked: &Checked) -> TokenStream {
    let compiled = bodies.sites.iter().filter(|site| !bodies.talkers[site.talker].broken);
    let mut items: TokenStream = compiled.map(|site| site_items(plan, site, checked)).collect();
    items.extend(bodies.talkers.drain(..).map(|talker| function(plan, talker)));
    items
}

fn site_items(plan: &Plan<'_>, site: &Site, checked: &Checked) -> TokenStream {
    let (labels, link) = (&checked.sites[&site.origin], plan.link_id(site.link()));
    let state = match checked
        .reached
        .get(&site.origin)
        .filter(|states| states.len() == 1)
        .and_then(|states| states.first())
    {
        Some(&state) => {
            let state = plan.state_id(site.role, state);
            quote!(Some(#state))
        }
        None => quote!(None),
    };
    let place = quote!(__rt::Site::new(#link, ::core::option::Option::#state));
    let (messages, name, home) = (&plan.messages, Site::item(site.origin), quote!(self));
    if site.direction == Direction::Send {
        let sort = labels[&site.mentions[0].label];
        let (values, types, message) =
            (messages.values(sort), messages.types(sort), messages.pack(sort, &home));
        // rustc points here when a value has the wrong type, and the label's declaration is what the user needs.
        let span = near(plan.session.payloads.get(sort).span);
        let name = Ident::new(&name.to_string(), span);
        let constant = Site::constant(site.origin);
        return quote_spanned!(span=> #[allow(dead_code)] const #constant: __rt::Site = #place; #[inline] #[allow(dead_code, non_snake_case, clippy::too_many_arguments)] fn #name(#(#values: #types),*) -> __Message { #message });
    }
    let (mut variants, mut arms) = (TokenStream::new(), TokenStream::new());
    for (&label, &sort) in labels {
        let (label, types) = (ident(plan.system.names.label(label)), messages.types(sort));
        let (pattern, values) = messages.unpack(sort, &home);
        variants.extend(quote!(#label(#(#types),*),));
        arms.extend(quote!(#pattern => ::core::option::Option::Some(Self::#label(#(#values),*)),));
    }
    let (other, rest) = match site.takes_rest {
        true => (quote!(__Other), quote!(Some(Self::__Other))),
        false => (TokenStream::new(), quote!(None)),
    };
    let carried = site.covered.iter().map(|label| {
        let (alias, types) = (Site::carried(site.origin, *label), messages.types(labels[label]));
        quote!(#[allow(dead_code)] type #alias = (#(#types,)*);)
    });
    quote! {
        #[allow(dead_code, non_camel_case_types)]
        enum #name { #variants #other }

        impl __rt::Pick<__Message> for #name {
            const SITE: __rt::Site = #place;

            #[inline]
            #[allow(dead_code, unreachable_patterns)]
            fn pick(__message: __Message) -> ::core::option::Option<Self> {
                match __message { #arms _ => ::core::option::Option::#rest }
            }
        }
        #(#carried)*
    }
}

fn function(plan: &Plan<'_>, Talker { role, kind, mut item, broken }: Talker) -> TokenStream {
    let (endpoint, owned) = (lower::endpoint(), Ident::new("endpoint", Span::mixed_site()));
    let raw = quote!(self::__rt::Endpoint<self::__Message>);
    let output = lower::nameable(&item.sig.output);
    let (module, helper_owned) = (plan.role(role), Ident::new("__borrowed", Span::mixed_site()));
    let mut extra = TokenStream::new();
    let (before, within, after) = match kind {
        Kind::Body => {
            item.sig.inputs.insert(0, parse_quote!(#owned: self::#module::Start));
            if let Visibility::Inherited = item.vis {
                item.vis = parse_quote!(pub);
            }
            extra = docs::body(plan, role, &item.attrs);
            (
                quote!(let mut #helper_owned = #owned.endpoint;),
                quote!(let #endpoint = &mut #helper_owned;),
                quote!(),
            )
        }
        Kind::Helper => {
            // A second reference among the parameters would stop the elision of a lifetime in the result, and a type
            // parameter would be captured by an `impl Trait` there.
            let ty = match lower::has_impl_trait(&item.sig.output) {
                true => quote!(&mut #raw),
                false => quote!(impl ::core::borrow::BorrowMut<#raw>),
            };
            item.sig.inputs.push(parse_quote!(mut #helper_owned: #ty));
            let borrow = quote!(::core::borrow::BorrowMut::<#raw>::borrow_mut(&mut #helper_owned));
            (
                quote!(let #endpoint = #borrow;),
                quote!(),
                quote!(self::__rt::fail_on_error(&__outcome, #borrow);),
            )
        }
    };
    // Inner attributes mean the same outside, and the block is no longer the function's own.
    item.attrs.iter_mut().for_each(|attr| attr.style = AttrStyle::Outer);
    if broken {
        item = lower::stub(item);
    }
    let syn::ItemFn { attrs, vis, sig, mut block, .. } = item;
    // Braces that were a function's would otherwise be called needless.
    let braces = near(block.brace_token.span.join());
    block.brace_token = syn::token::Brace(braces);
    let head = quote! {
        #(#attrs)*
        #extra
        #[allow(unreachable_code, unused_labels, private_interfaces, clippy::diverging_sub_expression)]
        #[allow(clippy::redundant_pattern, clippy::too_many_arguments)]
        #vis #sig
    };
    if broken {
        return quote!(#head #block);
    }
    let steps = quote!(#within self::__rt::returned::<#output>(#block));
    let proven = match sig.asyncness {
        // The first `return` fixes the block's type, so that the user's own are coerced as in a function.
        Some(_) => {
            quote!(async move { if false { return self::__rt::unreached::<#output>(); } #steps }.await)
        }
        None => quote!(self::__rt::once::<#output, _>(move || { #steps })),
    };
    // The user's braces hold the new block, so that the function still ends where it did.
    let mut outer = proc_macro2::Group::new(
        proc_macro2::Delimiter::Brace,
        quote! {
            #before
            let __outcome = #proven;
            #after
            self::__rt::conclude(__outcome)
        },
    );
    outer.set_span(braces);
    quote!(#head #outer)
}

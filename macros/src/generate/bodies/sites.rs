//! The items behind each send and receive.

use isosession_checker::{Direction, Label};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use crate::check::Checked;
use crate::generate::names::ident;
use crate::generate::{Plan, number};
use crate::lower::{Manner, Site};

/// The constant that tells the runtime where a send is.
pub fn constant(site: &Site) -> Ident {
    format_ident!("__SITE_{}", site.origin.0)
}

/// The enum that a receive gives.
pub fn received(site: &Site) -> Ident {
    format_ident!("__Site{}", site.origin.0)
}

/// The type that names the enum of each receive.
pub fn owner(plan: &Plan<'_>) -> TokenStream {
    let (names, never) = (plan.generics.unbounded(), plan.generics.never());
    quote!(#[doc(hidden)] enum __Sites #names { #never })
}

/// The tuple that a label carries at a receive.
pub fn carried(plan: &Plan<'_>, site: &Site, label: Label, checked: &Checked) -> TokenStream {
    let types = plan.messages.types(checked.sites[&site.origin][&label]);
    quote!((#(self::#types,)*))
}

fn place(plan: &Plan<'_>, site: &Site, checked: &Checked) -> TokenStream {
    let link = plan.link_id(site.link());
    if plan.is_free(site.role) {
        return quote!(__rt::Site::free(#link));
    }
    let states = checked.reached.get(&site.origin).filter(|states| states.len() == 1);
    match states.and_then(|states| states.first()).map(|&state| plan.state_id(site.role, state)) {
        Some(state) => quote!(__rt::Site::new(#link, ::core::option::Option::Some(#state))),
        None => quote!(__rt::Site::new(#link, ::core::option::Option::None)),
    }
}

pub fn items(plan: &Plan<'_>, site: &Site, checked: &Checked) -> TokenStream {
    let place = place(plan, site, checked);
    if site.direction == Direction::Send {
        let constant = constant(site);
        return quote!(#[doc(hidden)] const #constant: __rt::Site = #place;);
    }
    let (mut variants, mut arms) = (TokenStream::new(), TokenStream::new());
    for (&label, &sort) in &checked.sites[&site.origin] {
        let (label, types) = (ident(plan.system.names.label(label)), plan.messages.types(sort));
        let (pattern, values) = plan.messages.unpack(sort, &quote!(self));
        variants.extend(quote!(#label(#(self::#types),*),));
        arms.extend(quote!(#pattern => ::core::option::Option::Some(Self::#label(#(#values),*)),));
    }
    let protocol = plan.messages.protocol(&quote!(self));
    let (other, rest) = match (site.takes_rest, site.manner) {
        // As in tokio, what an arm matches with `_` is dropped after the arm has run.
        (true, Manner::Races) => {
            (quote!(AnyOtherLabel(#protocol)), quote!(Some(Self::AnyOtherLabel(__message))))
        }
        (true, _) => (quote!(AnyOtherLabel), quote!(Some(Self::AnyOtherLabel))),
        (false, _) => (TokenStream::new(), quote!(None)),
    };
    let (alias, number) = (received(site), number(site.origin.0 as usize));
    let (declared, names, never) =
        (plan.generics.declared(), plan.generics.unbounded(), plan.generics.never());
    // rustc names the enum in its errors about patterns, so every one has the same plain name, in a block of its own.
    quote! {
        #[doc(hidden)]
        type #alias #names = <__Sites #names as __rt::Receives<#number>>::Message;

        const _: () = {
            enum Message #declared { #variants #never #other }

            impl #declared __rt::Receives<#number> for __Sites #names {
                type Message = Message #names;
            }

            impl #declared __rt::Pick<#protocol> for Message #names {
                const SITE: __rt::Site = #place;

                #[inline]
                fn pick(__message: #protocol) -> ::core::option::Option<Self> {
                    match __message { #arms _ => ::core::option::Option::#rest }
                }
            }
        };
    }
}

//! Generates the hidden items that each send and receive refers to, and the calls of the runtime that use them.

use isosession_checker::{Direction, Label};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use crate::check::Checked;
use crate::generate::plan::Plan;
use crate::generate::tokens::{call_at, ident, number};
use crate::lower::Site;
use crate::lower::tree::SiteMode;
use crate::lower::tree::Target;

/// The name of the constant that tells the runtime which link and state a send belongs to.
pub fn send_constant(site: &Site) -> Ident {
    format_ident!("__SITE_{}", site.origin.0)
}

/// The name of the alias for the generated enum of labels that one receive returns.
pub fn receive_enum(site: &Site) -> Ident {
    format_ident!("__Site{}", site.origin.0)
}

/// The declaration of `__Sites`, a type that has the enum of each receive as an associated type.
pub fn sites_type(plan: &Plan<'_>) -> TokenStream {
    let (names, never) = (plan.generics.unbounded(), plan.generics.never());
    quote!(#[doc(hidden)] enum __Sites #names { #never })
}

/// The tuple type of the payload that a label carries at a receive.
pub fn payload_tuple(plan: &Plan<'_>, site: &Site, label: Label, checked: &Checked) -> TokenStream {
    let types = plan.messages.types(checked.sites[&site.origin][&label]);
    quote!((#(self::#types,)*))
}

fn site_value(plan: &Plan<'_>, site: &Site, checked: &Checked) -> TokenStream {
    let link = plan.link_id(site.link());
    if plan.is_untracked(site.role) {
        return quote!(__rt::Site::untracked(#link));
    }
    let states = checked.reached.get(&site.origin).filter(|states| states.len() == 1);
    match states.and_then(|states| states.first()).map(|&state| plan.state_id(site.role, state)) {
        Some(state) => quote!(__rt::Site::new(#link, ::core::option::Option::Some(#state))),
        None => quote!(__rt::Site::new(#link, ::core::option::Option::None)),
    }
}

pub fn items(plan: &Plan<'_>, site: &Site, checked: &Checked) -> TokenStream {
    let line = plan.session.source_map.start(site.origin);
    let site_value = call_at(line, &quote!(__rt::Site::here), &site_value(plan, site, checked));
    if site.direction == Direction::Send {
        let send_constant = send_constant(site);
        return quote!(#[doc(hidden)] const #send_constant: __rt::Site = #site_value;);
    }
    let (mut variants, mut arms) = (TokenStream::new(), TokenStream::new());
    for (&label, &sort) in &checked.sites[&site.origin] {
        let (label, types) = (ident(plan.system.names.label(label)), plan.messages.types(sort));
        let (pattern, values) = plan.messages.unpack(sort, &quote!(self));
        variants.extend(quote!(#label(#(self::#types),*),));
        arms.extend(quote!(#pattern => ::core::option::Option::Some(Self::#label(#(#values),*)),));
    }
    let protocol = plan.messages.protocol(&quote!(self));
    let (other, rest) = match (site.accepts_other_labels, site.mode) {
        // `AnyOtherLabel`, the variant for labels that no pattern names, holds the message so that, as in tokio, a
        // value matched by `_` is dropped only after the arm has run.
        (true, SiteMode::Looks | SiteMode::Races) => {
            (quote!(AnyOtherLabel(#protocol)), quote!(Some(Self::AnyOtherLabel(__message))))
        }
        (true, _) => (quote!(AnyOtherLabel), quote!(Some(Self::AnyOtherLabel))),
        (false, _) => (TokenStream::new(), quote!(None)),
    };
    let (alias, number) = (receive_enum(site), number(site.origin.0 as usize));
    let (declared, names, never) =
        (plan.generics.declared(), plan.generics.unbounded(), plan.generics.never());
    // rustc shows the enum's name in errors about patterns, so each receive's enum is simply called `Message`, in a
    // block of its own.
    quote! {
        #[doc(hidden)]
        type #alias #names = <__Sites #names as __rt::ReceiveSite<#number>>::Message;

        const _: () = {
            enum Message #declared { #variants #never #other }

            impl #declared __rt::ReceiveSite<#number> for __Sites #names {
                type Message = Message #names;
            }

            impl #declared __rt::FromMessage<#protocol> for Message #names {
                const SITE: __rt::Site = #site_value;

                #[inline]
                fn from_message(__message: #protocol) -> ::core::option::Option<Self> {
                    match __message { #arms _ => ::core::option::Option::#rest }
                }
            }
        };
    }
}

/// Generates a call of the runtime's function `name` for one send or receive. The call's last argument says which kind
/// of peer it has: the variable `member` for one member of a family, or else the marker `Single` or `AnyMember`.
pub fn runtime_call(
    plan: &Plan<'_>,
    name: &str,
    site: &Site,
    arguments: &TokenStream,
    member: &Ident,
    start: Span,
    end: Span,
) -> TokenStream {
    let whom = match site.target {
        Target::Single => quote!(self::__rt::Single),
        Target::Member => quote!(#member),
        Target::Any => quote!(self::__rt::AnyMember),
    };
    let (name, message, types) = (Ident::new(name, start), receive_enum(site), plan.generics.arguments());
    let generics = (site.direction == Direction::Receive)
        .then(|| quote_spanned!(start=> ::<_, self::#message #types, _>));
    let function = quote_spanned!(start=> self::__rt::#name #generics);
    quote_spanned!(end=> #function(#arguments, #whom))
}

//! Generates each handle's `supervisor`, and the way in which a supervisor builds a fresh `Endpoints`.

use isosession_checker::Size;
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::run_signature::RunSignature;
use crate::generate::plan::Plan;

pub fn items(plan: &Plan<'_>, signature: &RunSignature) -> TokenStream {
    let (declared, arguments) = (plan.generics.declared(), plan.generics.arguments());
    let (protocol, system) = (plan.messages.protocol(&quote!(self)), plan.system);
    let families = || system.names.roles().filter(|&role| system.size(role).is_some());
    let is_open = |family| system.size(family) == Some(Size::Open);
    let can_reopen = plan.session.options.remote.is_none() && families().all(is_open);
    // Where there can be no supervisor, the method has a bound that fails with an explanation. `for<'any>` stops rustc
    // from checking the bound until the method is called.
    let refusal = (!can_reopen).then(|| quote!(where for<'any> Endpoints #arguments: __rt::Reopen));
    let has_own = |family| plan.has_method(&format!("{}::Handle", system.names.role(family)), "supervisor");
    let methods = families().filter(|&family| is_open(family) && !has_own(family)).map(|family| {
        let family = plan.role(family);
        let (hidden, body) = match can_reopen {
            true => (None, quote!(__rt::supervisor(&self.handle))),
            false => (Some(quote!(#[doc(hidden)])), quote!(__rt::unreached())),
        };
        quote! {
            impl #declared #family::Handle #arguments {
                /// A way to restart the session, so that all its handles lead to the new one. It does not hold the
                /// family open.
                #hidden
                #[must_use]
                pub fn supervisor(&self) -> __rt::Supervisor<Endpoints #arguments> #refusal { #body }
            }
        }
    });
    let reopen = (can_reopen && families().next().is_some()).then(|| {
        let parts = Ident::new("__parts", Span::mixed_site());
        let endpoints = signature.claim_endpoints(&parts);
        quote! {
            #[doc(hidden)]
            impl #declared __rt::Reopen for Endpoints #arguments {
                type Protocol = #protocol;

                fn claim(mut #parts: __rt::Unclaimed<#protocol>) -> Self { #endpoints }
            }
        }
    });
    quote!(#(#methods)* #reopen)
}

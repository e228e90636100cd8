//! `spawn`, which only the runtime's feature `tokio` keeps.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::cast::{Cast, Part, tree};
use super::entry::with_hidden_bound;
use super::{Plan, docs, many_parameters};
use crate::parse::SpawnName;

pub fn item(plan: &Plan<'_>) -> Option<TokenStream> {
    let item = match plan.session.spawn_name {
        SpawnName::Free => function(plan, &quote!(self), plan.generics.parameters())?,
        // Any item hides what a glob imports.
        SpawnName::Unsure => {
            let function = function(plan, &quote!(super), plan.generics.nested().parameters())?;
            quote!(mod __tasks { use super::*; use super::__rt; #function } pub use self::__tasks::*;)
        }
        SpawnName::Taken => return None,
    };
    Some(quote!(__rt::if_tokio! { #item }))
}

/// `home` is the path of the session's module.
fn function(plan: &Plan<'_>, home: &TokenStream, generics: TokenStream) -> Option<TokenStream> {
    let (cast, launcher) = (Cast::new(plan, home), Ident::new("__launcher", Span::mixed_site()));
    let Cast { parts, errors, shared } = &cast;
    let first = &parts.first()?.local;
    let launch = |part @ Part { local, .. }: &Part| {
        let closure = part.argument();
        match (part.is_fixed(), part.has_own_error) {
            (false, false) => quote!(#launcher.launch(#local, #closure)),
            (false, true) => quote!(#launcher.launch_leaving(#local, #closure)),
            (true, false) => quote!(#launcher.launch_members(#local, #closure)),
            (true, true) => quote!(#launcher.launch_members(#local, __rt::leaving_members(#closure))),
        }
    };
    let tasks = tree(&parts.iter().map(launch).collect::<Vec<_>>(), &quote!(__rt::join));
    let (locals, protocol): (Vec<_>, _) =
        (parts.iter().map(|part| &part.local).collect(), plan.messages.protocol(home));
    let (roles, sizes) = (parts.len(), cast.sizes().unwrap_or_else(|| quote!(&[])));
    let conclusion = cast.conclusion(&quote!(__rt::gather::<_, #shared>(#tasks).await));

    let (docs, families, many) = (docs::spawn(plan), cast.docs(), many_parameters(parts.len()));
    let (types, parameters, output) = (cast.async_types(), cast.parameters(), cast.output());
    let send = quote!(::core::marker::Send);
    let bounds = parts.iter().map(|part @ Part { value, .. }| {
        let usual = part.async_bounds(&quote!(+ #send + 'static));
        quote!(#usual #value: #send + 'static,)
    });
    let bounds: TokenStream = bounds.collect();
    Some(with_hidden_bound(&quote!(#protocol: #send), |bound| {
        quote! {
            #docs
            #families
            #many
            pub async fn spawn<#generics #types #(#errors: #send + 'static),*>(#parameters) -> #output
            where #bound #bounds
            {
                let [#(#locals),*] = __rt::open_sized::<#protocol, #roles>(#sizes);
                let #launcher = __rt::Launcher::new(&#first);
                #conclusion
            }
        }
    }))
}

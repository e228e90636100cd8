//! Generates `spawn`, which runs each role on its own task. It exists only if the runtime has the feature `tokio`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::run_signature::{RoleParameter, RunSignature, balanced_tree};
use crate::generate::docs;
use crate::generate::plan::Plan;
use crate::generate::tokens::{many_parameters, with_hidden_bound};
use crate::parse::SpawnName;

pub fn item(plan: &Plan<'_>) -> Option<TokenStream> {
    let item = match plan.session.spawn_name {
        SpawnName::Free => function(plan, &quote!(self), plan.generics.parameters())?,
        // A macro call in the session's module may define its own `spawn`. Export ours by a glob, so that the user's
        // would shadow it instead of clashing.
        SpawnName::Unsure => {
            let function = function(plan, &quote!(super), plan.generics.nested().parameters())?;
            quote!(mod __tasks { use super::*; use super::__rt; #function } pub use self::__tasks::*;)
        }
        SpawnName::Taken => return None,
    };
    Some(quote!(__rt::if_tokio! { #item }))
}

/// Generates the function `spawn`, which runs each role on a tokio task. `module_path` leads from where it is placed to
/// the session's module.
fn function(plan: &Plan<'_>, module_path: &TokenStream, generics: TokenStream) -> Option<TokenStream> {
    let (signature, launcher) =
        (RunSignature::new(plan, module_path), Ident::new("__launcher", Span::mixed_site()));
    let RunSignature { roles, errors, session_error } = &signature;
    let first = &roles.first()?.local;
    let launch = |role @ RoleParameter { local, .. }: &RoleParameter| {
        let closure = role.argument();
        match (role.is_fixed(), role.has_own_error) {
            (false, false) => quote!(#launcher.launch(#local, #closure)),
            (false, true) => quote!(#launcher.launch_leaving(#local, #closure)),
            (true, false) => quote!(#launcher.launch_members(#local, #closure)),
            (true, true) => quote!(#launcher.launch_members(#local, __rt::leaving_members(#closure))),
        }
    };
    let tasks = balanced_tree(&roles.iter().map(launch).collect::<Vec<_>>(), &quote!(__rt::join));
    let (locals, protocol): (Vec<_>, _) =
        (roles.iter().map(|role| &role.local).collect(), plan.messages.protocol(module_path));
    let (count, sizes) = (roles.len(), signature.sizes().unwrap_or_else(|| quote!(&[])));
    let unpack_results = signature.unpack_results(&quote!(__rt::gather::<_, #session_error>(#tasks).await));

    let (docs, families, many) = (docs::spawn(plan), signature.docs(), many_parameters(roles.len()));
    let (types, parameters, output) = (signature.async_types(), signature.parameters(), signature.output());
    let send = quote!(::core::marker::Send);
    let bounds = roles.iter().map(|role @ RoleParameter { value, .. }| {
        let usual = role.async_bounds(&quote!(+ #send + 'static));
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
                let [#(#locals),*] = __rt::open::<#protocol, #count>(#sizes);
                let #launcher = __rt::Launcher::new(&#first);
                #unpack_results
            }
        }
    }))
}

//! `spawn`, which only the runtime's feature `tokio` keeps.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::entry::{Failures, tree, with_hidden_bound};
use super::{Plan, docs, many_parameters, number};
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
    let all = || plan.system.names.roles();
    let roles: Vec<Ident> = all().map(|role| plan.role(role)).collect();
    let numbered = |prefix: &str| -> Vec<Ident> {
        (0..roles.len()).map(|index| plan.generics.fresh(&format!("{prefix}{index}"))).collect()
    };
    let (closures, futures, results) = (numbered("F"), numbered("Fut"), numbered("T"));
    let Failures { parameters, errors, outputs, shared } = Failures::new(plan, &results);
    let locals: Vec<_> =
        (0..roles.len()).map(|index| format_ident!("__role{index}", span = Span::mixed_site())).collect();
    let (first, launcher) = (locals.first()?, Ident::new("__launcher", Span::mixed_site()));
    let launches = all().zip(&roles).zip(&locals).map(|((role, closure), start)| {
        let launch = if plan.system.may_leave(role) { quote!(launch_leaving) } else { quote!(launch) };
        let role = number(role.index());
        quote!(#launcher.#launch(__rt::RoleId(#role), #start, #closure))
    });
    let tasks = tree(&launches.collect::<Vec<_>>(), &quote!(__rt::join));
    let unpack = tree(&locals.iter().map(|local| quote!(#local)).collect::<Vec<_>>(), &TokenStream::new());

    let (arguments, protocol) = (plan.generics.arguments(), plan.messages.protocol(home));
    let (docs, many) = (docs::spawn(plan), many_parameters(roles.len()));
    let (result, send) = (quote!(::core::result::Result), quote!(::core::marker::Send));
    Some(with_hidden_bound(&quote!(#protocol: #send), |bound| {
        quote! {
            #docs
            #many
            pub async fn spawn<#generics #(#closures, #futures, #results,)* #(#parameters: #send + 'static),*>(#(#roles: #closures),*) -> #result<(#(#outputs,)*), #shared>
            where
                #bound
                #(
                    #closures: ::core::ops::FnOnce(#home::#roles::Start #arguments) -> #futures,
                    #futures: ::core::future::Future<Output = #result<#results, #errors>> + #send + 'static,
                    #results: #send + 'static,
                )*
            {
                let #home::Endpoints { #(#roles: #locals),* } = #home::open #arguments ();
                let #launcher = __rt::Launcher::new(&#first.endpoint);
                let #unpack = __rt::gather::<_, #shared>(#tasks).await?;
                #result::Ok((#(#locals,)*))
            }
        }
    }))
}

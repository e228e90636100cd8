//! `Endpoints`, `open`, `run` and `run_blocking`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::{Plan, docs, many_parameters};

/// Joins items pairwise into a balanced tree, which keeps types shallow however many roles there are.
fn tree(items: &[TokenStream], pair: &TokenStream) -> TokenStream {
    match items {
        [only] => only.clone(),
        _ => {
            let (left, right) = items.split_at(items.len().div_ceil(2));
            let (left, right) = (tree(left, pair), tree(right, pair));
            quote!(#pair(#left, #right))
        }
    }
}

/// A function with a bound on the payloads, which rustdoc is not shown. The binder defers the bound, so a payload that
/// does not meet it is one error, at the payload.
pub fn with_hidden_bound(bound: &TokenStream, function: impl Fn(TokenStream) -> TokenStream) -> TokenStream {
    let (compiled, documented) = (function(quote!(for<'any> #bound,)), function(TokenStream::new()));
    quote!(#[cfg(not(doc))] #compiled #[cfg(doc)] #documented)
}

pub fn items(plan: &Plan<'_>) -> TokenStream {
    let roles: Vec<Ident> = plan.system.names.roles().map(|role| plan.role(role)).collect();
    if roles.is_empty() {
        return TokenStream::new();
    }
    let numbered = |prefix: &str, span| {
        (0..roles.len()).map(|index| format_ident!("{prefix}{index}", span = span)).collect::<Vec<_>>()
    };
    let (closures, futures, results) = (
        numbered("F", Span::call_site()),
        numbered("Fut", Span::call_site()),
        numbered("T", Span::call_site()),
    );
    let locals = numbered("__role", Span::mixed_site());
    let unpack = tree(&locals.iter().map(|local| quote!(#local)).collect::<Vec<_>>(), &TokenStream::new());
    let leaves = |leaf: TokenStream| {
        let leaves: Vec<_> = roles.iter().map(|role| quote!(__rt::#leaf(#role))).collect();
        tree(&leaves, &quote!(__rt::Pair))
    };
    let (tasks, threads) = (leaves(quote!(task)), leaves(quote!(thread)));

    let fields = plan
        .system
        .names
        .roles()
        .map(|role| docs::lines([format!("The endpoint of `{}`.", plan.system.names.role(role))]));
    let many = many_parameters(roles.len());
    let [open, run, run_blocking] = docs::entry();
    let (result, send) = (quote!(::core::result::Result), quote!(::core::marker::Send));
    let run_blocking = with_hidden_bound(&quote!(__Message: #send), |bound| {
        quote! {
            #run_blocking
            #many
            pub fn run_blocking<#(#closures, #results,)* E: #send>(#(#roles: #closures),*) -> #result<(#(#results,)*), E>
            where
                #bound
                #(#closures: ::core::ops::FnOnce(self::#roles::Start) -> #result<#results, E> + #send, #results: #send,)*
            {
                let #unpack = __rt::run_blocking::<__Message, _>(#threads)?;
                #result::Ok((#(#locals,)*))
            }
        }
    });
    quote! {
        /// The first state of each role of one session.
        #[must_use = "dropping an endpoint before `End` aborts the session"]
        #[derive(::core::fmt::Debug)]
        pub struct Endpoints { #(#fields pub #roles: self::#roles::Start,)* }

        #open
        pub fn open() -> Endpoints {
            let [#(#locals),*] = __rt::open::<__Message, _>();
            Endpoints { #(#roles: __rt::State::wrap(#locals),)* }
        }

        #run
        #many
        pub async fn run<#(#closures, #futures, #results,)* E>(#(#roles: #closures),*) -> #result<(#(#results,)*), E>
        where
            #(
                #closures: ::core::ops::FnOnce(self::#roles::Start) -> #futures,
                #futures: ::core::future::Future<Output = #result<#results, E>>,
            )*
        {
            let #unpack = __rt::run::<__Message, _>(#tasks).await?;
            #result::Ok((#(#locals,)*))
        }

        #run_blocking
    }
}

//! `Endpoints`, `open`, `run` and `run_blocking`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::{Plan, docs, many_parameters};

/// Joins items pairwise into a balanced tree, which keeps types shallow however many roles there are.
pub fn tree(items: &[TokenStream], pair: &TokenStream) -> TokenStream {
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

/// The error types of `run`. A role that may leave has its own, and its place in the tuple holds its `Result`.
pub struct Failures {
    pub parameters: Vec<Ident>,
    /// By role.
    pub errors: Vec<Ident>,
    pub outputs: Vec<TokenStream>,
    /// The session's. If every role may leave, nothing would tell rustc what a parameter is.
    pub shared: TokenStream,
}

impl Failures {
    pub fn new(plan: &Plan<'_>, results: &[Ident]) -> Self {
        let (mut parameters, mut errors, mut outputs) = (Vec::new(), Vec::new(), Vec::new());
        let (usual, mut shared) = (plan.generics.fresh("E"), quote!(__rt::Error));
        for (role, result) in plan.system.names.roles().zip(results) {
            if plan.system.may_leave(role) {
                let own = plan.generics.fresh(&format!("E{}", role.index()));
                outputs.push(quote!(::core::result::Result<#result, #own>));
                parameters.push(own.clone());
                errors.push(own);
            } else {
                outputs.push(quote!(#result));
                errors.push(usual.clone());
            }
        }
        if errors.contains(&usual) {
            shared = quote!(#usual);
            parameters.push(usual);
        }
        Self { parameters, errors, outputs, shared }
    }
}

pub fn items(plan: &Plan<'_>) -> TokenStream {
    let roles: Vec<Ident> = plan.system.names.roles().map(|role| plan.role(role)).collect();
    if roles.is_empty() {
        return TokenStream::new();
    }
    let numbered = |prefix: &str| {
        (0..roles.len()).map(|index| plan.generics.fresh(&format!("{prefix}{index}"))).collect::<Vec<_>>()
    };
    let (closures, futures, results) = (numbered("F"), numbered("Fut"), numbered("T"));
    let locals: Vec<_> =
        (0..roles.len()).map(|index| format_ident!("__role{index}", span = Span::mixed_site())).collect();
    let (generics, declared, arguments) =
        (plan.generics.parameters(), plan.generics.declared(), plan.generics.arguments());
    let (protocol, debug) =
        (plan.messages.protocol(&quote!(self)), plan.generics.debug(&format_ident!("Endpoints"), &roles));
    let outcome = Ident::new("__outcome", Span::mixed_site());
    let unpack = tree(&locals.iter().map(|local| quote!(#local)).collect::<Vec<_>>(), &TokenStream::new());
    let leaves = |usual: TokenStream, leaving: TokenStream| {
        let leaf = |role| {
            let (leaf, role) = (if plan.system.may_leave(role) { &leaving } else { &usual }, plan.role(role));
            quote!(__rt::#leaf(#role))
        };
        tree(&plan.system.names.roles().map(leaf).collect::<Vec<_>>(), &quote!(__rt::Pair))
    };
    let (tasks, threads) =
        (leaves(quote!(task), quote!(leaving_task)), leaves(quote!(thread), quote!(leaving_thread)));
    let Failures { parameters, errors, outputs, shared } = Failures::new(plan, &results);

    let fields = plan
        .system
        .names
        .roles()
        .map(|role| docs::lines([format!("The endpoint of `{}`.", plan.system.names.role(role))]));
    let many = many_parameters(roles.len());
    let [open, run, run_blocking] = docs::entry(plan);
    let (result, send) = (quote!(::core::result::Result), quote!(::core::marker::Send));
    let run_blocking = with_hidden_bound(&quote!(#protocol: #send), |bound| {
        quote! {
            #run_blocking
            #many
            pub fn run_blocking<#generics #(#closures, #results,)* #(#parameters: #send),*>(#(#roles: #closures),*) -> #result<(#(#outputs,)*), #shared>
            where
                #bound
                #(#closures: ::core::ops::FnOnce(self::#roles::Start #arguments) -> #result<#results, #errors> + #send, #results: #send,)*
            {
                let #outcome: #result<_, #shared> = __rt::run_blocking::<#protocol, _>(#threads);
                let #unpack = #outcome?;
                #result::Ok((#(#locals,)*))
            }
        }
    });
    quote! {
        /// The first state of each role of one session.
        #[must_use = "dropping an endpoint before `End` aborts the session"]
        pub struct Endpoints #declared { #(#fields pub #roles: self::#roles::Start #arguments,)* }
        #debug

        #open
        pub fn open #declared () -> Endpoints #arguments {
            let [#(#locals),*] = __rt::open::<#protocol, _>();
            Endpoints { #(#roles: __rt::State::wrap(#locals),)* }
        }

        #run
        #many
        pub async fn run<#generics #(#closures, #futures, #results,)* #(#parameters),*>(#(#roles: #closures),*) -> #result<(#(#outputs,)*), #shared>
        where
            #(
                #closures: ::core::ops::FnOnce(self::#roles::Start #arguments) -> #futures,
                #futures: ::core::future::Future<Output = #result<#results, #errors>>,
            )*
        {
            let #outcome: #result<_, #shared> = __rt::run::<#protocol, _>(#tasks).await;
            let #unpack = #outcome?;
            #result::Ok((#(#locals,)*))
        }

        #run_blocking
    }
}

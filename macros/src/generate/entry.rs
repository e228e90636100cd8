//! `Endpoints`, `open`, `run` and `run_blocking`.

use isosession_checker::Size;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::cast::{Cast, Part, tree};
use super::names::ident;
use super::{Plan, docs, many_parameters};
use crate::parse::plain;

/// A function with a bound on the payloads, which rustdoc is not shown. The binder defers the bound, so a payload that
/// does not meet it is one error, at the payload.
pub fn with_hidden_bound(bound: &TokenStream, function: impl Fn(TokenStream) -> TokenStream) -> TokenStream {
    let (compiled, documented) = (function(quote!(for<'any> #bound,)), function(TokenStream::new()));
    quote!(#[cfg(not(doc))] #compiled #[cfg(doc)] #documented)
}

pub fn items(plan: &Plan<'_>) -> TokenStream {
    let cast = Cast::new(plan, &quote!(self));
    if cast.parts.is_empty() {
        return TokenStream::new();
    }
    let [open_docs, run_docs, blocking_docs] = docs::entry(plan);
    let (open, families) = (open(plan, &cast, &open_docs), cast.docs());
    let (generics, protocol) = (plan.generics.parameters(), plan.messages.protocol(&quote!(self)));
    let (result, send) = (quote!(::core::result::Result), quote!(::core::marker::Send));
    let (Cast { parts, errors, shared, .. }, many) = (&cast, many_parameters(cast.parts.len()));
    let (parameters, output, sizes) = (cast.parameters(), cast.output(), cast.sizes());
    let leaves = |wrappers: Wrappers| {
        tree(&parts.iter().map(|part| wrappers.around(part)).collect::<Vec<_>>(), &quote!(__rt::Pair))
    };
    let (tasks, threads) = (leaves(TASKS), leaves(THREADS));
    let outcome = Ident::new("__outcome", Span::mixed_site());
    let conclusion = cast.conclusion(&quote!(#outcome));
    let (run, run_blocking) = match sizes {
        Some(_) => (quote!(run_sized), quote!(run_blocking_sized)),
        None => (quote!(run), quote!(run_blocking)),
    };

    let types: TokenStream =
        parts.iter().map(|Part { closure, value, .. }| quote!(#closure, #value,)).collect();
    let bounds = parts.iter().map(|part @ Part { closure, start, value, error, .. }| {
        let (kind, sync) = match part.is_fixed() {
            true => (quote!(Fn), Some(quote!(+ ::core::marker::Sync))),
            false => (quote!(FnOnce), None),
        };
        quote!(#closure: ::core::ops::#kind(#start) -> #result<#value, #error> + #send #sync, #value: #send,)
    });
    let bounds: TokenStream = bounds.collect();
    let run_blocking = with_hidden_bound(&quote!(#protocol: #send), |bound| {
        quote! {
            #blocking_docs
            #families
            #many
            pub fn run_blocking<#generics #types #(#errors: #send),*>(#parameters) -> #output
            where #bound #bounds
            {
                let #outcome: #result<_, #shared> = __rt::#run_blocking::<#protocol, _>(#threads, #sizes);
                #conclusion
            }
        }
    });
    let (types, bounds) = (cast.async_types(), parts.iter().map(|part| part.async_bounds(&quote!())));
    quote! {
        #open

        #run_docs
        #families
        #many
        pub async fn run<#generics #types #(#errors),*>(#parameters) -> #output
        where #(#bounds)*
        {
            let #outcome: #result<_, #shared> = __rt::#run::<#protocol, _>(#tasks, #sizes).await;
            #conclusion
        }

        #run_blocking
    }
}

/// The names of the runtime's wrappers for a role's closure, on a task or on a thread.
struct Wrappers {
    role: &'static str,
    leaver: &'static str,
    family: &'static str,
    leaving_members: &'static str,
}

const TASKS: Wrappers = Wrappers {
    role: "task",
    leaver: "leaving_task",
    family: "crew_task",
    leaving_members: "leaving_members",
};
const THREADS: Wrappers = Wrappers {
    role: "thread",
    leaver: "leaving_thread",
    family: "crew_thread",
    leaving_members: "leaving_threads",
};

impl Wrappers {
    fn around(&self, part: &Part) -> TokenStream {
        let inside_out: &[&str] = match (part.is_fixed(), part.has_own_error) {
            (false, false) => &[self.role],
            (false, true) => &[self.leaver],
            (true, false) => &[self.family, self.role],
            (true, true) => &[self.leaving_members, self.family, self.role],
        };
        inside_out.iter().fold(part.argument(), |inner, name| {
            let name = ident(name);
            quote!(__rt::#name(#inner))
        })
    }
}

fn open(plan: &Plan<'_>, cast: &Cast, docs: &TokenStream) -> TokenStream {
    let (declared, arguments) = (plan.generics.declared(), plan.generics.arguments());
    let names: Vec<Ident> = cast.parts.iter().map(|part| part.name.clone()).collect();
    let (protocol, debug) =
        (plan.messages.protocol(&quote!(self)), plan.generics.debug(&format_ident!("Endpoints"), &names));
    let fields = cast.parts.iter().map(|part @ Part { name, start, .. }| {
        let (text, ty) = match part.size {
            None => ("The endpoint of", quote!(#start)),
            Some(Size::Open) => ("The handle by which members join", quote!(#start)),
            Some(_) => ("The endpoint of each member, by index, of", quote!(::std::vec::Vec<#start>)),
        };
        let docs = docs::lines([format!("{text} `{}`.", plain(name))]);
        quote!(#docs pub #name: #ty,)
    });
    let values = cast.parts.iter().map(|part @ Part { name, local, .. }| match part.is_fixed() {
        true => quote!(#name: __rt::starts(#local),),
        false => quote!(#name: __rt::State::wrap(#local),),
    });
    let given: Vec<&Ident> =
        cast.parts.iter().filter(|part| part.is_given()).map(|part| &part.name).collect();
    let panics = (!given.is_empty()).then(|| {
        let docs = docs::lines([
            "\nIt takes the number of members of each family of `[n]`.\n\n# Panics\n\nIf one is 0.",
        ]);
        quote!(#docs #[track_caller])
    });
    let sizes = cast.parts.iter().filter_map(|part| part.members(&quote!()));
    // Rust 1.88 takes no `_` for a constant.
    let roles = cast.parts.len();
    let call = match cast.sizes() {
        Some(_) => quote!(open_sized::<#protocol, #roles>(&[#(#sizes),*])),
        None => quote!(open::<#protocol, #roles>()),
    };
    let (locals, many) = (cast.parts.iter().map(|part| &part.local), many_parameters(given.len()));
    quote! {
        /// The first state of each role of one session.
        #[must_use = "dropping an endpoint before `End` aborts the session"]
        pub struct Endpoints #declared { #(#fields)* }
        #debug

        #docs
        #panics
        #many
        pub fn open #declared (#(#given: ::core::primitive::usize),*) -> Endpoints #arguments {
            let [#(#locals),*] = __rt::#call;
            Endpoints { #(#values)* }
        }
    }
}

//! Generates the ways to start a session within one process: `Endpoints`, `open`, `run` and `run_blocking`.

use isosession_checker::Size;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::run_signature::{RoleParameter, RunSignature, balanced_tree};
use super::supervisor;
use crate::generate::docs;
use crate::generate::plan::Plan;
use crate::generate::tokens::{ident, many_parameters, with_hidden_bound};
use crate::syntax::unraw;

pub fn items(plan: &Plan<'_>) -> TokenStream {
    let signature = RunSignature::new(plan, &quote!(self));
    if signature.roles.is_empty() {
        return TokenStream::new();
    }
    let [open_docs, run_docs, blocking_docs] = docs::entry(plan);
    let (open, families) = (open(plan, &signature, &open_docs), signature.docs());
    let (generics, protocol) = (plan.generics.parameters(), plan.messages.protocol(&quote!(self)));
    let (result, send) = (quote!(::core::result::Result), quote!(::core::marker::Send));
    let (RunSignature { roles, errors, session_error, .. }, many) =
        (&signature, many_parameters(signature.roles.len()));
    let (parameters, output, sizes) = (signature.parameters(), signature.output(), signature.sizes());
    let leaves = |wrappers: Wrappers| {
        balanced_tree(
            &roles.iter().map(|role| wrappers.around(role)).collect::<Vec<_>>(),
            &quote!(__rt::Pair),
        )
    };
    let (tasks, threads) = (leaves(TASKS), leaves(THREADS));
    let outcome = Ident::new("__outcome", Span::mixed_site());
    let unpack_results = signature.unpack_results(&quote!(#outcome));
    let sizes = sizes.unwrap_or_else(|| quote!(&[]));

    let types: TokenStream =
        roles.iter().map(|RoleParameter { closure, value, .. }| quote!(#closure, #value,)).collect();
    let bounds = roles.iter().map(|role @ RoleParameter { closure, start, value, error, .. }| {
        let (kind, sync) = match role.is_fixed() {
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
            #[track_caller]
            pub fn run_blocking<#generics #types #(#errors: #send),*>(#parameters) -> #output
            where #bound #bounds
            {
                let #outcome: #result<_, #session_error> = __rt::run_blocking::<#protocol, _>(#threads, #sizes);
                #unpack_results
            }
        }
    });
    let supervisor = supervisor::items(plan, &signature);
    let (types, bounds) = (signature.async_types(), roles.iter().map(|role| role.async_bounds(&quote!())));
    quote! {
        #open

        #run_docs
        #families
        #many
        pub async fn run<#generics #types #(#errors),*>(#parameters) -> #output
        where #(#bounds)*
        {
            let #outcome: #result<_, #session_error> = __rt::run::<#protocol, _>(#tasks, #sizes).await;
            #unpack_results
        }

        #run_blocking
        #supervisor
    }
}

/// The names of the runtime's functions that wrap a role's closure, for each kind of role. There is one set for tasks
/// and one for threads.
struct Wrappers {
    role: &'static str,
    leaver: &'static str,
    family: &'static str,
    leaving_members: &'static str,
}

const TASKS: Wrappers = Wrappers {
    role: "task",
    leaver: "leaving_task",
    family: "family_task",
    leaving_members: "leaving_members",
};
const THREADS: Wrappers = Wrappers {
    role: "thread",
    leaver: "leaving_thread",
    family: "family_thread",
    leaving_members: "leaving_threads",
};

impl Wrappers {
    fn around(&self, role: &RoleParameter) -> TokenStream {
        let inside_out: &[&str] = match (role.is_fixed(), role.has_own_error) {
            (false, false) => &[self.role],
            (false, true) => &[self.leaver],
            (true, false) => &[self.family, self.role],
            (true, true) => &[self.leaving_members, self.family, self.role],
        };
        inside_out.iter().fold(role.argument(), |inner, name| {
            let name = ident(name);
            quote!(__rt::#name(#inner))
        })
    }
}

fn open(plan: &Plan<'_>, signature: &RunSignature, docs: &TokenStream) -> TokenStream {
    let (declared, arguments) = (plan.generics.declared(), plan.generics.arguments());
    let names: Vec<Ident> = signature.roles.iter().map(|role| role.name.clone()).collect();
    let (protocol, debug) =
        (plan.messages.protocol(&quote!(self)), plan.generics.debug(&format_ident!("Endpoints"), &names));
    let fields = signature.roles.iter().map(|role @ RoleParameter { name, start, .. }| {
        let (text, ty) = match role.size {
            None => ("The endpoint of", quote!(#start)),
            Some(Size::Open) => ("The handle by which members join", quote!(#start)),
            Some(_) => ("The endpoint of each member, by index, of", quote!(::std::vec::Vec<#start>)),
        };
        let docs = docs::lines([format!("{text} `{}`.", unraw(name))]);
        quote!(#docs pub #name: #ty,)
    });
    let values =
        signature.roles.iter().map(|role @ RoleParameter { name, local, .. }| match role.is_fixed() {
            true => quote!(#name: __rt::member_starts(#local),),
            false => quote!(#name: __rt::State::wrap(#local),),
        });
    let given: Vec<&Ident> =
        signature.roles.iter().filter(|role| role.is_given()).map(|role| &role.name).collect();
    let panics = (!given.is_empty()).then(|| {
        docs::lines(["\nIt takes the number of members of each family of `[n]`.\n\n# Panics\n\nIf one is 0."])
    });
    let sizes = signature.roles.iter().filter_map(|role| role.members(&quote!()));
    // The length is written out, because Rust 1.88 cannot infer a const argument from `_`.
    let count = signature.roles.len();
    let (locals, many) = (signature.roles.iter().map(|role| &role.local), many_parameters(given.len()));
    quote! {
        /// The first state of each role of one session.
        #[must_use = "dropping an endpoint before `End` aborts the session"]
        pub struct Endpoints #declared { #(#fields)* }
        #debug

        #docs
        #panics
        #many
        #[track_caller]
        pub fn open #declared (#(#given: ::core::primitive::usize),*) -> Endpoints #arguments {
            let [#(#locals),*] = __rt::open::<#protocol, #count>(&[#(#sizes),*]);
            Endpoints { #(#values)* }
        }
    }
}

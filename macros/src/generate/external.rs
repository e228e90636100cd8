//! Generates the two halves of an external body: the hidden module that its session provides, and the expansion of
//! `#[isosession::role]`.

use std::collections::BTreeSet;

use isosession_checker::Role;
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};
use syn::Visibility;

use super::bodies;
use super::plan::generics::Generics;
use super::plan::key::SessionKey;
use super::plan::messages::Messages;
use super::plan::{BodyLocation, Plan};
use super::tokens::number;
use crate::check::Checked;
use crate::lower::Bodies;
use crate::parse::Session;
use crate::parse::external::{ExternalBody, ExternalItem, SessionSummary, escape_for_macro_rules};
use crate::source_map::with_contents;
use crate::syntax::unraw;

/// The name of a generated trait that stands for all the bounds of a type parameter. The bounds themselves may not be
/// in scope in an external body's file.
fn bounds_of(name: &Ident) -> Ident {
    format_ident!("BoundsOf{}", unraw(name))
}

/// The hidden module `__session`, from which external bodies import the generated names that they need.
pub fn session_module(plan: &Plan<'_>) -> TokenStream {
    let (generics, protocol) = (plan.generics.nested(), plan.messages.protocol(&quote!(super)));
    let (declared, arguments) = (generics.declared(), generics.arguments());
    let written = plan.system.names.roles().filter(|role| plan.session.roles[role.index()].written);
    let starts: Vec<_> = written
        .filter(|_| !plan.is_broken)
        .map(|role| {
            let (module, number) = (plan.role(role), number(role.index()));
            quote! {
                #[doc(hidden)]
                impl #declared __rt::StartOf<#number> for super::#module::Start #arguments {
                    #[inline]
                    fn endpoint(self) -> __rt::Endpoint<#protocol> { self.endpoint }
                }
            }
        })
        .collect();
    let traits = generics.bounds().map(|(name, bounds)| {
        let alias = bounds_of(name);
        quote!(pub trait #alias #declared: #bounds {} impl #declared #alias #arguments for #name {})
    });
    let imports = declared.as_ref().map(|_| {
        quote!(
            use super::*;
        )
    });
    let (payloads, callback) = ((!starts.is_empty()).then(|| plan.messages.reexports()), callback(plan));
    quote! {
        #[doc(hidden)]
        pub mod __session {
            #imports
            pub use super::__Message;
            pub mod __rt { pub use super::super::__rt::*; }
            #payloads
            #(#traits)*
            #(#starts)*
            #callback
        }
    }
}

fn summary(plan: &Plan<'_>) -> SessionSummary {
    let payloads = &plan.session.payloads;
    let sorts: Vec<_> = payloads.spellings().map(|(sort, _)| sort).collect();
    SessionSummary {
        is_broken: plan.is_broken,
        classes: sorts.iter().map(|&sort| sorts.partition_point(|it| *it < payloads.class(sort))).collect(),
        links: plan.links.iter().map(|((from, to), _)| (from.index(), to.index())).collect(),
        watched: plan.watched.iter().map(|role| role.index()).collect(),
    }
}

fn callback(plan: &Plan<'_>) -> TokenStream {
    let (Session { name, vis, option_lists, lines, .. }, summary) = (plan.session, summary(plan));
    let (options, lines) = (
        option_lists.iter().cloned().map(escape_for_macro_rules),
        escape_for_macro_rules(lines.iter().cloned()),
    );
    let rules = quote!({
        ({ $($path:tt)* } $($item:tt)*) => {
            $($path)*::__session::__rt::role_body! {
                { $($path)* } { #summary } { #(#[protocol(#options)])* mod #name { #lines } } $($item)*
            }
        };
    });
    if !matches!(vis, Visibility::Public(_)) {
        return quote!(macro_rules! __role #rules pub(crate) use __role;);
    }
    let exported = format_ident!("__isosession_{:016x}", plan.key.0);
    quote! {
        #[doc(hidden)]
        #[macro_export]
        #[allow(non_local_definitions)]
        macro_rules! #exported #rules
        pub use #exported as __role;
    }
}

/// The expansion of `#[isosession::role]`: the user's function or module, with code generated for the body and its
/// helpers.
pub fn item(
    session: &Session,
    external: &ExternalBody,
    role: Role,
    mut bodies: Bodies,
    checked: &Checked,
    is_broken: bool,
) -> TokenStream {
    // After an error, each function keeps only its signature.
    bodies.functions.iter_mut().for_each(|function| function.is_broken |= is_broken);
    let (ExternalBody { path, item, summary, .. }, system) = (external, &checked.system);
    let roles: Vec<Role> = system.names.roles().collect();
    let module_path = match item {
        ExternalItem::Function(_) => quote!(#path),
        ExternalItem::Module { .. } => quote!(self::__role),
    };
    let own = Generics::new(&session.generics);
    let generics = own.bounded_by(|name| {
        let (alias, names) = (bounds_of(name), own.unbounded());
        quote!(#module_path::__session::#alias #names)
    });
    let plan = Plan {
        session,
        system,
        key: SessionKey::default(),
        messages: Messages::new(&session.payloads, generics.clone()),
        generics,
        states: Vec::new(),
        first_states: Vec::new(),
        links: summary.links.iter().map(|&(from, to)| ((roles[from], roles[to]), BTreeSet::new())).collect(),
        capacities: &checked.queues.capacities,
        queue_proof: checked.queues.proof,
        untracked: BTreeSet::from_iter([role]),
        roles_with_bodies: BTreeSet::from_iter([role]),
        watched: summary.watched.iter().map(|&role| roles[role]).collect(),
        methods: BTreeSet::new(),
        body_location: match item {
            ExternalItem::Function(_) => BodyLocation::Function(module_path.clone()),
            ExternalItem::Module { .. } => BodyLocation::Module(module_path.clone()),
        },
        is_broken: summary.is_broken,
    };
    // The user may have a glob import that brings in the same names from another session. Importing them by name takes
    // priority over that.
    let imports = quote!(use #module_path::__session::*; use #module_path::__session::{__Message, __rt};);
    let sites = bodies::sites(&plan, &bodies, checked);
    match item {
        ExternalItem::Function(name) => {
            bodies.functions.iter_mut().for_each(|function| function.item.sig.ident = name.clone());
            let warnings = &session.items;
            with_items(bodies::functions(&plan, &mut bodies, checked), &quote!(#imports #sites #(#warnings)*))
        }
        ExternalItem::Module { attrs, vis, name } => {
            let (Session { inner_attrs, items, .. }, functions) =
                (session, bodies::functions(&plan, &mut bodies, checked));
            let is_absolute =
                path.leading_colon.is_some() || path.segments[0].ident.to_string().ends_with("crate");
            let beside = format_ident!("__role_of_{}", unraw(name));
            let (outside, inside) = match is_absolute {
                true => (None, quote!(#path)),
                false => (Some(quote!(use #path as #beside;)), quote!(super::#beside)),
            };
            let quiet = is_broken.then(|| quote!(#[allow(unused)]));
            quote! {
                #outside
                #(#attrs)*
                #quiet
                #vis mod #name {
                    #inner_attrs
                    use #inside as __role;
                    #imports
                    #(#items)*
                    #sites
                    #functions
                }
            }
        }
    }
}

/// Inserts generated `items` at the start of a function's block, for an external body that has no module to hold them.
fn with_items(function: TokenStream, items: &TokenStream) -> TokenStream {
    let mut tokens: Vec<TokenTree> = function.into_iter().collect();
    if let Some(TokenTree::Group(block)) = tokens.last_mut() {
        *block = with_contents(block, strip_self_prefix(items.clone().into_iter().chain(block.stream())));
    }
    tokens.into_iter().collect()
}

/// Removes the `self::` before each generated `__name`, so that the name resolves to an item in the enclosing block.
fn strip_self_prefix(tokens: impl IntoIterator<Item = TokenTree>) -> TokenStream {
    let mut kept: Vec<TokenTree> = Vec::new();
    for token in tokens {
        match &token {
            TokenTree::Group(group) => {
                kept.push(with_contents(group, strip_self_prefix(group.stream())).into());
                continue;
            }
            TokenTree::Ident(name) if name.to_string().starts_with("__") => {
                if let [.., TokenTree::Ident(first), TokenTree::Punct(a), TokenTree::Punct(b)] = &kept[..]
                    && first == "self"
                    && [a.as_char(), b.as_char()] == [':'; 2]
                {
                    kept.truncate(kept.len() - 3);
                }
            }
            _ => {}
        }
        kept.push(token);
    }
    kept.into_iter().collect()
}

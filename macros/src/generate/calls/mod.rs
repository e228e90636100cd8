//! Generates what `#[calls]` needs: the statics that link sessions into one graph, and the constant that checks it.
//! The runtime's module `call_graph` defines both.

mod routes;

use std::collections::BTreeSet;

use isosession_checker::{Role, Size};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::plan::Plan;
use super::plan::key::hash;
use super::tokens::number;
use crate::check::{Checked, retried_sends};
use crate::lower::Site;
use crate::lower::tree::SiteMode;
use crate::parse::{CalledFamily, Calls};
use crate::source_map::{cite, generated_at};
use crate::syntax::{first_span, path_text};
use routes::{Need, Polling, Wait, WaitGraph};

/// The item that each session's and role's module has, for a `#[calls]` to find by the module's path.
const CALLEE: &str = "__FAMILY_TO_CALL";

/// The size of the set of families that the runtime's search has visited.
const BUCKETS: usize = 1 << 13;

fn callee_at(path: &syn::Path) -> TokenStream {
    let last = path.segments.last().map_or_else(|| first_span(path), |last| last.ident.span());
    let name = Ident::new(CALLEE, generated_at(last));
    quote_spanned!(name.span()=> #path::#name)
}

fn caller_static(role: Role) -> Ident {
    format_ident!("__CALLER_{}", role.index())
}

fn calls_of<'a>(plan: &Plan<'a>, role: Role) -> Option<&'a Calls> {
    plan.session.roles[role.index()].calls.as_ref()
}

/// The `#[calls]` of `role` as a field of the runtime's table of roles, by which it is enforced.
pub fn table_entry(plan: &Plan<'_>, role: Role) -> TokenStream {
    let item = calls_of(plan, role).map(|_| caller_static(role));
    item.map_or_else(
        || quote!(::core::option::Option::None),
        |item| quote!(::core::option::Option::Some(|| &#item)),
    )
}

/// The items for the session's module: a node of the graph for each role with `#[calls]`, and that node's check.
pub fn session_items(plan: &Plan<'_>) -> TokenStream {
    let callers =
        plan.system.names.roles().filter_map(|role| Some(caller(plan, role, calls_of(plan, role)?)));
    let stand_in = not_a_callee();
    quote!(#(#callers)* #stand_in)
}

/// A pseudo-random number for a role, which no other role of any session has and which is not 0. Its upper half depends
/// on the name alone, so that the error for a cycle stays with one role while the user edits.
fn rank(plan: &Plan<'_>, role: Role) -> u64 {
    (hash(plan.full_name(role)) | 1 << 32) & !u64::from(u32::MAX) | hash((plan.key, role.index())) >> 32
}

fn caller(plan: &Plan<'_>, role: Role, Calls { span, families }: &Calls) -> TokenStream {
    let (item, name, key, rank) = (caller_static(role), plan.full_name(role), plan.key, rank(plan, role));
    let callees = families.iter().map(|CalledFamily { cfgs, path }| {
        let callee = callee_at(path);
        quote!(#(#cfgs)* &#callee)
    });
    let entries = families.iter().map(|CalledFamily { cfgs, path }| {
        let (line, path) = (cite(first_span(path)).unwrap_or_default(), path_text(path));
        quote!(#(#cfgs)* (#path, #line))
    });
    let check = (!families.is_empty()).then(|| {
        quote_spanned! {generated_at(*span)=>
            const _: () = if let ::core::option::Option::Some(__error) = __rt::check_calls(&#item) {
                ::core::panic!("{}", __error.as_str())
            };
        }
    });
    quote! {
        static #item: __rt::Caller =
            __rt::Caller { rank: #rank, session: #key, name: #name, callees: &[#(#callees),*], entries: &[#(#entries),*] };
        #check
    }
}

fn not_a_callee() -> TokenStream {
    let name = format_ident!("{CALLEE}");
    quote!(#[doc(hidden)] pub use self::__rt::NOT_A_CALLEE as #name;)
}

/// The item for each role's module, indexed by role. For a family of `[..]`, it says which roles with `#[calls]` a call
/// on the family can come to wait for.
pub fn role_items(plan: &Plan<'_>, sites: &[Site], checked: &Checked) -> Vec<TokenStream> {
    let is_caller = |role| calls_of(plan, role).is_some_and(|calls| !calls.families.is_empty());
    let graph = plan.system.names.roles().any(is_caller);
    let graph = graph.then(|| WaitGraph::new(plan.system, &polling(plan, sites, checked)));
    let item = |family: Role| {
        if plan.system.size(family) != Some(Size::Open) {
            return not_a_callee();
        }
        let mut routes = graph.as_ref().map(|graph| graph.routes(family)).unwrap_or_default();
        routes.retain(|&end, _| is_caller(end));
        let highest_rank = routes.keys().map(|&end| rank(plan, end)).max().unwrap_or(0);
        let routes = routes.into_iter().map(|(end, waits)| {
            let (end, waits) = (caller_static(end), waits.iter().map(|wait| peer_wait(plan, wait)));
            quote!(__rt::Route { waits: &[#(#waits),*], end: &super::#end })
        });
        let (item, name, key) = (format_ident!("{CALLEE}"), plan.full_name(family), rank(plan, family));
        let (session, role, bucket) = (plan.key, number(family.index()), key as usize % BUCKETS);
        quote! {
            #[doc(hidden)]
            pub static #item: __rt::Callee = __rt::Callee {
                key: #key,
                bucket: #bucket,
                session: #session,
                role: #role,
                name: #name,
                routes: &[#(#routes),*],
                highest_rank: #highest_rank,
            };
        }
    };
    plan.system.names.roles().map(item).collect()
}

fn polling(plan: &Plan<'_>, sites: &[Site], checked: &Checked) -> Polling {
    let states_of = |site: &Site| {
        let role = site.role;
        checked.reached.get(&site.origin).into_iter().flatten().map(move |&state| (role, state))
    };
    // A role with a written type may have other bodies, which wait where this one only looks.
    let only_looks =
        |site: &&Site| site.mode == SiteMode::Looks && !plan.session.roles[site.role.index()].written;
    let (looking, others): (Vec<_>, Vec<_>) = sites.iter().partition(only_looks);
    let states = |sites: Vec<&Site>| sites.into_iter().flat_map(states_of).collect::<BTreeSet<_>>();
    let retried = retried_sends(&checked.graphs);
    let retries = sites.iter().filter(|site| retried.contains(&site.origin));
    Polling {
        only_looks: &states(looking) - &states(others),
        retries: retries
            .flat_map(|site| states_of(site).map(|(role, state)| (role, state, site.peer)))
            .collect(),
    }
}

fn peer_wait(plan: &Plan<'_>, wait: &Wait) -> TokenStream {
    let (role, peer) = (plan.full_name(wait.role), plan.full_name(wait.peer));
    let text = match wait.need {
        Need::Take => format!("waits to send to {peer}"),
        Need::Give => format!("waits to receive from {peer}"),
        Need::Cancel(token) => format!("waits for {peer} to cancel `{}`", plan.system.names.token(token)),
        Need::End => format!("waits for {peer} to end"),
    };
    let line = plan.session.source_map.cite(wait.origin).unwrap_or_default();
    quote!(__rt::PeerWait { role: #role, text: #text, line: #line })
}

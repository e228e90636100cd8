//! Generates what `#[calls]` needs: the statics that link sessions into one graph, and the constant that checks it.
//! The runtime's module `call_graph` defines both.

mod routes;

use std::collections::BTreeMap;

use isosession_checker::{Role, Size, StateId};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use super::plan::Plan;
use super::plan::key::hash;
use super::tokens::number;
use crate::check::Checked;
use crate::lower::Site;
use crate::lower::tree::SiteMode;
use crate::parse::Calls;
use crate::source_map::{cite, generated_at};
use crate::syntax::first_span;
use routes::{Need, Wait, WaitGraph};

/// The item that each session's and role's module has, for a `#[calls]` to find by the module's path.
const CALLEE: &str = "__FAMILY_TO_CALL";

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
    let Some(calls) = calls_of(plan, role) else { return quote!(__rt::Calls::Any) };
    let callees = calls.families.iter().map(callee_at);
    quote!(__rt::Calls::Listed { families: &[#(#callees.id),*] })
}

/// The items for the session's module: a node of the graph for each role with `#[calls]`, and that node's check.
pub fn session_items(plan: &Plan<'_>) -> TokenStream {
    let callers =
        plan.system.names.roles().filter_map(|role| Some(caller(plan, role, calls_of(plan, role)?)));
    let stand_in = not_a_callee();
    quote!(#(#callers)* #stand_in)
}

fn caller(plan: &Plan<'_>, role: Role, Calls { span, families }: &Calls) -> TokenStream {
    if families.is_empty() {
        return TokenStream::new();
    }
    let (item, name, key) = (caller_static(role), plan.full_name(role), plan.key);
    // The rank's upper half depends on the name alone, so that an error stays with one role while the user edits.
    let rank = (hash(&name) | 1 << 32) & !u64::from(u32::MAX) | hash((key, role.index())) >> 32;
    let calls = families.iter().map(|path| {
        let (callee, line) = (callee_at(path), cite(path.span()).unwrap_or_default());
        let path = quote!(#path).to_string().replace(' ', "");
        quote!(__rt::Call { callee: &#callee, path: #path, line: #line })
    });
    let check = quote_spanned! {generated_at(*span)=>
        const _: () = if let ::core::option::Option::Some(__error) = __rt::check_calls(&#item) {
            ::core::panic!("{}", __error.as_str())
        };
    };
    quote! {
        static #item: __rt::Caller =
            __rt::Caller { rank: #rank, session: #key, name: #name, calls: &[#(#calls),*] };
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
    let graph = plan.system.names.roles().any(is_caller).then(|| {
        let only_looks = states_that_only_look(plan, sites, checked);
        WaitGraph::new(plan.system, |role, state| only_looks.get(&(role, state)) == Some(&true))
    });
    let item = |family: Role| {
        if plan.system.size(family) != Some(Size::Open) {
            return not_a_callee();
        }
        let routes = graph.iter().flat_map(|graph| graph.routes(family)).filter(|route| is_caller(route.0));
        let routes = routes.map(|(end, waits)| {
            let (end, waits) = (caller_static(end), waits.iter().map(|wait| peer_wait(plan, wait)));
            quote!(__rt::Route { waits: &[#(#waits),*], end: &super::#end })
        });
        let (item, name) = (format_ident!("{CALLEE}"), plan.full_name(family));
        let (key, role) = (plan.key, number(family.index()));
        quote! {
            #[doc(hidden)]
            pub static #item: __rt::Callee = __rt::Callee {
                id: __rt::FamilyId { session: #key, role: __rt::RoleId(#role) },
                name: #name,
                routes: &[#(#routes),*],
            };
        }
    };
    plan.system.names.roles().map(item).collect()
}

/// For each state in which a body sends or receives, whether all that it does there is `try_recv`. Roles with a written
/// type are left out, since they may have other bodies.
fn states_that_only_look(
    plan: &Plan<'_>,
    sites: &[Site],
    checked: &Checked,
) -> BTreeMap<(Role, StateId), bool> {
    let mut only_looks = BTreeMap::new();
    for site in sites.iter().filter(|site| !plan.session.roles[site.role.index()].written) {
        for &state in checked.reached.get(&site.origin).into_iter().flatten() {
            *only_looks.entry((site.role, state)).or_insert(true) &= site.mode == SiteMode::Looks;
        }
    }
    only_looks
}

fn peer_wait(plan: &Plan<'_>, wait: &Wait) -> TokenStream {
    let (role, peer) = (plan.full_name(wait.role), plan.full_name(wait.peer));
    let text = match wait.need {
        Need::Take => format!("waits to send to {peer}"),
        Need::Give => format!("waits to receive from {peer}"),
        Need::End => format!("waits for {peer} to end"),
    };
    let line = plan.session.source_map.cite(wait.origin).unwrap_or_default();
    quote!(__rt::PeerWait { role: #role, text: #text, line: #line })
}

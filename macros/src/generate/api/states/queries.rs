//! Generates the methods that only borrow a typed endpoint, and leave it in its state.

use std::collections::BTreeMap;

use isosession_checker::{Role, StateId, Token};
use proc_macro2::TokenStream;
use quote::quote;

use crate::generate::docs::state_docs;
use crate::generate::plan::Plan;
use crate::generate::tokens::{ident, number, snake_case};

/// Generates an `is_<peer>_gone` method for each peer that the role queues messages for or that may leave, since the
/// role would not otherwise notice that peer's end.
pub fn is_gone_methods(plan: &Plan<'_>, role: Role) -> TokenStream {
    let (system, mut peers) = (plan.system, BTreeMap::new());
    for act in system
        .machine(role)
        .states()
        .flat_map(|(_, state)| state.summands())
        .map(|transition| &transition.act)
    {
        let may_go = |&&peer: &&Role| peer != role && (act.queued().is_some() || system.may_leave(peer));
        peers.extend(
            act.peers().iter().filter(may_go).map(|&peer| (snake_case(system.names.role(peer)), peer)),
        );
    }
    let method = |(name, peer): (String, Role)| {
        let (method, docs, peer) =
            (ident(&format!("is_{name}_gone")), state_docs::is_gone(plan, peer), number(peer.index()));
        quote! {
            #docs
            #[must_use]
            pub fn #method(&self) -> ::core::primitive::bool { self.endpoint.is_gone(__rt::RoleId(#peer)) }
        }
    };
    peers.into_iter().map(method).collect()
}

/// Generates a `watch_<token>` method for each token, unless the user has given a type with the state's name
/// such a method.
pub fn watch_methods(plan: &Plan<'_>, role: Role, state: StateId) -> TokenStream {
    let (names, states) = (&plan.system.names, &plan.states[role.index()]);
    let tokens: BTreeMap<String, Token> =
        names.tokens().map(|token| (format!("watch_{}", snake_case(names.token(token))), token)).collect();
    let is_free = |(method, _): &(String, Token)| {
        let mut types = states.aliases(state).iter().map(String::as_str).chain([states.name(state)]);
        !types.any(|name| plan.has_method(name, method))
    };
    let method = |(method, token): (String, Token)| {
        let (method, docs, token) = (ident(&method), state_docs::watch(plan, token), number(token.index()));
        quote! {
            #docs
            #[must_use]
            pub fn #method(&self) -> __rt::Watch { self.endpoint.watch(__rt::TokenId(#token)) }
        }
    };
    tokens.into_iter().filter(is_free).map(method).collect()
}

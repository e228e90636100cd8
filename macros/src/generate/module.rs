//! Assembles the module that a session expands to.

use proc_macro2::TokenStream;
use quote::quote;

use super::api::{entry, remote, spawn, states};
use super::plan::generics::Generics;
use super::plan::key::SessionKey;
use super::plan::links::links;
use super::plan::messages::Messages;
use super::plan::state_names::StateNames;
use super::plan::{BodyLocation, Plan, roles_with_bodies, untracked_roles, watched_roles};
use super::{bodies, calls, clashes, docs, external, tables};
use crate::check::Checked;
use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Session;

pub fn module(
    mut session: Session,
    mut bodies: Bodies,
    checked: &Checked,
    errors: &mut Errors,
) -> TokenStream {
    let system = &checked.system;
    bodies::complete_handles(&mut session, &mut bodies);
    let has_server = remote::has_server(&session, system);
    let entry_is_free = clashes::check_module(&mut session, &bodies, has_server, errors);
    let states = system.names.roles().map(|role| StateNames::new(&session, system, role, errors)).collect();
    let mut total = 0;
    let first_states = system.names.roles().map(|role| {
        let first = total;
        total += system.machine(role).states().len();
        first
    });
    let first_states = first_states.collect();
    let generics = Generics::new(&session.generics);
    let messages = Messages::new(&session.payloads, generics.clone());
    let links = links(checked, &bodies.sites, &messages);
    let (untracked, roles_with_bodies) = (untracked_roles(checked, &bodies), roles_with_bodies(&bodies));
    let plan = Plan {
        session: &session,
        system,
        key: SessionKey::new(&session.name),
        generics,
        messages,
        states,
        first_states,
        links,
        capacities: &checked.queues.capacities,
        queue_proof: checked.queues.proof,
        untracked,
        roles_with_bodies,
        watched: watched_roles(system, &bodies),
        methods: clashes::methods(&session, &bodies),
        body_location: BodyLocation::Session,
        is_broken: errors.count() > 0,
    };

    let Session { runtime, attrs, inner_attrs, vis, name, items, .. } = &session;
    let docs = docs::session(&plan);
    // After an error, bodies are replaced by stubs. That leaves imports and helpers unused, which should not cause
    // warnings too.
    let quiet = plan.is_broken.then(|| quote!(#[allow(unused)]));
    let broken = errors.take_as_type().map(|error| quote!(#[doc(hidden)] type __Broken = #error;));
    let (payloads, shape) = (plan.messages.items(), tables::tables(&plan));
    let (callers, callees) = (calls::session_items(&plan), calls::role_items(&plan, &bodies.sites, checked));
    let roles =
        system.names.roles().zip(callees).map(|(role, callee)| states::role_module(&plan, role, &callee));
    let entry = entry_is_free.then(|| entry::items(&plan));
    let spawn = entry_is_free.then(|| spawn::item(&plan));
    let serve = (entry_is_free && has_server).then(|| remote::serve(&plan));
    let remote = remote::encoding(&plan);
    let (sites, shared) = (bodies::sites(&plan, &bodies, checked), external::session_module(&plan));
    let functions = bodies::functions(&plan, &mut bodies, checked);
    quote! {
        #(#attrs)*
        #docs
        #quiet
        #vis mod #name {
            #inner_attrs
            use #runtime::__private as __rt;
            #broken
            #(#items)*
            #sites
            #functions
            #(#roles)*
            #entry
            #spawn
            #serve
            #payloads
            #shape
            #callers
            #remote
            #shared
        }
    }
}

//! From a checked session to its module. The code is thin: tables and newtypes, over logic in the runtime.

pub mod apart;
mod bodies;
mod cast;
mod docs;
mod entry;
mod family;
mod generics;
mod layout;
mod links;
mod messages;
mod names;
mod picture;
mod printer;
mod remote;
mod shape;
mod spawn;
mod spelling;
mod state_docs;
mod states;
mod ways;

use std::collections::BTreeSet;

use isosession_checker::{Act, Capacities, Role, StateId, System, capacities};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::check::Checked;
use crate::errors::Errors;
use crate::lower::{Bodies, Kind, Manner};
use crate::parse::Session;
use generics::Generics;
use links::Link;
use messages::Messages;
use names::StateNames;

/// What each part of the generator reads.
struct Plan<'a> {
    session: &'a Session,
    system: &'a System,
    generics: Generics,
    messages: Messages<'a>,
    /// By role.
    states: Vec<StateNames>,
    /// By role: the number of its first state in the runtime's one table.
    first_states: Vec<usize>,
    /// In order, each with the tags that it may carry.
    links: Vec<(Link, BTreeSet<usize>)>,
    capacities: Capacities,
    /// The roles whose bodies, if they have any, follow no table.
    free: BTreeSet<Role>,
    /// The roles that have a body.
    embodied: BTreeSet<Role>,
    /// The roles whose end a peer can see.
    watched: BTreeSet<Role>,
    /// The user's own methods, each with the name of its type. Ours give way to them.
    methods: BTreeSet<(String, String)>,
    whereabouts: Whereabouts,
    /// Whether there is an error, so that a state which aborts may be one that could not be compiled.
    is_broken: bool,
}

/// Where the bodies are written. Apart from their session, they need the path of their role's module.
enum Whereabouts {
    Session,
    Module(TokenStream),
    LoneFunction(TokenStream),
}

impl Plan<'_> {
    fn role(&self, role: Role) -> Ident {
        names::ident(self.system.names.role(role))
    }

    /// Whether the role's body follows no table at run time, and so ends only when it says so.
    fn is_free(&self, role: Role) -> bool {
        self.free.contains(&role)
    }

    fn has_free_body(&self, role: Role) -> bool {
        self.is_free(role) && self.embodied.contains(&role)
    }

    /// Whether the role's type is `end`, and yet it has not ended until its body has.
    fn starts_unfinished(&self, role: Role) -> bool {
        self.has_free_body(role) && self.system.machine(role).state(StateId::START).is_end()
    }

    fn link_id(&self, link: Link) -> TokenStream {
        let number = number(self.links.partition_point(|(other, _)| *other < link));
        quote!(__rt::LinkId(#number))
    }

    fn state_id(&self, role: Role, state: StateId) -> TokenStream {
        let number = number(self.first_states[role.index()] + state.index());
        quote!(__rt::StateId(#number))
    }
}

fn number(value: usize) -> proc_macro2::Literal {
    proc_macro2::Literal::usize_unsuffixed(value)
}

/// Those whose end some state of a type waits for.
fn closed_peers(system: &System) -> impl Iterator<Item = Role> {
    let states = system.names.roles().flat_map(|role| system.machine(role).states());
    let acts = states.flat_map(|(_, state)| state.summands()).map(|way| &way.act);
    acts.filter(|act| matches!(act, Act::Closed(_))).flat_map(Act::peers).copied()
}

/// Those that do anything beyond the paper's fragment, and those whose own end a peer sees.
fn free_roles(system: &System, bodies: &Bodies) -> BTreeSet<Role> {
    let sites = bodies.sites.iter().filter(|site| site.sees_end || site.manner != Manner::Waits);
    let is_free = |&role: &Role| {
        system.may_leave(role)
            || system.size(role).is_some()
            || family::is_host(system, role)
            || !system.machine(role).is_paper()
    };
    sites
        .map(|site| site.role)
        .chain(system.names.roles().filter(is_free))
        .chain(closed_peers(system))
        .collect()
}

fn watched_roles(system: &System, bodies: &Bodies) -> BTreeSet<Role> {
    let awaited = bodies.sites.iter().filter(|site| site.sees_end).map(|site| site.peer);
    let passing = system.names.roles().filter(|&role| system.may_leave(role) || system.size(role).is_some());
    closed_peers(system).chain(awaited).chain(passing).collect()
}

fn embodied_roles(bodies: &Bodies) -> BTreeSet<Role> {
    bodies.talkers.iter().filter(|talker| talker.kind == Kind::Body).map(|talker| talker.role).collect()
}

/// For a function with this many parameters. Clippy counts them even in a macro's output, so where it would object, and
/// only there, it is told not to.
fn many_parameters(count: usize) -> Option<TokenStream> {
    (count > 7).then(|| quote!(#[allow(clippy::too_many_arguments)]))
}

pub fn module(
    mut session: Session,
    mut bodies: Bodies,
    checked: &Checked,
    errors: &mut Errors,
) -> TokenStream {
    let system = &checked.system;
    bodies::complete_handles(&mut session, &mut bodies);
    let is_served = remote::is_served(&session, system);
    let entry_is_free = names::check_module(&mut session, &bodies, is_served, errors);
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
    let links = links::links(checked, &bodies.sites, &messages);
    let (free, embodied) = (free_roles(system, &bodies), embodied_roles(&bodies));
    let plan = Plan {
        session: &session,
        system,
        generics,
        messages,
        states,
        first_states,
        links,
        capacities: capacities(system, session.options.check.bound, session.options.capacity),
        free,
        embodied,
        watched: watched_roles(system, &bodies),
        methods: names::methods(&session, &bodies),
        whereabouts: Whereabouts::Session,
        is_broken: errors.count() > 0,
    };

    let Session { runtime, attrs, inner_attrs, vis, name, items, .. } = &session;
    let docs = docs::session(&plan);
    // A stubbed body leaves imports and helpers unused, and that is no second mistake.
    let quiet = plan.is_broken.then(|| quote!(#[allow(unused)]));
    let broken = errors.take_as_type().map(|error| quote!(#[doc(hidden)] type __Broken = #error;));
    let (payloads, shape) = (plan.messages.items(), shape::shape(&plan));
    let roles = system.names.roles().map(|role| states::role_module(&plan, role));
    let entry = entry_is_free.then(|| entry::items(&plan));
    let spawn = entry_is_free.then(|| spawn::item(&plan));
    let serve = (entry_is_free && is_served).then(|| remote::serve(&plan));
    let remote = remote::encoding(&plan);
    let (sites, shared) = (bodies::sites(&plan, &bodies, checked), apart::shared(&plan));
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
            #remote
            #shared
        }
    }
}

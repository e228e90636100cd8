//! From a checked session to its module. The code is thin: tables and newtypes, over logic in the runtime.

mod bodies;
mod docs;
mod entry;
mod messages;
mod names;
mod picture;
mod printer;
mod remote;
mod shape;
mod states;

use isosession_checker::{Role, StateId, System};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::check::Checked;
use crate::errors::Errors;
use crate::lower::{Bodies, Site};
use crate::parse::Session;
use messages::Messages;
use names::StateNames;

/// What each part of the generator reads.
struct Plan<'a> {
    session: &'a Session,
    system: &'a System,
    messages: Messages<'a>,
    /// By role.
    states: Vec<StateNames>,
    /// By role: the number of its first state in the runtime's one table.
    first_states: Vec<usize>,
    /// Each sender and receiver that talk, in order.
    links: Vec<(Role, Role)>,
    /// Whether there is an error, so that a state which aborts may be one that could not be compiled.
    is_broken: bool,
}

impl Plan<'_> {
    fn role(&self, role: Role) -> Ident {
        names::ident(self.system.names.role(role))
    }

    fn link_id(&self, link: (Role, Role)) -> TokenStream {
        let number = number(self.links.partition_point(|other| *other < link));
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

pub fn module(
    mut session: Session,
    mut bodies: Bodies,
    checked: &Checked,
    errors: &mut Errors,
) -> TokenStream {
    let system = &checked.system;
    let entry_is_free = names::check_module(&mut session, &bodies, errors);
    let states = system.names.roles().map(|role| StateNames::new(&session, system, role, errors)).collect();
    let mut total = 0;
    let first_states = system.names.roles().map(|role| {
        let first = total;
        total += system.machine(role).states().len();
        first
    });
    let first_states = first_states.collect();
    let mut links: Vec<(Role, Role)> = bodies.sites.iter().map(Site::link).collect();
    for role in system.names.roles() {
        let choices = system.machine(role).states().filter_map(|(_, state)| state.choice());
        links.extend(choices.map(|choice| choice.direction.link(role, choice.peer)));
    }
    links.sort_unstable();
    links.dedup();
    let messages = Messages::new(&session.payloads);
    let plan = Plan {
        session: &session,
        system,
        messages,
        states,
        first_states,
        links,
        is_broken: errors.count() > 0,
    };

    let Session { runtime, attrs, inner_attrs, vis, name, items, .. } = &session;
    let docs = docs::session(&plan);
    // A stubbed body leaves imports and helpers unused, and that is no second mistake.
    let quiet = plan.is_broken.then(|| quote!(#[allow(unused)]));
    let broken = errors.take_as_type().map(|error| quote!(type __Broken = #error;));
    let (payloads, shape) = (plan.messages.items(), shape::shape(&plan));
    let roles = system.names.roles().map(|role| states::role_module(&plan, role));
    let entry = entry_is_free.then(|| entry::items(&plan));
    let remote = remote::wire(&plan);
    let functions = bodies::items(&plan, &mut bodies, checked);
    quote! {
        #(#attrs)*
        #docs
        #quiet
        #vis mod #name {
            #inner_attrs
            use #runtime::__private as __rt;
            #broken
            #(#items)*
            #functions
            #(#roles)*
            #entry
            #payloads
            #shape
            #remote
        }
    }
}

//! The [`Plan`]: the numbers, names and facts about a checked session that all parts of the generator share.

pub mod generics;
pub mod links;
pub mod messages;
pub mod state_names;
pub mod transitions;

use std::collections::BTreeSet;

use isosession_checker::{Act, Capacities, Role, StateId, System};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::tokens::{ident, number};
use crate::lower::Bodies;
use crate::lower::tree::SiteMode;
use crate::parse::Session;
use crate::resolve::FnKind;
use generics::Generics;
use links::Link;
use messages::Messages;
use state_names::StateNames;
use transitions::uses_family;

/// What each part of the generator reads.
pub struct Plan<'a> {
    pub session: &'a Session,
    pub system: &'a System,
    pub generics: Generics,
    pub messages: Messages<'a>,
    /// By role.
    pub states: Vec<StateNames>,
    /// By role: the number of its first state in the runtime's one table.
    pub first_states: Vec<usize>,
    /// In order, each with the tags that it may carry.
    pub links: Vec<(Link, BTreeSet<usize>)>,
    pub capacities: Capacities,
    /// The roles whose bodies, if they have any, follow no table.
    pub untracked: BTreeSet<Role>,
    /// The roles that have a body.
    pub roles_with_bodies: BTreeSet<Role>,
    /// The roles whose end a peer can see.
    pub watched: BTreeSet<Role>,
    /// The user's own methods, each with the name of its type. Ours give way to them.
    pub methods: BTreeSet<(String, String)>,
    pub body_location: BodyLocation,
    /// Whether there is an error, so that a state which aborts may be one that could not be compiled.
    pub is_broken: bool,
}

/// Where the bodies are written. Apart from their session, they need the path of their role's module.
pub enum BodyLocation {
    Session,
    Module(TokenStream),
    Function(TokenStream),
}

impl Plan<'_> {
    pub fn role(&self, role: Role) -> Ident {
        ident(self.system.names.role(role))
    }

    /// Whether the role's body follows no table at run time, and so ends only when it says so.
    pub fn is_untracked(&self, role: Role) -> bool {
        self.untracked.contains(&role)
    }

    pub fn has_untracked_body(&self, role: Role) -> bool {
        self.is_untracked(role) && self.roles_with_bodies.contains(&role)
    }

    /// Whether the role's type is `end`, and yet it has not ended until its body has.
    pub fn starts_unfinished(&self, role: Role) -> bool {
        self.has_untracked_body(role) && self.system.machine(role).state(StateId::START).is_end()
    }

    pub fn link_id(&self, link: Link) -> TokenStream {
        let number = number(self.links.partition_point(|(other, _)| *other < link));
        quote!(__rt::LinkId(#number))
    }

    pub fn state_id(&self, role: Role, state: StateId) -> TokenStream {
        let number = number(self.first_states[role.index()] + state.index());
        quote!(__rt::StateId(#number))
    }
}

/// Those whose end some state of a type waits for.
pub fn closed_peers(system: &System) -> impl Iterator<Item = Role> {
    let states = system.names.roles().flat_map(|role| system.machine(role).states());
    let acts = states.flat_map(|(_, state)| state.summands()).map(|summand| &summand.act);
    acts.filter(|act| matches!(act, Act::Closed(_))).flat_map(Act::peers).copied()
}

/// Those that do anything beyond the paper's fragment, and those whose own end a peer sees.
pub fn untracked_roles(system: &System, bodies: &Bodies) -> BTreeSet<Role> {
    let sites = bodies.sites.iter().filter(|site| site.sees_end || site.mode != SiteMode::Waits);
    let is_free = |&role: &Role| {
        system.may_leave(role)
            || system.size(role).is_some()
            || uses_family(system, role)
            || !system.machine(role).is_paper()
    };
    sites
        .map(|site| site.role)
        .chain(system.names.roles().filter(is_free))
        .chain(closed_peers(system))
        .collect()
}

pub fn watched_roles(system: &System, bodies: &Bodies) -> BTreeSet<Role> {
    let awaited = bodies.sites.iter().filter(|site| site.sees_end).map(|site| site.peer);
    let passing = system.names.roles().filter(|&role| system.may_leave(role) || system.size(role).is_some());
    closed_peers(system).chain(awaited).chain(passing).collect()
}

pub fn roles_with_bodies(bodies: &Bodies) -> BTreeSet<Role> {
    bodies
        .functions
        .iter()
        .filter(|function| function.kind == FnKind::Body)
        .map(|function| function.role)
        .collect()
}

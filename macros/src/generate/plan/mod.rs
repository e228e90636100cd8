//! The [`Plan`]: the numbers, names and facts about a checked session that all parts of the generator share.

pub mod generics;
pub mod key;
pub mod links;
pub mod messages;
pub mod state_names;
pub mod transitions;

use std::collections::BTreeSet;

use isosession_checker::{Act, Capacities, QueueProof, Role, StateId, System};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::tokens::{ident, number};
use crate::check::Checked;
use crate::lower::Bodies;
use crate::lower::tree::SiteMode;
use crate::parse::Session;
use crate::resolve::FnKind;
use crate::syntax::unraw;
use generics::Generics;
use key::SessionKey;
use links::Link;
use messages::Messages;
use state_names::StateNames;
use transitions::uses_family;

/// Everything about a checked session that the parts of the generator share.
pub struct Plan<'a> {
    pub session: &'a Session,
    pub system: &'a System,
    pub key: SessionKey,
    pub generics: Generics,
    pub messages: Messages<'a>,
    /// The names of each role's states, indexed by role.
    pub states: Vec<StateNames>,
    /// For each role: the index of its first state in the runtime's table of all states.
    pub first_states: Vec<usize>,
    /// Every link, sorted, each with the messages that it may carry, as variant numbers of the session's message enum.
    pub links: Vec<(Link, BTreeSet<usize>)>,
    pub capacities: &'a Capacities,
    /// How the proof of queues went, or `None` if the session needed none.
    pub queue_proof: Option<QueueProof>,
    /// The roles whose current state the runtime does not look up in its table of states while their body runs. See
    /// [`Self::is_untracked`].
    pub untracked: BTreeSet<Role>,
    /// The roles that have a body.
    pub roles_with_bodies: BTreeSet<Role>,
    /// The roles that some peer can see end, as with `next()`.
    pub watched: BTreeSet<Role>,
    /// The user's own methods, as pairs of a type's name and a method's. A generated method of the same name is left
    /// out.
    pub methods: BTreeSet<(String, String)>,
    pub body_location: BodyLocation,
    /// Whether the session has an error. If so, a role whose type could not be compiled or inferred has a placeholder
    /// type, which aborts at once.
    pub is_broken: bool,
}

/// Where the bodies being generated are written: in the session, or outside it in a module or as a lone function. The
/// last two variants hold the path of the role's generated module.
pub enum BodyLocation {
    Session,
    Module(TokenStream),
    Function(TokenStream),
}

impl Plan<'_> {
    pub fn role(&self, role: Role) -> Ident {
        ident(self.system.names.role(role))
    }

    /// The role's name with its session's, as in `db::actor`.
    pub fn full_name(&self, role: Role) -> String {
        format!("{}::{}", unraw(&self.session.name), self.system.names.role(role))
    }

    /// Whether the role's body runs without the runtime tracking its state in the table of states. The role then ends
    /// only when its generated code says so.
    pub fn is_untracked(&self, role: Role) -> bool {
        self.untracked.contains(&role)
    }

    pub fn has_untracked_body(&self, role: Role) -> bool {
        self.is_untracked(role) && self.roles_with_bodies.contains(&role)
    }

    /// Whether the role's type is just `end`, but the role counts as ended only once its body returns or `finish` is
    /// called.
    pub fn starts_unfinished(&self, role: Role) -> bool {
        self.has_untracked_body(role) && self.system.machine(role).state(StateId::START).is_end()
    }

    /// Whether the user has defined this method on the type, so that no such method may be generated.
    pub fn has_method(&self, type_name: &str, method: &str) -> bool {
        self.methods.contains(&(type_name.into(), method.into()))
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

/// The roles whose end some type waits for with `closed(role)`. A role may be listed more than once.
pub fn closed_peers(system: &System) -> impl Iterator<Item = Role> {
    let states = system.names.roles().flat_map(|role| system.machine(role).states());
    let acts = states.flat_map(|(_, state)| state.summands()).map(|summand| &summand.act);
    acts.filter(|act| matches!(act, Act::Closed(_))).flat_map(Act::peers).copied()
}

/// The roles whose bodies the runtime cannot track through its table of states: those that do more than plain sends and
/// receives between single roles, and those that a peer can see end.
pub fn untracked_roles(checked: &Checked, bodies: &Bodies) -> BTreeSet<Role> {
    let system = &checked.system;
    let sites = bodies.sites.iter().filter(|site| site.sees_end || site.mode != SiteMode::Waits);
    let is_untracked = |&role: &Role| {
        system.may_leave(role)
            || system.size(role).is_some()
            || uses_family(system, role)
            || !system.machine(role).is_paper()
    };
    sites
        .map(|site| site.role)
        .chain(system.names.roles().filter(is_untracked))
        .chain(closed_peers(system))
        .chain(checked.untracked.iter().copied())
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

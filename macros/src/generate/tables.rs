//! Generates the constant tables that describe a session to the runtime: its roles, links, states and labels.

use std::collections::HashSet;
use std::mem::discriminant;

use isosession_checker::{Act, Direction, Level, Peer, Role, Size, State, StateId, Summand, Token};
use proc_macro2::TokenStream;
use quote::quote;

use super::calls;
use super::plan::Plan;
use super::plan::links::Link;
use super::tokens::number;
use crate::syntax::unraw;

pub fn tables(plan: &Plan<'_>) -> TokenStream {
    let (system, roles) = (plan.system, plan.system.names.roles());
    let nodes = roles
        .clone()
        .flat_map(|role| system.machine(role).states().map(move |(_, state)| node(plan, role, state)));

    let mut own_links = vec![Vec::new(); roles.len()];
    for &(link, _) in &plan.links {
        own_links[link.0.index()].push(plan.link_id(link));
        if link.1 != link.0 {
            own_links[link.1.index()].push(plan.link_id(link));
        }
    }
    let (name, capacity) = (unraw(&plan.session.name), number(plan.session.options.capacity as usize));
    let with_arms = links_used_by(plan, Act::is_send_arm);
    let with_sends = links_used_by(plan, |act| matches!(act, Act::Send { .. }));
    let links = plan.links.iter().map(|((from, to), tags)| {
        let has_arms = with_arms.contains(&(*from, *to));
        // A send arm has the session's capacity anyway. If no plain send shares its link, that can be an ordinary
        // queue, which has fast paths.
        let limit = match has_arms && !with_sends.contains(&(*from, *to)) {
            true => plan.session.options.capacity,
            false => plan.capacities.of(*from, *to),
        };
        let (capacity, pool) = limits(plan, *from, limit);
        let arms = has_arms.then(|| quote!(.with_send_arms()));
        let capacity = number(capacity as usize);
        let pool = (pool > 0).then(|| number(pool as usize)).map(|pool| quote!(.pooled(#pool)));
        let (from, to, tags) = (number(from.index()), number(to.index()), tags.iter().copied().map(number));
        quote!(__rt::Link::new(__rt::RoleId(#from), __rt::RoleId(#to), #capacity, &[#(__rt::Tag(#tags)),*], Self::LABELS) #pool #arms)
    });
    let is_private = matches!(plan.session.vis, syn::Visibility::Inherited);
    let is_in_binary = std::env::var_os("CARGO_BIN_NAME").is_some();
    let roles = roles.clone().map(|role| {
        let (name, start) = (system.names.role(role), plan.state_id(role, StateId::START));
        let (links, is_untracked) = (&own_links[role.index()], plan.has_untracked_body(role));
        let may_leave = system.may_leave(role);
        let size = match system.size(role) {
            None => quote!(Single),
            Some(Size::Open) => quote!(Open),
            Some(_) => quote!(Fixed),
        };
        let line = plan.session.source_map.cite(plan.session.roles[role.index()].origin).unwrap_or_default();
        let full_name = plan.full_name(role);
        let source = quote!(__rt::RoleSource { module: ::core::module_path!(), is_private: #is_private, is_in_binary: #is_in_binary, line: #line, name: #full_name });
        let calls = calls::table_entry(plan, role);
        quote! {
            __rt::Role { name: #name, source: #source, calls: #calls, start: #start, is_untracked: #is_untracked, may_leave: #may_leave, size: __rt::Size::#size, links: &[#(#links),*] }
        }
    });

    let tokens = system.names.tokens().map(|token| {
        let cancellers = system.names.roles().filter(|&role| system.machine(role).cancels(token));
        let (name, cancellers) = (system.names.token(token), cancellers.map(|role| number(role.index())));
        quote!(__rt::Token { name: #name, cancellers: &[#(__rt::RoleId(#cancellers)),*] })
    });

    let fails_fast = plan.session.options.fails_fast;
    let is_live = plan.session.options.check.level >= Level::Live;
    let (is_remote, key) = (plan.session.options.remote.is_some(), plan.key);
    let defers = system.names.roles().any(|role| system.machine(role).defers());
    let defers = defers.then(|| quote! { const DEFERS: bool = true; });
    let closes = acts(plan).any(|(_, act)| matches!(act, Act::Close(_)));
    let closes = closes.then(|| quote! { const CLOSES: bool = true; });
    let (labels, methods) = (plan.messages.labels(), plan.messages.methods());
    let (declared, protocol) = (plan.generics.declared(), plan.messages.protocol(&quote!(self)));
    quote! {
        impl #declared #protocol {
            const LABELS: &'static [__rt::Label] = &[#(#labels),*];
        }

        impl #declared __rt::Protocol for #protocol {
            const SHAPE: &'static __rt::Shape = &__rt::Shape {
                name: #name,
                key: #key,
                capacity: #capacity,
                is_live: #is_live,
                is_remote: #is_remote,
                fails_fast: #fails_fast,
                roles: &[#(#roles),*],
                tokens: &[#(#tokens),*],
                links: &[#(#links),*],
                states: &[#(#nodes),*],
                labels: Self::LABELS,
            };

            #defers
            #closes
            #methods
        }
    }
}

/// Every act of every role, with that role.
fn acts<'a>(plan: &'a Plan<'_>) -> impl Iterator<Item = (Role, &'a Act)> {
    plan.system.names.roles().flat_map(|role| {
        let summands = plan.system.machine(role).states().flat_map(|(_, state)| state.summands());
        summands.map(move |summand| (role, &summand.act))
    })
}

/// The links on which some role sends by an act for which `is_meant` is true.
fn links_used_by(plan: &Plan<'_>, is_meant: fn(&Act) -> bool) -> HashSet<Link> {
    acts(plan)
        .filter(|(_, act)| is_meant(act))
        .filter_map(|(role, act)| Some((role, act.peer()?.role)))
        .collect()
}

/// A link's capacity, as a pair: how many messages it may queue (for each member, if the sender is a family), and how
/// many more all of that family's members may queue together. `limit` is the most that the check allows.
fn limits(plan: &Plan<'_>, from: Role, limit: u32) -> (u32, u32) {
    let (system, options) = (plan.system, &plan.session.options);
    let races =
        || system.names.roles().any(|role| system.machine(role).states().any(|(_, state)| state.races()));
    match (system.size(from), options.check.bound) {
        (None, _) => (limit, 0),
        (Some(_), 0) => (0, limit),
        // If the session has a race, the check's verdict holds only for queues of exactly `bound` messages, so the
        // members get no shared extra room.
        (Some(_), bound) => (bound, if races() { 0 } else { options.capacity }),
    }
}

fn node(plan: &Plan<'_>, role: Role, state: &State) -> TokenStream {
    let link =
        |summand: &Summand| summand.edge().map(|_| (discriminant(&summand.act), summand.act.peers()[0]));
    let runs = state.summands().chunk_by(|a, b| link(a).is_some() && link(a) == link(b));
    let summands = runs.map(|run| summand(plan, role, run));
    match state.summands() {
        [] if state.is_end() => quote!(__rt::Node::End),
        [] => match state.choice() {
            // The state receives from a peer that never sends.
            Some(choice) => {
                let link = plan.link_id((choice.peer, role));
                quote!(__rt::Node::Receive(#link, &[]))
            }
            None => quote!(__rt::Node::Abort),
        },
        _ if state.is_paper() => quote!(#(__rt::Node::#summands)*),
        _ => quote!(__rt::Node::Sum(&[#(__rt::Summand::#summands),*])),
    }
}

/// The entry in the runtime's table of states for `run`, some consecutive transitions of one state: either all its
/// sends, send arms, posts, defers or receives on one link, or a single transition that passes no message.
fn summand(plan: &Plan<'_>, role: Role, run: &[Summand]) -> TokenStream {
    let (act, next) = (&run[0].act, plan.state_id(role, run[0].next));
    let Some(Peer { role: peer, .. }) = act.peer() else {
        let links = act.peers().iter().map(|&peer| plan.link_id((peer, role)));
        let naming = |kind, token: Token| {
            let token = number(token.index());
            quote!(#kind(__rt::TokenId(#token), #next))
        };
        return match *act {
            Act::Cancel(token) => naming(quote!(Cancel), token),
            Act::Cancelled(token) => naming(quote!(Cancelled), token),
            Act::NotCancelled(token) => naming(quote!(NotCancelled), token),
            Act::Close(family) => {
                let family = number(family.index());
                quote!(Close(__rt::RoleId(#family), #next))
            }
            Act::MayNever => quote!(MayNever(#next)),
            Act::Closed(_) => quote!(Closed(&[#(#links),*], #next)),
            Act::End => quote!(End),
            _ => quote!(Event(#next)),
        };
    };
    let mut moves: Vec<(usize, StateId)> =
        run.iter().filter_map(Summand::edge).map(|edge| (plan.messages.tag(edge.sort), edge.next)).collect();
    // The sort is stable, so if two transitions have the same label, the first stays first. That is the one for which
    // the typed endpoint has a method.
    moves.sort_by_key(|&(tag, _)| tag);
    // A single role needs only one transition per label. A family keeps them all, because a server uses this table to
    // check the messages of members in other processes.
    if plan.system.size(role).is_none() {
        moves.dedup_by_key(|&mut (tag, _)| tag);
    }
    let moves = moves.into_iter().map(|(tag, next)| {
        let (tag, next) = (number(tag), plan.state_id(role, next));
        quote!(__rt::Move(__rt::Tag(#tag), #next))
    });
    let (kind, direction) = match act {
        Act::Send { .. } => (quote!(Send), Direction::Send),
        Act::SendArm { .. } => (quote!(SendArm), Direction::Send),
        Act::Post { .. } => (quote!(Post), Direction::Send),
        Act::Defer { .. } => (quote!(Defer), Direction::Send),
        _ => (quote!(Receive), Direction::Receive),
    };
    let link = plan.link_id(direction.link(role, peer));
    quote!(#kind(#link, &[#(#moves),*]))
}

//! The tables that the runtime follows.

use std::collections::BTreeMap;

use isosession_checker::{Action, Direction, Role};
use proc_macro2::TokenStream;
use quote::quote;

use super::{Plan, number};
use crate::lower::{Bodies, Site};
use crate::parse::plain;

pub fn shape(plan: &Plan<'_>, bodies: &Bodies) -> TokenStream {
    let (system, roles) = (plan.system, plan.system.names.roles());
    let mut links: BTreeMap<(Role, Role), usize> = BTreeMap::new();
    let mut link_id = |link| {
        let fresh = links.len();
        let id = number(*links.entry(link).or_insert(fresh));
        quote!(__rt::LinkId(#id))
    };

    let mut nodes = Vec::new();
    for (role, (_, state)) in
        roles.clone().flat_map(|role| system.machine(role).states().map(move |state| (role, state)))
    {
        nodes.push(match &state.action {
            Action::End => quote!(__rt::Node::End),
            Action::Abort => quote!(__rt::Node::Abort),
            Action::Talk(choice) => {
                let mut moves: Vec<_> =
                    choice.edges.iter().map(|edge| (plan.messages.tag(edge.sort), edge.next)).collect();
                moves.sort_unstable();
                let moves = moves.into_iter().map(|(tag, next)| {
                    let (tag, next) = (number(tag), plan.state_id(role, next));
                    quote!(__rt::Move(__rt::Tag(#tag), #next))
                });
                let kind = if choice.direction == Direction::Send { quote!(Send) } else { quote!(Receive) };
                let link = link_id(choice.direction.link(role, choice.peer));
                quote!(__rt::Node::#kind(#link, &[#(#moves),*]))
            }
        });
    }

    let used: std::collections::BTreeSet<_> = bodies.sites.iter().map(Site::link).collect();
    let constants = used.into_iter().map(|(from, to)| {
        let (name, id) = (Site::link_id(from, to), link_id((from, to)));
        quote!(const #name: __rt::LinkId = #id;)
    });
    let constants: TokenStream = constants.collect();
    let mut links: Vec<_> = links.into_iter().collect();
    links.sort_by_key(|link| link.1);
    let links = links.into_iter().map(|((from, to), _)| {
        let (from, to) = (number(from.index()), number(to.index()));
        quote!(__rt::Link { from: __rt::RoleId(#from), to: __rt::RoleId(#to) })
    });
    let roles = roles.map(|role| {
        let (name, start) =
            (system.names.role(role), plan.state_id(role, isosession_checker::StateId::START));
        quote!(__rt::Role { name: #name, start: #start })
    });

    let (name, capacity) = (plain(&plan.session.name), number(plan.session.options.capacity as usize));
    let (labels, arms) = (plan.messages.labels(), plan.messages.tag_arms());
    quote! {
        #constants
        impl __rt::Protocol for __Message {
            const SHAPE: &'static __rt::Shape = &__rt::Shape {
                name: #name,
                capacity: #capacity,
                roles: &[#(#roles),*],
                links: &[#(#links),*],
                states: &[#(#nodes),*],
                labels: &[#(#labels),*],
            };

            #[inline]
            #[allow(unreachable_code)]
            fn tag(&self) -> __rt::Tag {
                __rt::Tag(match *self { #(#arms)* })
            }
        }
    }
}

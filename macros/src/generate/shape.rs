//! The tables that the runtime follows.

use isosession_checker::{Action, Direction, Level};
use proc_macro2::TokenStream;
use quote::quote;

use super::{Plan, number};
use crate::parse::plain;

pub fn shape(plan: &Plan<'_>) -> TokenStream {
    let (system, roles) = (plan.system, plan.system.names.roles());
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
                let link = plan.link_id(choice.direction.link(role, choice.peer));
                quote!(__rt::Node::#kind(#link, &[#(#moves),*]))
            }
        });
    }

    let mut own_links = vec![Vec::new(); roles.len()];
    for &link in &plan.links {
        [link.0, link.1].iter().for_each(|role| own_links[role.index()].push(plan.link_id(link)));
    }
    let links = plan.links.iter().map(|(from, to)| {
        let (from, to) = (number(from.index()), number(to.index()));
        quote!(__rt::Link { from: __rt::RoleId(#from), to: __rt::RoleId(#to) })
    });
    let roles = roles.map(|role| {
        let (name, start) =
            (system.names.role(role), plan.state_id(role, isosession_checker::StateId::START));
        let links = &own_links[role.index()];
        quote!(__rt::Role { name: #name, start: #start, links: &[#(#links),*] })
    });

    let (name, capacity) = (plain(&plan.session.name), number(plan.session.options.capacity as usize));
    let is_live = plan.session.options.check.level >= Level::Live;
    let (labels, arms) = (plan.messages.labels(), plan.messages.tag_arms());
    quote! {
        impl __rt::Protocol for __Message {
            const SHAPE: &'static __rt::Shape = &__rt::Shape {
                name: #name,
                capacity: #capacity,
                is_live: #is_live,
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

//! A role's module: one type for each state, with a method for each move.

use std::collections::HashSet;

use isosession_checker::{Action, Choice, Direction, Edge, Role, StateId};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::names::{self, has_branches, ident};
use super::{Plan, docs};

pub fn role_module(plan: &Plan<'_>, role: Role) -> TokenStream {
    let machine = plan.system.machine(role);
    let module = Module { plan, role };
    let states = machine.states().map(|(id, _)| module.state(id));
    let ends = machine.states().any(|(_, state)| matches!(state.action, Action::End));
    let end = (!ends).then(|| {
        let docs = docs::lines(["The role never ends, so nothing has this type."]);
        quote!(#docs #[derive(::core::fmt::Debug)] pub struct End { never: ::core::convert::Infallible })
    });
    let connect = super::remote::connect(plan, role);
    let (name, docs) = (plan.role(role), docs::role(plan, role));
    quote! {
        #docs
        #[allow(dead_code, non_camel_case_types, non_snake_case, private_interfaces, unused_imports, clippy::too_many_arguments)]
        pub mod #name {
            use super::__rt;
            #(#states)*
            #end
            #connect
        }
    }
}

struct Module<'a> {
    plan: &'a Plan<'a>,
    role: Role,
}

impl Module<'_> {
    fn name(&self, state: StateId) -> Ident {
        ident(self.plan.states[self.role.index()].name(state))
    }

    fn state(&self, id: StateId) -> TokenStream {
        let (plan, state) = (self.plan, self.plan.system.machine(self.role).state(id));
        let (names, name) = (&plan.states[self.role.index()], self.name(id));
        let mut aliases = TokenStream::new();
        for suffix in ["", "Branch"].into_iter().take(1 + usize::from(has_branches(state))) {
            let own = ident(&format!("{}{suffix}", names.name(id)));
            let others = names.aliases(id).iter().map(|alias| ident(&format!("{alias}{suffix}")));
            aliases.extend(quote!(#(pub use self::#own as #others;)*));
        }
        let docs = docs::state(plan, self.role, id);
        if let (Action::Abort, true) = (&state.action, plan.is_broken) {
            return quote!(#docs pub type #name = super::__Broken; #aliases);
        }
        let must_use = (!matches!(state.action, Action::End))
            .then(|| quote!(#[must_use = "dropping an endpoint before `End` aborts the session"]));
        let number = plan.state_id(self.role, id);
        let moves = state.choice().map(|choice| match choice.direction {
            Direction::Send => self.sends(id, choice),
            Direction::Receive if has_branches(state) => self.branches(id, choice),
            Direction::Receive => self.single_receive(id, choice, &choice.edges[0]),
        });
        quote! {
            #docs
            #must_use
            #[derive(::core::fmt::Debug)]
            pub struct #name { pub(super) endpoint: __rt::Endpoint<super::__Message> }

            #[doc(hidden)]
            impl __rt::State for #name {
                type Protocol = super::__Message;
                const ID: __rt::StateId = #number;

                #[inline]
                fn wrap(__endpoint: __rt::Endpoint<super::__Message>) -> Self {
                    Self { endpoint: __endpoint }
                }
            }
            #moves
            #aliases
        }
    }

    fn sends(&self, id: StateId, choice: &Choice) -> TokenStream {
        let (messages, name) = (&self.plan.messages, self.name(id));
        let mut seen = HashSet::new();
        let methods = choice.edges.iter().filter_map(|edge| {
            let method = names::method(Direction::Send, self.plan.system.names.label(edge.label));
            let method = seen.insert(method.clone()).then(|| ident(&method))?;
            let (values, types, next) =
                (messages.values(edge.sort), messages.types(edge.sort), self.name(edge.next));
            let (message, docs) =
                (messages.pack(edge.sort, &quote!(super)), docs::operation(self.plan, choice, Some(edge)));
            Some(quote! {
                #docs
                #[inline]
                pub fn #method(self #(, #values: super::#types)*) -> __rt::Sending<Self, #next> {
                    __rt::send::<Self, #next>(self.endpoint, #message)
                }
            })
        });
        quote!(impl #name { #(#methods)* })
    }

    fn single_receive(&self, id: StateId, choice: &Choice, edge: &Edge) -> TokenStream {
        let (types, next) = (self.plan.messages.types(edge.sort), self.name(edge.next));
        let output = if types.is_empty() { quote!(#next) } else { quote!((#(super::#types,)* #next)) };
        let arm = self.arm(edge, |fields| if types.is_empty() { fields } else { quote!((#fields)) });
        let method = ident(&names::method(Direction::Receive, self.plan.system.names.label(edge.label)));
        self.receive(id, &method, &docs::operation(self.plan, choice, Some(edge)), &output, &arm)
    }

    fn branches(&self, id: StateId, choice: &Choice) -> TokenStream {
        let state = self.plan.states[self.role.index()].name(id);
        let branch = ident(&format!("{state}Branch"));
        let (mut variants, mut arms, mut shown) =
            (TokenStream::new(), TokenStream::new(), TokenStream::new());
        for edge in choice.labels().into_iter().filter_map(|label| choice.edge(label)) {
            let text = self.plan.system.names.label(edge.label);
            let (label, types, next) =
                (ident(text), self.plan.messages.types(edge.sort), self.name(edge.next));
            let docs = docs::variant(self.plan, choice, edge);
            variants.extend(quote!(#docs #label(#(super::#types,)* #next),));
            arms.extend(self.arm(edge, |fields| quote!(#branch::#label(#fields))));
            shown.extend(quote!(Self::#label(..) => #text,));
        }
        let receive = self.receive(
            id,
            &ident("recv"),
            &docs::operation(self.plan, choice, None),
            &quote!(#branch),
            &arms,
        );
        let docs = docs::lines([format!("What `{state}` can receive: a payload, and then the next state.")]);
        quote! {
            #docs
            #[must_use = "this holds the endpoint, and dropping that before `End` aborts the session"]
            pub enum #branch { #variants }

            impl ::core::fmt::Debug for #branch {
                #[allow(unreachable_code)]
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __f.write_str(match *self { #shown })
                }
            }
            #receive
        }
    }

    /// The arm for one message. `build` makes the output from the payload and the next state.
    fn arm(&self, edge: &Edge, build: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
        let ((pattern, values), next) =
            (self.plan.messages.unpack(edge.sort, &quote!(super)), self.name(edge.next));
        let output = build(quote!(#(#values,)* <#next as __rt::State>::wrap(__endpoint)));
        quote!(#pattern => ::core::option::Option::Some(#output),)
    }

    fn receive(
        &self,
        id: StateId,
        method: &Ident,
        docs: &TokenStream,
        output: &TokenStream,
        arms: &TokenStream,
    ) -> TokenStream {
        let (name, message) = (self.name(id), Ident::new("__message", Span::mixed_site()));
        quote! {
            impl #name {
                #docs
                #[inline]
                pub fn #method(self) -> __rt::Receiving<Self, #output> {
                    __rt::receive(self.endpoint)
                }
            }

            #[doc(hidden)]
            impl __rt::Receive<#output> for #name {
                #[inline]
                #[allow(unreachable_patterns, unused_variables)]
                fn accept(__endpoint: __rt::Endpoint<super::__Message>, #message: super::__Message) -> ::core::option::Option<#output> {
                    match #message {
                        #arms
                        _ => ::core::option::Option::None,
                    }
                }
            }
        }
    }
}

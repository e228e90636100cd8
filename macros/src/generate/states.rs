//! A role's module: one type for each state, with a method for each way on.

use std::collections::HashSet;

use isosession_checker::{Act, Role, Sort, StateId};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::names::ident;
use super::ways::{Way, has_branches, ways};
use super::{Plan, docs, many_parameters, state_docs};
use crate::places::near;

pub fn role_module(plan: &Plan<'_>, role: Role) -> TokenStream {
    let machine = plan.system.machine(role);
    let module = Module { plan, role };
    let states = machine.states().map(|(id, _)| module.state(id));
    let ends = machine.states().any(|(_, state)| state.is_end());
    let end = (!ends).then(|| {
        let docs = docs::lines(["The role never ends, so nothing has this type."]);
        quote!(#docs #[derive(::core::fmt::Debug)] pub struct End { never: ::core::convert::Infallible })
    });
    let connect = super::remote::connect(plan, role);
    let (name, docs) = (plan.role(role), docs::role(plan, role));
    quote! {
        #docs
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
        let ways = ways(&plan.system.names, state);
        let docs = state_docs::state(plan, self.role, id, &ways);
        if (state.is_abort() || state.races()) && plan.is_broken {
            return quote!(#docs pub type #name = super::__Broken; #aliases);
        }
        let must_use = (!state.is_end())
            .then(|| quote!(#[must_use = "dropping an endpoint before `End` aborts the session"]));
        let number = plan.state_id(self.role, id);
        let moves = match &ways[..] {
            [] if state.is_end() && plan.starts_unfinished(self.role) => {
                let finish = self.decision(&Act::End, "finish", id);
                quote!(impl #name { #finish })
            }
            _ if has_branches(state) => self.branches(id, &ways),
            [] => TokenStream::new(),
            [only] if only.summand.act.is_wait() => self.single_receive(id, only),
            _ => {
                // Two of one name have had their error.
                let mut seen = HashSet::new();
                let methods = ways.iter().filter(|way| seen.insert(&way.method));
                let methods =
                    methods.map(|way| self.decision(&way.summand.act, &way.method, way.summand.next));
                quote!(impl #name { #(#methods)* })
            }
        };
        quote! {
            #docs
            #must_use
            #[derive(::core::fmt::Debug)]
            pub struct #name { #[doc(hidden)] pub(super) endpoint: __rt::Endpoint<super::__Message> }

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

    /// The method for a way on that is the role's own choice.
    fn decision(&self, act: &Act, method: &str, next: StateId) -> TokenStream {
        let (mut method, next, docs) = (ident(method), self.name(next), state_docs::method(self.plan, act));
        let function = match *act {
            Act::Send { peer, sort, .. } => {
                let (messages, link) = (&self.plan.messages, self.plan.link_id((self.role, peer)));
                let (values, types) = (messages.values(sort), messages.types(sort));
                let message = messages.pack(sort, &quote!(super));
                // rustc points here when a value has the wrong type, and the label's declaration is what the user needs.
                let span = near(self.plan.session.payloads.get(sort).span);
                method.set_span(span);
                let many = many_parameters(values.len() + 1);
                quote_spanned! {span=>
                    #many
                    pub fn #method(self #(, #values: super::#types)*) -> __rt::Sending<Self, #next> {
                        __rt::send::<Self, #next>(self.endpoint, #link, #message)
                    }
                }
            }
            Act::End => {
                quote!(pub fn #method(self) -> __rt::Finishing<#next> { __rt::finish(self.endpoint) })
            }
            _ => quote!(pub fn #method(self) -> #next { __rt::event(self.endpoint) }),
        };
        quote!(#docs #[inline] #function)
    }

    fn types(&self, way: &Way<'_>) -> Vec<Ident> {
        sort(way).map(|sort| self.plan.messages.types(sort)).unwrap_or_default()
    }

    fn single_receive(&self, id: StateId, way: &Way<'_>) -> TokenStream {
        let (types, next) = (self.types(way), self.name(way.summand.next));
        let output = if types.is_empty() { quote!(#next) } else { quote!((#(super::#types,)* #next)) };
        let docs = state_docs::method(self.plan, &way.summand.act);
        let build = |_: &Way<'_>, fields| if types.is_empty() { fields } else { quote!((#fields)) };
        self.receive(id, std::slice::from_ref(way), &docs, &output, build)
    }

    fn branches(&self, id: StateId, ways: &[Way<'_>]) -> TokenStream {
        let state = self.plan.states[self.role.index()].name(id);
        let branch = ident(&format!("{state}Branch"));
        let variant = |way: &Way<'_>| way.variant.as_deref().map(ident);
        let (mut variants, mut shown) = (TokenStream::new(), TokenStream::new());
        for way in ways {
            let (label, text, types, next) =
                (variant(way), &way.variant, self.types(way), self.name(way.summand.next));
            let docs = state_docs::variant(self.plan, &way.summand.act);
            variants.extend(quote!(#docs #label(#(super::#types,)* #next),));
            shown.extend(quote!(Self::#label(..) => f.write_str(#text),));
        }
        let receive =
            self.receive(id, ways, &state_docs::recv(self.plan, ways), &quote!(#branch), |way, fields| {
                let label = variant(way);
                quote!(#branch::#label(#fields))
            });
        let docs = docs::lines([format!("What `{state}` can receive: a payload, and then the next state.")]);
        quote! {
            #docs
            #[must_use = "this holds the endpoint, and dropping that before `End` aborts the session"]
            pub enum #branch { #variants }

            impl ::core::fmt::Debug for #branch {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    match *self { #shown }
                }
            }
            #receive
        }
    }

    /// The one method that takes any of `ways`. `build` makes its output from a way's payload and next state.
    fn receive(
        &self,
        id: StateId,
        ways: &[Way<'_>],
        docs: &TokenStream,
        output: &TokenStream,
        build: impl Fn(&Way<'_>, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (name, message) = (self.name(id), Ident::new("__message", Span::mixed_site()));
        let (option, endpoint) =
            (quote!(::core::option::Option), quote!(__endpoint: __rt::Endpoint<super::__Message>));
        let (mut arms, mut closed) = (TokenStream::new(), TokenStream::new());
        for way in ways {
            let next = self.name(way.summand.next);
            let next = quote!(<#next as __rt::State>::wrap(__endpoint));
            if let Some(sort) = sort(way) {
                let (pattern, values) = self.plan.messages.unpack(sort, &quote!(super));
                let value = build(way, quote!(#(#values,)* #next));
                arms.extend(quote!(#pattern => #option::Some(#value),));
            } else {
                let value = build(way, next);
                closed = quote!(fn closed(#endpoint) -> #option<#output> { #option::Some(#value) });
            }
        }
        let method = ident(ways.first().map_or("recv", |way| &way.method));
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
                fn accept(#endpoint, #message: super::__Message) -> #option<#output> {
                    match #message {
                        #arms
                        _ => #option::None,
                    }
                }
                #closed
            }
        }
    }
}

fn sort(way: &Way<'_>) -> Option<Sort> {
    way.summand.act.message().map(|(.., sort)| sort)
}

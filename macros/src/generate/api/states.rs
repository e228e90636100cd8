//! Generates a role's module of typed endpoints: one type for each state, with a method for each transition.

use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Act, Role, StateId};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::{family, remote};
use crate::advice::Message;
use crate::generate::docs::{self, state_docs};
use crate::generate::plan::Plan;
use crate::generate::plan::generics::Generics;
use crate::generate::plan::transitions::{Transition, has_branches, transitions, uses_family};
use crate::generate::tokens::{ident, many_parameters, number, snake_case};
use crate::source_map::generated_at;

/// Generates the role's module, and adds `items` to it.
pub fn role_module(plan: &Plan<'_>, role: Role, items: &TokenStream) -> TokenStream {
    let machine = plan.system.machine(role);
    let uses_family = uses_family(plan.system, role);
    let is_gone_methods = if uses_family { TokenStream::new() } else { is_gone_methods(plan, role) };
    let module = Module { plan, role, uses_family, generics: plan.generics.nested(), is_gone_methods };
    let states =
        machine.states().filter(|(id, state)| !uses_family || *id == StateId::START || state.is_end());
    let (states, family) = (states.map(|(id, _)| module.state(id)), family::items(plan, role));
    let ends = machine.states().any(|(_, state)| state.is_end());
    let end = (!ends).then(|| {
        let docs = docs::lines(["The role never ends, so nothing has this type."]);
        let (declared, marker) = (module.generics.declared(), module.generics.marker());
        let debug = module.generics.debug(&ident("End"), &[]);
        quote!(#docs pub struct End #declared { never: (::core::convert::Infallible, #marker) } #debug)
    });
    let connect = remote::connect(plan, role);
    // The bounds of the session's type parameters may name traits that only the session's module has in scope.
    let traits = plan.generics.declared().map(|_| {
        quote!(
            use super::*;
        )
    });
    let (name, docs) = (plan.role(role), docs::role(plan, role));
    quote! {
        #docs
        pub mod #name {
            use super::__rt;
            #[doc(hidden)]
            pub use super::__session;
            #traits
            #(#states)*
            #end
            #family
            #connect
            #items
        }
    }
}

struct Module<'a> {
    plan: &'a Plan<'a>,
    role: Role,
    /// Whether the role talks to a family. Only a body can do that, so the role's typed endpoints get no methods.
    uses_family: bool,
    generics: Generics,
    /// The generated `is_<peer>_gone` methods, which each of the role's typed endpoints has, except the one at its end.
    is_gone_methods: TokenStream,
}

/// Generates an `is_<peer>_gone` method for each peer that the role posts to or that may leave, since the role would
/// not otherwise notice that peer's end.
fn is_gone_methods(plan: &Plan<'_>, role: Role) -> TokenStream {
    let (system, mut peers) = (plan.system, BTreeMap::new());
    for act in system
        .machine(role)
        .states()
        .flat_map(|(_, state)| state.summands())
        .map(|transition| &transition.act)
    {
        let may_go = |&&peer: &&Role| peer != role && (act.post().is_some() || system.may_leave(peer));
        peers.extend(
            act.peers().iter().filter(may_go).map(|&peer| (snake_case(system.names.role(peer)), peer)),
        );
    }
    let method = |(name, peer): (String, Role)| {
        let (method, docs, peer) =
            (ident(&format!("is_{name}_gone")), state_docs::is_gone(plan, peer), number(peer.index()));
        quote! {
            #docs
            #[must_use]
            pub fn #method(&self) -> ::core::primitive::bool { self.endpoint.is_gone(__rt::RoleId(#peer)) }
        }
    };
    peers.into_iter().map(method).collect()
}

impl Module<'_> {
    fn name(&self, state: StateId) -> Ident {
        ident(self.plan.states[self.role.index()].name(state))
    }

    /// The Rust type of the role's endpoint in `state`, with the session's type arguments.
    fn ty(&self, state: StateId) -> TokenStream {
        let (name, arguments) = (self.name(state), self.generics.arguments());
        quote!(#name #arguments)
    }

    fn state(&self, id: StateId) -> TokenStream {
        let (plan, state) = (self.plan, self.plan.system.machine(self.role).state(id));
        let (names, name) = (&plan.states[self.role.index()], self.name(id));
        let (ty, declared, protocol) =
            (self.ty(id), self.generics.declared(), plan.messages.protocol(&quote!(super)));
        let (mut aliases, has_branches) = (TokenStream::new(), has_branches(state) && !self.uses_family);
        for suffix in ["", "Branch"].into_iter().take(1 + usize::from(has_branches)) {
            let own = ident(&format!("{}{suffix}", names.name(id)));
            let others = names.aliases(id).iter().map(|alias| ident(&format!("{alias}{suffix}")));
            aliases.extend(quote!(#(pub use self::#own as #others;)*));
        }
        let transitions = if self.uses_family { Vec::new() } else { transitions(&plan.system.names, state) };
        let docs = match self.uses_family && !state.is_end() {
            true => {
                docs::lines(["The role's start, to be given to its body. Only a body can talk to a family."])
            }
            false => state_docs::state(plan, self.role, id, &transitions),
        };
        if state.is_abort() && plan.is_broken {
            let (names, marker) = (self.generics.unbounded(), self.generics.marker().into_iter());
            return quote!(#docs pub type #name #names = (super::__Broken #(, #marker)*); #aliases);
        }
        let must_use = (!state.is_end())
            .then(|| quote!(#[must_use = "dropping an endpoint before `End` aborts the session"]));
        let number = plan.state_id(self.role, id);
        let (waits, decisions): (Vec<_>, Vec<_>) =
            transitions.into_iter().partition(|transition| transition.summand.act.is_wait());
        let receive = match &waits[..] {
            _ if has_branches => self.branches(id, &waits),
            [only] => self.single_receive(id, only),
            _ => TokenStream::new(),
        };
        // If two transitions have the same method name, that has been reported, so generate only the first.
        let mut seen = HashSet::new();
        let endpoint =
            if state.races() { quote!(__rt::decide(self.endpoint)) } else { quote!(self.endpoint) };
        let mut methods: TokenStream = decisions
            .iter()
            .filter(|transition| seen.insert(&transition.method))
            .map(|transition| {
                self.decision(&transition.summand.act, &transition.method, transition.summand.next, &endpoint)
            })
            .collect();
        if !state.is_end() {
            methods.extend(self.is_gone_methods.clone());
        } else if plan.starts_unfinished(self.role) {
            methods.extend(self.decision(&Act::End, "finish", id, &endpoint));
        }
        let methods = (!methods.is_empty()).then(|| quote!(impl #declared #ty { #methods }));
        let debug = self.generics.debug(&name, &[ident("endpoint")]);
        quote! {
            #docs
            #must_use
            pub struct #name #declared { #[doc(hidden)] pub(super) endpoint: __rt::Endpoint<#protocol> }
            #debug

            #[doc(hidden)]
            impl #declared __rt::State for #ty {
                type Protocol = #protocol;
                const ID: __rt::StateId = #number;

                #[inline]
                fn wrap(__endpoint: __rt::Endpoint<#protocol>) -> Self {
                    Self { endpoint: __endpoint }
                }
            }
            #receive
            #methods
            #aliases
        }
    }

    /// Generates a typed endpoint's methods for a transition that the role itself chooses: a send, a post, an event or
    /// its end.
    fn decision(&self, act: &Act, method: &str, next: StateId, endpoint: &TokenStream) -> TokenStream {
        let (next, docs) = (self.ty(next), state_docs::method(self.plan, act));
        let Some(Message { peer, sort, .. }) = Message::of(act) else {
            let (output, call) = match act {
                Act::End => (quote!(__rt::Finishing<#next>), quote!(finish)),
                _ => (quote!(#next), quote!(event)),
            };
            let method = ident(method);
            return quote!(#docs #[inline] pub fn #method(self) -> #output { __rt::#call(#endpoint) });
        };
        let (messages, link) = (&self.plan.messages, self.plan.link_id((self.role, peer)));
        let (values, types) = (messages.values(sort), messages.types(sort));
        let (message, many) = (messages.pack(sort, &quote!(super)), many_parameters(values.len() + 1));
        // rustc points at the method when an argument has the wrong type, so give the method the span of the label's
        // declaration.
        let span = generated_at(self.plan.session.payloads.get(sort).span);
        let function = |docs: TokenStream, method: &str, call: &str, output: TokenStream| {
            let (method, call) = (Ident::new(method, span), Ident::new(call, span));
            let function = quote_spanned! {span=>
                #many
                pub fn #method(self #(, #values: super::#types)*) -> #output {
                    __rt::#call::<Self, #next>(#endpoint, #link, #message)
                }
            };
            quote!(#docs #[inline] #[track_caller] #function)
        };
        let Some(rest) = method.strip_prefix("post_") else {
            return function(docs, method, "send", quote_spanned!(span=> __rt::Sending<Self, #next>));
        };
        let post = function(docs, method, "post", quote!(__rt::Result<#next>));
        let tried = quote!(__rt::Result<::core::result::Result<#next, Self>>);
        let try_send = function(
            state_docs::try_send(self.plan, act, method),
            &format!("try_send_{rest}"),
            "try_send",
            tried,
        );
        quote!(#post #try_send)
    }

    fn types(&self, transition: &Transition<'_>) -> Vec<TokenStream> {
        Message::of(&transition.summand.act)
            .map(|Message { sort, .. }| self.plan.messages.types(sort))
            .unwrap_or_default()
    }

    fn single_receive(&self, id: StateId, transition: &Transition<'_>) -> TokenStream {
        let (types, next) = (self.types(transition), self.ty(transition.summand.next));
        let output = if types.is_empty() { quote!(#next) } else { quote!((#(super::#types,)* #next)) };
        let docs = state_docs::method(self.plan, &transition.summand.act);
        let build = |_: &Transition<'_>, fields| if types.is_empty() { fields } else { quote!((#fields)) };
        self.receive(id, std::slice::from_ref(transition), &docs, &output, build)
    }

    fn branches(&self, id: StateId, transitions: &[Transition<'_>]) -> TokenStream {
        let state = self.plan.states[self.role.index()].name(id);
        let branch = ident(&format!("{state}Branch"));
        let (declared, arguments) = (self.generics.declared(), self.generics.arguments());
        let variant = |transition: &Transition<'_>| transition.variant.as_deref().map(ident);
        let (mut variants, mut shown) = (TokenStream::new(), TokenStream::new());
        for transition in transitions {
            let (label, text, types, next) = (
                variant(transition),
                &transition.variant,
                self.types(transition),
                self.ty(transition.summand.next),
            );
            let docs = state_docs::variant(self.plan, &transition.summand.act);
            variants.extend(quote!(#docs #label(#(super::#types,)* #next),));
            shown.extend(quote!(Self::#label(..) => f.write_str(#text),));
        }
        let receive = self.receive(
            id,
            transitions,
            &state_docs::recv(self.plan, transitions),
            &quote!(#branch #arguments),
            |transition, fields| {
                let label = variant(transition);
                quote!(#branch::#label(#fields))
            },
        );
        let docs = docs::lines([format!("What `{state}` can receive: a payload, and then the next state.")]);
        quote! {
            #docs
            #[must_use = "this holds the endpoint, and dropping that before `End` aborts the session"]
            pub enum #branch #declared { #variants }

            impl #declared ::core::fmt::Debug for #branch #arguments {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    match *self { #shown }
                }
            }
            #receive
        }
    }

    /// Generates a typed endpoint's method that waits for any of `transitions`, its `ready` method, and the trait impl
    /// that those use. `build` makes the method's output from a transition's payload and next state.
    fn receive(
        &self,
        id: StateId,
        transitions: &[Transition<'_>],
        docs: &TokenStream,
        output: &TokenStream,
        build: impl Fn(&Transition<'_>, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let [link, links, taken] =
            ["__link", "__links", "__message"].map(|name| Ident::new(name, Span::mixed_site()));
        let (declared, protocol) = (self.generics.declared(), self.plan.messages.protocol(&quote!(super)));
        let (option, endpoint) =
            (quote!(::core::option::Option), quote!(__endpoint: __rt::Endpoint<#protocol>));
        let has_one_peer =
            transitions.windows(2).all(|pair| pair[0].summand.act.peers() == pair[1].summand.act.peers());
        let (mut arms, mut ends) = (TokenStream::new(), TokenStream::new());
        for transition in transitions {
            let (act, next) = (&transition.summand.act, self.ty(transition.summand.next));
            let own = act.peers().iter().map(|&peer| self.plan.link_id((peer, self.role)));
            if let Some(Message { sort, .. }) = Message::of(act) {
                let (pattern, values) = self.plan.messages.unpack(sort, &quote!(super));
                let value = build(transition, quote!(#(#values,)* <#next as __rt::State>::wrap(__endpoint)));
                let guard = (!has_one_peer).then(|| quote!(if #link == #(#own)*));
                arms.extend(quote!(#pattern #guard => #option::Some(#value),));
            } else {
                let value = build(transition, quote!(__rt::event::<#next>(__endpoint)));
                ends.extend(quote!([#(#own),*] => #option::Some(#value),));
            }
        }
        let closed = (!ends.is_empty()).then(|| {
            quote! {
                fn closed(#endpoint, #links: &[__rt::LinkId]) -> #option<#output> {
                    match #links { #ends _ => #option::None }
                }
            }
        });
        let (name, method) =
            (self.ty(id), transitions.first().map_or("recv", |transition| &transition.method));
        let (method, ready) = (ident(method), state_docs::ready(method));
        quote! {
            impl #declared #name {
                #docs
                #[inline]
                #[track_caller]
                pub fn #method(self) -> __rt::Receiving<Self, #output> {
                    __rt::receive(self.endpoint)
                }

                #ready
                #[inline]
                #[track_caller]
                pub fn ready(&mut self) -> __rt::Watching<'_, Self> {
                    __rt::watch(&mut self.endpoint)
                }
            }

            #[doc(hidden)]
            impl #declared __rt::Receive<#output> for #name {
                #[inline]
                fn accept(#endpoint, #link: __rt::LinkId, #taken: #protocol) -> #option<#output> {
                    match #taken {
                        #arms
                        _ => #option::None,
                    }
                }
                #closed
            }
        }
    }
}

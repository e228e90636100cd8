//! Generates a typed endpoint's methods for the transitions that depend on a peer or a token, and the types that those
//! return.

use std::collections::HashSet;

use isosession_checker::{Act, Role, StateId, Token};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::Module;
use crate::advice::Message;
use crate::generate::docs::{self, state_docs};
use crate::generate::plan::transitions::{Transition, has_branches, room_for, send_method, tested_token};
use crate::generate::tokens::{ident, number};

/// Whether a state with these waits needs the field `reserved`, in which its `ready` leaves the room that it found.
pub fn has_send_arm(waits: &[Transition<'_>]) -> bool {
    waits.iter().any(|wait| wait.summand.act.is_send_arm())
}

impl Module<'_> {
    /// Generates all that the state `id` needs for its `waits`.
    pub(super) fn waits(&self, id: StateId, waits: &[Transition<'_>]) -> TokenStream {
        let state = self.plan.system.machine(self.role).state(id);
        // The send arms to one peer are one outcome of the wait, since the user chooses the label afterwards.
        let mut peers = HashSet::new();
        let outcomes: Vec<&Transition<'_>> = waits
            .iter()
            .filter(|wait| room_for(&wait.summand.act).is_none_or(|it| peers.insert(it)))
            .collect();
        let rooms = outcomes.iter().filter_map(|it| Some(self.room(id, room_for(&it.summand.act)?, waits)));
        let method = match outcomes[..] {
            [only] if !has_branches(state) => self.single_wait(id, only),
            _ => {
                let (name, arguments) = (self.branch_name(id), self.generics.arguments());
                let (output, definition) = (quote!(#name #arguments), self.branch_enum(id, &outcomes));
                let method = match tested_token(state) {
                    Some(token) => self.check(id, token, &outcomes, &output),
                    None => self.wait(id, &outcomes, &state_docs::recv(self.plan, waits), &output),
                };
                quote!(#definition #method)
            }
        };
        quote!(#method #(#rooms)*)
    }

    fn branch_name(&self, id: StateId) -> Ident {
        ident(&format!("{}Branch", self.plan.states[self.role.index()].name(id)))
    }

    fn room_name(&self, id: StateId, peer: Role) -> Ident {
        ident(self.plan.states[self.role.index()].room(id, peer))
    }

    /// The types of what a wait gives: any payload that it receives, and then the endpoint.
    fn field_types(&self, id: StateId, outcome: &Transition<'_>) -> Vec<TokenStream> {
        let next = self.ty(outcome.summand.next);
        match outcome.summand.act {
            Act::Receive { sort, .. } => {
                self.plan.messages.types(sort).iter().map(|ty| quote!(super::#ty)).chain([next]).collect()
            }
            Act::SendArm { peer, .. } => {
                let (name, arguments) = (self.room_name(id, peer), self.generics.arguments());
                vec![quote!(#name #arguments)]
            }
            _ => vec![next],
        }
    }

    /// The expression for what a wait gives: a variant with these `fields`, a tuple of them, or the only one.
    fn value(&self, id: StateId, outcome: &Transition<'_>, fields: &[TokenStream]) -> TokenStream {
        match outcome.variant.as_deref().map(ident) {
            Some(variant) => {
                let branch = self.branch_name(id);
                quote!(#branch::#variant(#(#fields),*))
            }
            None => tuple_or_only(fields),
        }
    }

    /// The expression for what a wait gives that passes no message, made from the variable `__endpoint`.
    fn silent_value(&self, id: StateId, outcome: &Transition<'_>) -> TokenStream {
        let next = self.ty(outcome.summand.next);
        self.value(id, outcome, &[quote!(__rt::event::<#next>(__endpoint))])
    }

    fn single_wait(&self, id: StateId, outcome: &Transition<'_>) -> TokenStream {
        let act = &outcome.summand.act;
        let docs = match room_for(act) {
            Some(peer) => state_docs::reserve(self.plan, peer),
            None => state_docs::method(self.plan, act),
        };
        self.wait(id, &[outcome], &docs, &tuple_or_only(&self.field_types(id, outcome)))
    }

    fn branch_enum(&self, id: StateId, outcomes: &[&Transition<'_>]) -> TokenStream {
        let (state, branch) = (self.plan.states[self.role.index()].name(id), self.branch_name(id));
        let (declared, arguments) = (self.generics.declared(), self.generics.arguments());
        let (mut variants, mut shown) = (TokenStream::new(), TokenStream::new());
        for outcome in outcomes {
            let (text, variant) = (&outcome.variant, outcome.variant.as_deref().map(ident));
            let (docs, types) =
                (state_docs::variant(self.plan, &outcome.summand.act), self.field_types(id, outcome));
            variants.extend(quote!(#docs #variant(#(#types),*),));
            shown.extend(quote!(Self::#variant(..) => f.write_str(#text),));
        }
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
        }
    }

    /// Generates the struct that stands for room on the link to `peer`, with a method for each label that `waits` can
    /// send there.
    fn room(&self, id: StateId, peer: Role, waits: &[Transition<'_>]) -> TokenStream {
        let (name, state) = (self.room_name(id, peer), self.ty(id));
        let (declared, arguments) = (self.generics.declared(), self.generics.arguments());
        // If two labels have the same method name, that has been reported, so generate only the first.
        let mut seen = HashSet::new();
        let methods =
            waits.iter().filter(|wait| room_for(&wait.summand.act) == Some(peer)).filter_map(|wait| {
                let (message, next) = (Message::of(&wait.summand.act)?, self.ty(wait.summand.next));
                let method = Some(send_method(&self.plan.system.names, message.label))
                    .filter(|it| seen.insert(it.clone()))?;
                let (output, call) = (quote!(__rt::Result<#next>), quote!(__rt::queue::<#state, #next>));
                let function = self.sending_method(message, &method, &output, &call, &quote!(self.endpoint));
                let docs = state_docs::method(self.plan, &wait.summand.act);
                Some(quote!(#docs #function))
            });
        let docs = state_docs::room(self.plan, self.plan.states[self.role.index()].name(id), peer);
        let (protocol, debug) =
            (self.plan.messages.protocol(&quote!(super)), self.generics.debug(&name, &[ident("endpoint")]));
        quote! {
            #docs
            #[must_use = "dropping an endpoint before `End` aborts the session"]
            pub struct #name #declared { endpoint: __rt::Endpoint<#protocol> }
            #debug

            impl #declared #name #arguments { #(#methods)* }
        }
    }

    /// Generates the method of a state that looks at `token`, and so never waits.
    fn check(
        &self,
        id: StateId,
        token: Token,
        outcomes: &[&Transition<'_>],
        output: &TokenStream,
    ) -> TokenStream {
        let arms = outcomes.iter().map(|outcome| {
            let (is_set, value) =
                (outcome.summand.act == Act::Cancelled(token), self.silent_value(id, outcome));
            quote!(#is_set => #value,)
        });
        let (declared, name, method) = (self.generics.declared(), self.ty(id), ident(&outcomes[0].method));
        let (docs, token) = (state_docs::check(self.plan, token), number(token.index()));
        quote! {
            impl #declared #name {
                #docs
                #[inline]
                pub fn #method(self) -> __rt::Result<#output> {
                    let mut __endpoint = self.endpoint;
                    let __is_set = __rt::is_cancelled(&mut __endpoint, __rt::TokenId(#token))?;
                    ::core::result::Result::Ok(match __is_set { #(#arms)* })
                }
            }
        }
    }

    /// Generates the method that waits for any of `outcomes`, the state's `ready` method, and the trait impl that those
    /// use.
    fn wait(
        &self,
        id: StateId,
        outcomes: &[&Transition<'_>],
        docs: &TokenStream,
        output: &TokenStream,
    ) -> TokenStream {
        let (declared, name) = (self.generics.declared(), self.ty(id));
        let method = outcomes.first().map_or("recv", |outcome| &outcome.method);
        let (method, ready) = (ident(method), state_docs::ready(method));
        let (receive, watch) = match outcomes.iter().any(|outcome| outcome.summand.act.is_send_arm()) {
            true => (quote!(.after(self.reserved)), quote!(.reserving(&mut self.reserved))),
            false => Default::default(),
        };
        let builders = self.builders(id, outcomes, output);
        quote! {
            impl #declared #name {
                #docs
                #[inline]
                #[track_caller]
                pub fn #method(self) -> __rt::Receiving<Self, #output> {
                    __rt::receive(self.endpoint) #receive
                }

                #ready
                #[inline]
                #[track_caller]
                pub fn ready(&mut self) -> __rt::Watching<'_, Self> {
                    __rt::watch(&mut self.endpoint) #watch
                }
            }

            #[doc(hidden)]
            impl #declared __rt::Receive<#output> for #name { #builders }
        }
    }

    /// Generates the functions of the runtime's trait `Receive`, each of which builds a wait's `output` for one kind of
    /// outcome.
    fn builders(&self, id: StateId, outcomes: &[&Transition<'_>], output: &TokenStream) -> TokenStream {
        let [link, key, taken] =
            ["__link", "__key", "__message"].map(|name| Ident::new(name, Span::mixed_site()));
        let (protocol, option) =
            (self.plan.messages.protocol(&quote!(super)), quote!(::core::option::Option));
        let senders: HashSet<Role> =
            outcomes.iter().filter_map(|it| Some(it.summand.act.message()?.0)).collect();
        let [mut messages, mut ends, mut tokens, mut rooms] = [(); 4].map(|()| TokenStream::new());
        for outcome in outcomes {
            let act = &outcome.summand.act;
            let incoming = act.peers().iter().map(|&peer| self.plan.link_id((peer, self.role)));
            let (arms, pattern, value) = match *act {
                Act::Receive { sort, .. } => {
                    let (pattern, mut fields) = self.plan.messages.unpack(sort, &quote!(super));
                    let next = self.ty(outcome.summand.next);
                    fields.push(quote!(<#next as __rt::State>::wrap(__endpoint)));
                    let guard = (senders.len() > 1).then(|| quote!(if #link == #(#incoming)*));
                    (&mut messages, quote!(#pattern #guard), self.value(id, outcome, &fields))
                }
                Act::SendArm { peer, .. } => {
                    let room = self.room_name(id, peer);
                    let value = self.value(id, outcome, &[quote!(#room { endpoint: __endpoint })]);
                    (&mut rooms, self.plan.link_id((self.role, peer)), value)
                }
                Act::Cancelled(token) => {
                    let token = number(token.index());
                    (&mut tokens, quote!(__rt::TokenId(#token)), self.silent_value(id, outcome))
                }
                _ => (&mut ends, quote!([#(#incoming),*]), self.silent_value(id, outcome)),
            };
            arms.extend(quote!(#pattern => #option::Some(#value),));
        }
        let endpoint = quote!(__endpoint: __rt::Endpoint<#protocol>);
        let others = [
            (quote!(closed), quote!(&[__rt::LinkId]), ends),
            (quote!(cancelled), quote!(__rt::TokenId), tokens),
            (quote!(room), quote!(__rt::LinkId), rooms),
        ];
        let others = others.into_iter().filter(|(.., arms)| !arms.is_empty()).map(|(function, ty, arms)| {
            quote! {
                fn #function(#endpoint, #key: #ty) -> #option<#output> {
                    match #key { #arms _ => #option::None }
                }
            }
        });
        quote! {
            #[inline]
            fn accept(#endpoint, #link: __rt::LinkId, #taken: #protocol) -> #option<#output> {
                match #taken {
                    #messages
                    _ => #option::None,
                }
            }
            #(#others)*
        }
    }
}

fn tuple_or_only(parts: &[TokenStream]) -> TokenStream {
    if let [only] = parts { only.clone() } else { quote!((#(#parts),*)) }
}

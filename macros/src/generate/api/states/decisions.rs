//! Generates a typed endpoint's methods for the transitions that the role itself chooses.

use isosession_checker::{Act, StateId};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::Module;
use crate::advice::Message;
use crate::generate::docs::state_docs;
use crate::generate::tokens::{ident, many_parameters, number};
use crate::source_map::generated_at;

impl Module<'_> {
    /// Generates the methods for one transition, such as a send, a cancel or the role's end. `endpoint` is the
    /// expression that takes the endpoint out of `self`.
    pub(super) fn decision(
        &self,
        act: &Act,
        method: &str,
        next: StateId,
        endpoint: &TokenStream,
    ) -> TokenStream {
        let (next, docs) = (self.ty(next), state_docs::method(self.plan, act));
        let Some(message) = Message::of(act) else {
            let (output, call) = match *act {
                Act::End => (quote!(__rt::Finishing<#next>), quote!(finish(#endpoint))),
                Act::Cancel(token) => {
                    let token = number(token.index());
                    (next, quote!(cancel(#endpoint, __rt::TokenId(#token))))
                }
                Act::Close(family) => {
                    let family = number(family.index());
                    (next, quote!(close(#endpoint, __rt::RoleId(#family))))
                }
                _ => (next, quote!(event(#endpoint))),
            };
            let method = ident(method);
            return quote!(#docs #[inline] pub fn #method(self) -> #output { __rt::#call });
        };
        let span = self.span_of(message);
        let function = |docs: TokenStream, method: &str, call: &str, output: TokenStream| {
            let call = Ident::new(call, span);
            let call = quote_spanned!(span=> __rt::#call::<Self, #next>);
            let function = self.sending_method(message, method, &output, &call, endpoint);
            quote!(#docs #function)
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

    /// Generates a method that takes the payload of `message`, and passes the endpoint, the link and the message to the
    /// runtime's function `call`.
    pub(super) fn sending_method(
        &self,
        message: Message,
        method: &str,
        output: &TokenStream,
        call: &TokenStream,
        endpoint: &TokenStream,
    ) -> TokenStream {
        let (messages, link) = (&self.plan.messages, self.plan.link_id((self.role, message.peer)));
        let (values, types) = (messages.values(message.sort), messages.types(message.sort));
        let (packed, many) = (messages.pack(message.sort, &quote!(super)), many_parameters(values.len() + 1));
        let method = Ident::new(method, self.span_of(message));
        let function = quote_spanned! {method.span()=>
            #many
            pub fn #method(self #(, #values: super::#types)*) -> #output {
                #call(#endpoint, #link, #packed)
            }
        };
        quote!(#[inline] #[track_caller] #function)
    }

    /// The span of the label's declaration. rustc points at a method when an argument has the wrong type, so a method
    /// that sends has this span.
    fn span_of(&self, message: Message) -> Span {
        generated_at(self.plan.session.payloads.get(message.sort).span)
    }
}

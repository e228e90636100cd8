//! What `#[protocol(remote)]` adds: the encoding of messages, and each role's `connect`.

use isosession_checker::Role;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::entry::with_hidden_bound;
use super::{Plan, docs, number};

pub fn encoding(plan: &Plan<'_>) -> Option<TokenStream> {
    let (option, messages, home) = (plan.session.options.remote?, &plan.messages, quote!(self));
    let (mut encode, mut decode, mut checks, mut bounds) = (quote!(), quote!(), quote!(), quote!());
    let [codec, bytes, tag] =
        ["__codec", "__bytes", "__tag"].map(|name| Ident::new(name, Span::mixed_site()));
    for class in messages.classes() {
        let (message, values, number) =
            (messages.pack(class, &home), messages.values(class), number(messages.tag(class)));
        encode.extend(quote!(#message => __rt::Codec::encode(#codec, &(#(#values,)*), #bytes),));
        decode.extend(quote!(#number => __rt::Codec::decode(#codec, #bytes).map(|(#(#values,)*)| #message),));
        for (alias, ty) in messages.types(class).into_iter().zip(&plan.session.payloads.get(class).types) {
            // The binder defers the bound, so a payload without serde is one error, at the payload.
            bounds.extend(quote!(for<'any> #alias: __rt::Portable,));
            let alias = Ident::new(&alias.to_string(), ty.span());
            checks.extend(quote!(const _: () = __rt::portable::<#alias>();));
        }
    }
    let result = quote!(::core::result::Result);
    let missing = quote_spanned!(option=> ::core::compile_error!("`remote` needs a feature of isosession: `tcp`, `nats` or `remote`"););
    Some(quote! {
        __rt::if_remote!({
            #checks
            impl __rt::Encoding for __Message where for<'any> Self: ::core::marker::Send, #bounds {
                fn encode<C: __rt::Codec>(&self, #codec: &C, #bytes: &mut __rt::Buffer) -> #result<(), __rt::CodecError> {
                    match self { #encode _ => __rt::no_such_label() }
                }

                fn decode<C: __rt::Codec>(#tag: __rt::Tag, #codec: &C, #bytes: &[::core::primitive::u8]) -> #result<Self, __rt::CodecError> {
                    match #tag.0 { #decode _ => __rt::no_such_label() }
                }
            }
        } else { #missing });
    })
}

pub fn connect(plan: &Plan<'_>, role: Role) -> Option<TokenStream> {
    plan.session.options.remote?;
    let (name, number) = (plan.system.names.role(role), number(role.index()));
    let docs = docs::lines([
        &*format!("Joins a session as `{name}`, and gives its first state once every other role has joined."),
        "\n# Errors\n\nIf a peer's build disagrees, the role is taken, a peer is absent at the deadline, or the transport fails.",
    ]);
    let connect = with_hidden_bound(&quote!(super::__Message: __rt::Encoding), |bound| {
        quote! {
            #docs
            pub async fn connect(transport: impl __rt::Transport, config: __rt::Config<impl __rt::Codec>) -> __rt::Result<Start>
            where #bound
            {
                __rt::connect(__rt::RoleId(#number), transport, config).await.map(__rt::State::wrap)
            }
        }
    });
    Some(quote!(__rt::if_remote!({ #connect } else {});))
}

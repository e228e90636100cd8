//! What `#[protocol(remote)]` adds: the encoding of messages, and each role's `connect`.

use isosession_checker::Role;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::entry::with_hidden_bound;
use super::{Plan, docs, number};
use crate::lower::syntax::first_span;
use crate::parse::plain;

pub fn encoding(plan: &Plan<'_>) -> Option<TokenStream> {
    let (option, messages, home) = (plan.session.options.remote?, &plan.messages, quote!(self));
    let (mut encode, mut decode, mut checks, mut bounds) = (quote!(), quote!(), quote!(), quote!());
    let [codec, bytes, tag] =
        ["__codec", "__bytes", "__tag"].map(|name| Ident::new(name, Span::mixed_site()));
    for class in messages.classes() {
        let (message, values, number) =
            (messages.pack(class, &home), messages.values(class), number(messages.tag(class)));
        if let Some(own) = &plan.session.options.codec {
            let each = |method| {
                let types = messages.blamed_types(class).zip(&values);
                types.map(|((ty, _), value)| packing(own, &ty, method, value)).collect::<Vec<_>>()
            };
            let (packed, unpacked) = (each("pack"), each("unpack"));
            encode.extend(quote!(#message => __rt::Codec::encode(#codec, &(#(#packed?,)*), #bytes),));
            decode.extend(quote!(#number => {
                let (#(#values,)*) = __rt::Codec::decode(#codec, #bytes)?;
                #(let #values = #unpacked?;)*
                ::core::result::Result::Ok(#message)
            }));
            continue;
        }
        encode.extend(quote!(#message => __rt::Codec::encode(#codec, &(#(#values,)*), #bytes),));
        decode.extend(quote!(#number => __rt::Codec::decode(#codec, #bytes).map(|(#(#values,)*)| #message),));
        for (ty, (blamed, generics)) in messages.types(class).into_iter().zip(messages.blamed_types(class)) {
            // The binder defers the bound, so a payload without serde is one error, at the payload.
            bounds.extend(quote!(for<'any> #ty: __rt::Portable,));
            checks.extend(generics.is_empty().then(|| quote!(const _: () = __rt::portable::<#blamed>();)));
        }
    }
    let (declared, protocol, kind) =
        (plan.generics.declared(), messages.protocol(&home), plan.generics.fresh("C"));
    let result = quote!(::core::result::Result);
    let own = plan.session.options.codec.as_ref().and_then(|path| path.segments.last());
    let own = own.map(|last| plain(&last.ident)).map_or(quote!(None), |name| quote!(Some(#name)));
    let missing = quote_spanned!(option=> ::core::compile_error!("`remote` needs a feature of isosession: `tcp`, `nats` or `remote`"););
    Some(quote! {
        __rt::if_remote!({
            #checks
            impl #declared __rt::Encoding for #protocol where for<'any> Self: ::core::marker::Send, #bounds {
                const PAYLOAD_CODEC: ::core::option::Option<&'static ::core::primitive::str> = ::core::option::Option::#own;

                fn encode<#kind: __rt::Codec>(&self, #codec: &#kind, #bytes: &mut __rt::Buffer) -> #result<(), __rt::CodecError> {
                    match self { #encode _ => __rt::no_such_label() }
                }

                fn decode<#kind: __rt::Codec>(#tag: __rt::Tag, #codec: &#kind, #bytes: &[::core::primitive::u8]) -> #result<Self, __rt::CodecError> {
                    match #tag.0 { #decode _ => __rt::no_such_label() }
                }
            }
        } else { #missing });
    })
}

/// By the user's codec if it takes the type, and otherwise by serde. If neither does, rustc blames the payload.
fn packing(codec: &syn::Path, ty: &TokenStream, method: &str, value: &Ident) -> TokenStream {
    let method = Ident::new(method, first_span(ty));
    quote_spanned!(method.span()=> __rt::Packing::#method(__rt::ByCodec::<#codec, #ty>::PROBE.packing(), #value))
}

pub fn connect(plan: &Plan<'_>, role: Role) -> Option<TokenStream> {
    plan.session.options.remote?;
    let (name, number) = (plan.system.names.role(role), number(role.index()));
    let docs = docs::lines([
        &*format!("Joins a session as `{name}`, and gives its first state once every other role has joined."),
        "\n# Errors\n\nIf a peer's build disagrees, the role is taken, a peer is absent at the deadline, or the transport fails.",
    ]);
    let (generics, protocol) = (plan.generics.nested(), plan.messages.protocol(&quote!(super)));
    let (declared, arguments) = (generics.declared(), generics.arguments());
    let connect = with_hidden_bound(&quote!(#protocol: __rt::Encoding), |bound| {
        quote! {
            #docs
            pub async fn connect #declared (transport: impl __rt::Transport, config: __rt::Config<impl __rt::Codec>) -> __rt::Result<Start #arguments>
            where #bound
            {
                __rt::connect(__rt::RoleId(#number), transport, config).await.map(__rt::State::wrap)
            }
        }
    });
    Some(quote!(__rt::if_remote!({ #connect } else {});))
}

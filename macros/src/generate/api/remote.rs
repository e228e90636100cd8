//! Generates what `#[protocol(remote)]` adds: the encoding of messages, each role's `connect`, and `serve` if there is
//! a family.

use isosession_checker::{Role, Size, System};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::run_signature::RunSignature;
use crate::generate::docs;
use crate::generate::plan::Plan;
use crate::generate::tokens::{many_parameters, number, with_hidden_bound};
use crate::parse::Session;
use crate::syntax::{first_span, unraw};

pub fn encoding(plan: &Plan<'_>) -> Option<TokenStream> {
    let (option, messages, module_path) = (plan.session.options.remote?, &plan.messages, quote!(self));
    let (mut encode, mut decode, mut checks, mut bounds) = (quote!(), quote!(), quote!(), quote!());
    let [codec, bytes, tag] =
        ["__codec", "__bytes", "__tag"].map(|name| Ident::new(name, Span::mixed_site()));
    for class in messages.classes() {
        let (message, values, number) =
            (messages.pack(class, &module_path), messages.values(class), number(messages.tag(class)));
        if let Some(own) = &plan.session.options.codec {
            let each = |method| {
                let types = messages.types_with_user_spans(class).zip(&values);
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
        for (ty, (blamed, generics)) in
            messages.types(class).into_iter().zip(messages.types_with_user_spans(class))
        {
            // `for<'any>` stops rustc from checking the bound here, so a payload without serde gives one error, at the
            // payload.
            bounds.extend(quote!(for<'any> #ty: __rt::Portable,));
            checks.extend(generics.is_empty().then(|| quote!(const _: () = __rt::portable::<#blamed>();)));
        }
    }
    let (declared, protocol, kind) =
        (plan.generics.declared(), messages.protocol(&module_path), plan.generics.fresh("C"));
    let result = quote!(::core::result::Result);
    let own = plan.session.options.codec.as_ref().and_then(|path| path.segments.last());
    let own = own.map(|last| unraw(&last.ident)).map_or(quote!(None), |name| quote!(Some(#name)));
    let missing = quote_spanned!(option=> ::core::compile_error!("`remote` needs a feature of isosession: `tcp`, `nats` or `remote`"););
    Some(quote! {
        __rt::if_remote!({
            #checks
            impl #declared __rt::RemoteProtocol for #protocol where for<'any> Self: ::core::marker::Send, #bounds {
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

/// Generates a call that converts one payload value for the network, or back: with the user's codec if that supports
/// its type, and otherwise with serde. If neither does, rustc's error points at the payload.
fn packing(codec: &syn::Path, ty: &TokenStream, method: &str, value: &Ident) -> TokenStream {
    let method = Ident::new(method, first_span(ty));
    quote_spanned!(method.span()=> __rt::Packing::#method(__rt::ByCodec::<#codec, #ty>::PROBE.packing(), #value))
}

/// Whether the session runs across processes and has a family. Its single roles then share one server process, which
/// the members connect to.
pub fn has_server(session: &Session, system: &System) -> bool {
    session.options.remote.is_some() && system.names.roles().any(|role| system.size(role).is_some())
}

pub fn connect(plan: &Plan<'_>, role: Role) -> Option<TokenStream> {
    plan.session.options.remote?;
    let (name, number) = (plan.system.names.role(role), number(role.index()));
    let refused =
        "If the server's build disagrees, it refuses or is absent at the deadline, or the transport fails.";
    let (gate, function, output, summary, errors) = match plan.system.size(role) {
        None if has_server(plan.session, plan.system) => return None,
        None => (
            quote!(if_remote),
            quote!(connect),
            quote!(Start),
            format!(
                "Joins a session as `{name}`, and gives its first state once every other role has joined."
            ),
            "If a peer's build disagrees, the role is taken, a peer is absent at the deadline, or the transport fails.",
        ),
        Some(Size::Open) => (
            quote!(if_served),
            quote!(connect_handle),
            quote!(Handle),
            format!(
                "Connects to the session's server, and gives a handle by which members join `{name}` there."
            ),
            refused,
        ),
        Some(_) => (
            quote!(if_served),
            quote!(connect_member),
            quote!(Start),
            format!(
                "Connects to the session's server as the next member of `{name}`, and gives its first state."
            ),
            refused,
        ),
    };
    let docs = docs::lines([summary, format!("\n# Errors\n\n{errors}")]);
    let (generics, protocol) = (plan.generics.nested(), plan.messages.protocol(&quote!(super)));
    let (declared, arguments) = (generics.declared(), generics.arguments());
    let connect = with_hidden_bound(&quote!(#protocol: __rt::RemoteProtocol), |bound| {
        quote! {
            #docs
            pub async fn connect #declared (transport: impl __rt::Transport, config: __rt::Config<impl __rt::Codec>) -> __rt::Result<#output #arguments>
            where #bound
            {
                __rt::#function(__rt::RoleId(#number), transport, config).await.map(__rt::State::wrap)
            }
        }
    });
    Some(quote!(__rt::#gate!({ #connect } else {});))
}

pub fn serve(plan: &Plan<'_>) -> Option<TokenStream> {
    let (option, signature) = (plan.session.options.remote?, RunSignature::new(plan, &quote!(self)));
    let [served, transport, config] =
        ["served", "transport", "config"].map(|name| Ident::new(name, Span::mixed_site()));
    let endpoints = signature.claim_endpoints(&served);
    let given: Vec<&Ident> =
        signature.roles.iter().filter(|role| role.is_given()).map(|role| &role.name).collect();
    let sizes: Vec<_> = signature.roles.iter().filter_map(|role| role.members(&quote!())).collect();
    let docs = docs::lines([
        "Starts a session whose members join from other processes, by their family's `connect`, and gives the single roles.",
        "\nIt first waits for every member of each family of a fixed size, whose field is then empty. The handle of a \
         family of `[..]` adds members in this process.",
        "\n# Errors\n\nIf another server has the session, a member is absent at the deadline, or the transport fails.",
    ]);
    let panics = (!given.is_empty()).then(|| docs::lines(["\n# Panics\n\nIf the size of a family is 0."]));
    let (declared, arguments) = (plan.generics.declared(), plan.generics.arguments());
    let (protocol, many) = (plan.messages.protocol(&quote!(self)), many_parameters(given.len() + 2));
    let serve = with_hidden_bound(&quote!(#protocol: __rt::RemoteProtocol), |bound| {
        quote! {
            #docs
            #panics
            #many
            pub async fn serve #declared (
                #(#given: ::core::primitive::usize,)*
                #transport: impl __rt::Transport,
                #config: __rt::Config<impl __rt::Codec>,
            ) -> __rt::Result<Endpoints #arguments>
            where #bound
            {
                let mut #served = __rt::serve::<#protocol, _>(&[#(#sizes),*], #transport, #config).await?;
                ::core::result::Result::Ok(#endpoints)
            }
        }
    });
    let missing = quote_spanned!(option=> ::core::compile_error!("`remote` with a family needs a feature of isosession: `tcp` or `nats`"););
    Some(quote!(__rt::if_remote!({ __rt::if_served!({ #serve } else { #missing }); } else {});))
}

//! Generates what only a family's module has: a member's `index`, and the handles of an open family.

use isosession_checker::{Role, Size, StateId};
use proc_macro2::TokenStream;
use quote::quote;

use crate::generate::docs;
use crate::generate::plan::Plan;
use crate::generate::plan::state_names::HANDLES;
use crate::generate::tokens::ident;

pub fn items(plan: &Plan<'_>, role: Role) -> Option<TokenStream> {
    let size = plan.system.size(role)?;
    let generics = plan.generics.nested();
    let (declared, arguments) = (generics.declared(), generics.arguments());
    let handles = (size == Size::Open).then(|| handles(plan, role));
    let index = (!plan.is_broken || !plan.system.machine(role).state(StateId::START).is_abort()).then(|| {
        quote! {
            impl #declared Start #arguments {
                /// This member's place in its family, from 0. No two members ever have the same.
                #[must_use]
                pub fn index(&self) -> ::core::primitive::usize { self.endpoint.index() }
            }
        }
    });
    Some(quote!(#index #handles))
}

fn handles(plan: &Plan<'_>, role: Role) -> TokenStream {
    let (generics, protocol) = (plan.generics.nested(), plan.messages.protocol(&quote!(super)));
    let (declared, arguments) = (generics.declared(), generics.arguments());
    let (name, start) = (plan.system.names.role(role), plan.state_id(role, StateId::START));
    let texts = [
        format!(
            "The way to join the family `{name}`. Each call of a method that talks is one member, from start to end.\n\n\
             The family stays open while there is a handle, so `{name}.next()` gives `None` only after the last is dropped."
        ),
        "A [`Handle`] that does not hold its family open.".into(),
    ];
    let types = HANDLES.into_iter().zip(texts).map(|(name, text)| {
        let (name, docs) = (ident(name), docs::lines([text]));
        let debug = generics.debug(&name, &[ident("handle")]);
        quote! {
            #docs
            pub struct #name #declared { #[doc(hidden)] pub(super) handle: __rt::#name<#protocol> }
            #debug

            impl #declared ::core::clone::Clone for #name #arguments {
                #[inline]
                #[track_caller]
                fn clone(&self) -> Self { Self { handle: ::core::clone::Clone::clone(&self.handle) } }
            }
        }
    });
    let member = match plan.is_broken && plan.system.machine(role).state(StateId::START).is_abort() {
        true => quote!(__rt::unreached()),
        false => quote!(__rt::State::wrap(self.handle.join())),
    };
    let is_free = |method: &str| !plan.has_method(&format!("{name}::Handle"), method);
    let join = is_free("join").then(|| {
        quote! {
            /// Adds a member, and gives its first state. Dropping that is the member's leaving, and aborts nothing.
            #[track_caller]
            pub fn join(&self) -> Start #arguments { #member }
        }
    });
    let downgrade = is_free("downgrade").then(|| quote! {
        /// A handle that does not hold the family open.
        #[must_use]
        pub fn downgrade(&self) -> WeakHandle #arguments { WeakHandle { handle: self.handle.downgrade() } }
    });
    quote! {
        #(#types)*

        #[doc(hidden)]
        impl #declared __rt::State for Handle #arguments {
            type Protocol = #protocol;
            const ID: __rt::StateId = #start;

            fn wrap(__endpoint: __rt::Endpoint<#protocol>) -> Self {
                Self { handle: __rt::Handle::new(__endpoint) }
            }
        }

        impl #declared Handle #arguments { #join #downgrade }

        impl #declared WeakHandle #arguments {
            /// A handle, unless the last has been dropped.
            #[must_use]
            #[track_caller]
            pub fn upgrade(&self) -> ::core::option::Option<Handle #arguments> {
                self.handle.upgrade().map(|__handle| Handle { handle: __handle })
            }
        }
    }
}

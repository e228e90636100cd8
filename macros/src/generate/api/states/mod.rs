//! Generates a role's module of typed endpoints: one type for each state, with a method for each transition.

mod decisions;
mod queries;
mod waits;

use std::collections::HashSet;

use isosession_checker::{Act, Role, StateId};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::{family, remote};
use crate::generate::docs::{self, state_docs};
use crate::generate::plan::Plan;
use crate::generate::plan::generics::Generics;
use crate::generate::plan::transitions::{has_branches, transitions, uses_family};
use crate::generate::tokens::ident;

/// Generates the role's module, and adds `items` to it.
pub fn role_module(plan: &Plan<'_>, role: Role, items: &TokenStream) -> TokenStream {
    let machine = plan.system.machine(role);
    let uses_family = uses_family(plan.system, role);
    let is_gone_methods = if uses_family { TokenStream::new() } else { queries::is_gone_methods(plan, role) };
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
        let receive = (has_branches || !waits.is_empty()).then(|| self.waits(id, &waits));
        let (reserved, unreserved) = waits::has_send_arm(&waits)
            .then(|| (quote!(reserved: __rt::Reserved), quote!(reserved: __rt::Reserved::NONE)))
            .unzip();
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
            methods.extend(queries::watch_methods(plan, self.role, id));
        } else if plan.starts_unfinished(self.role) {
            methods.extend(self.decision(&Act::End, "finish", id, &endpoint));
        }
        let methods = (!methods.is_empty()).then(|| quote!(impl #declared #ty { #methods }));
        let debug = self.generics.debug(&name, &[ident("endpoint")]);
        quote! {
            #docs
            #must_use
            pub struct #name #declared { #[doc(hidden)] pub(super) endpoint: __rt::Endpoint<#protocol>, #reserved }
            #debug

            #[doc(hidden)]
            impl #declared __rt::State for #ty {
                type Protocol = #protocol;
                const ID: __rt::StateId = #number;

                #[inline]
                fn wrap(__endpoint: __rt::Endpoint<#protocol>) -> Self {
                    Self { endpoint: __endpoint, #unreserved }
                }
            }
            #receive
            #methods
            #aliases
        }
    }
}

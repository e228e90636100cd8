//! The parameters, bounds and result type that `run`, `run_blocking` and `spawn` have in common.

use isosession_checker::{Role, Size};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use crate::generate::docs;
use crate::generate::plan::Plan;
use crate::generate::tokens::number;
use crate::syntax::unraw;

/// Joins items pairwise into a balanced tree, which keeps types shallow however many roles there are.
pub fn balanced_tree(items: &[TokenStream], pair: &TokenStream) -> TokenStream {
    match items {
        [only] => only.clone(),
        _ => {
            let (left, right) = items.split_at(items.len().div_ceil(2));
            let (left, right) = (balanced_tree(left, pair), balanced_tree(right, pair));
            quote!(#pair(#left, #right))
        }
    }
}

/// The closure parameter that the generated `run` function takes for one role or family.
pub struct RoleParameter {
    pub name: Ident,
    pub size: Option<Size>,
    /// Whether the role may leave, so that its element of the tuple that `run` returns is a `Result` with its own error
    /// type. False for an open family, whose closure holds the handle and is not a member.
    pub has_own_error: bool,
    /// The type of the closure's argument: the role's first typed endpoint `Start`, or an open family's `Handle`.
    pub start: TokenStream,
    pub local: Ident,
    // This and the next three are the type parameters for the closure, its future, its value and its error.
    pub closure: Ident,
    pub future: Ident,
    pub value: Ident,
    pub error: Ident,
}

impl RoleParameter {
    pub fn is_fixed(&self) -> bool {
        self.size.is_some_and(|size| size != Size::Open)
    }

    pub fn is_given(&self) -> bool {
        self.size == Some(Size::Given)
    }

    /// An expression for the number of members of a fixed family. For a family declared with `[n]`, it is the
    /// function's parameter for that family, followed by `field`, such as `.0`.
    pub fn members(&self, field: &TokenStream) -> Option<TokenStream> {
        let name = &self.name;
        match self.size? {
            Size::Exactly(members) => Some(number(members as usize)).map(|members| quote!(#members)),
            _ => self.is_given().then(|| quote!(#name #field)),
        }
    }

    /// An expression for the role's closure inside the generated `run`. For a family declared with `[n]`, the parameter
    /// is a pair of the size and the closure.
    pub fn argument(&self) -> TokenStream {
        let name = &self.name;
        if self.is_given() { quote!(#name.1) } else { quote!(#name) }
    }

    /// The `where` predicates that make the role's parameter an async closure. `more` is appended to the bounds of its
    /// future.
    pub fn async_bounds(&self, more: &TokenStream) -> TokenStream {
        let Self { closure, start, future, value, error, .. } = self;
        let kind = if self.is_fixed() { quote!(FnMut) } else { quote!(FnOnce) };
        quote! {
            #closure: ::core::ops::#kind(#start) -> #future,
            #future: ::core::future::Future<Output = ::core::result::Result<#value, #error>> #more,
        }
    }

    fn output(&self) -> TokenStream {
        let Self { value, error, .. } = self;
        let one =
            if self.has_own_error { quote!(::core::result::Result<#value, #error>) } else { quote!(#value) };
        if self.is_fixed() { quote!(::std::vec::Vec<#one>) } else { one }
    }
}

pub struct RunSignature {
    pub roles: Vec<RoleParameter>,
    /// The type parameters for errors: one for each role that may leave, and one for all the others.
    pub errors: Vec<Ident>,
    /// The error type that `run` returns, which the roles that cannot leave share. If there are no such roles, it is
    /// the runtime's `Error`, since rustc would have nothing to infer a type parameter from.
    pub session_error: TokenStream,
}

impl RunSignature {
    /// Works out the signature of `run` for a session. `module_path` leads from the generated function to the session's
    /// module.
    pub fn new(plan: &Plan<'_>, module_path: &TokenStream) -> Self {
        let (usual, arguments) = (plan.generics.fresh("E"), plan.generics.arguments());
        let part = |role: Role| {
            let (name, size) = (plan.role(role), plan.system.size(role));
            let numbered = |prefix: &str| plan.generics.fresh(&format!("{prefix}{}", role.index()));
            let is_open = size == Some(Size::Open);
            let has_own_error = plan.system.may_leave(role) && !is_open;
            let start = if is_open { quote!(Handle) } else { quote!(Start) };
            RoleParameter {
                size,
                has_own_error,
                start: quote!(#module_path::#name::#start #arguments),
                name,
                local: format_ident!("__role{}", role.index(), span = Span::mixed_site()),
                closure: numbered("F"),
                future: numbered("Fut"),
                value: numbered("T"),
                error: if has_own_error { numbered("E") } else { usual.clone() },
            }
        };
        let roles: Vec<RoleParameter> = plan.system.names.roles().map(part).collect();
        let own = roles.iter().filter(|part| part.has_own_error).map(|part| part.error.clone());
        let usual = roles.iter().any(|part| !part.has_own_error).then_some(usual);
        let session_error = usual.as_ref().map_or_else(|| quote!(__rt::Error), |usual| quote!(#usual));
        Self { errors: own.chain(usual).collect(), roles, session_error }
    }

    /// The type parameters of the generated `run`: each role's closure, its future and the value that it returns.
    pub fn async_types(&self) -> TokenStream {
        self.roles
            .iter()
            .map(|RoleParameter { closure, future, value, .. }| quote!(#closure, #future, #value,))
            .collect()
    }

    /// An expression that builds the session's `Endpoints` from the variable `parts`, which is the runtime's
    /// `Unclaimed`. A fixed family gets no members.
    pub fn claim_endpoints(&self, parts: &Ident) -> TokenStream {
        let fields = self.roles.iter().enumerate().map(|(role, RoleParameter { name, size, .. })| {
            let role = number(role);
            match size {
                None => quote!(#name: __rt::State::wrap(#parts.single(__rt::RoleId(#role)))),
                Some(Size::Open) => {
                    quote!(#name: #name::Handle { handle: #parts.handle(__rt::RoleId(#role)) })
                }
                Some(_) => quote!(#name: ::std::vec::Vec::new()),
            }
        });
        quote!(Endpoints { #(#fields),* })
    }

    pub fn parameters(&self) -> TokenStream {
        let parameter = |part @ RoleParameter { name, closure, .. }: &RoleParameter| match part.is_given() {
            true => quote!(#name: (::core::primitive::usize, #closure),),
            false => quote!(#name: #closure,),
        };
        self.roles.iter().map(parameter).collect()
    }

    pub fn output(&self) -> TokenStream {
        let (outputs, session_error) = (self.roles.iter().map(RoleParameter::output), &self.session_error);
        quote!(::core::result::Result<(#(#outputs,)*), #session_error>)
    }

    /// An expression for the slice of the fixed families' sizes, inside the generated `run`. `None` if the session has
    /// no family.
    pub fn sizes(&self) -> Option<TokenStream> {
        let sizes = self.roles.iter().filter_map(|part| part.members(&quote!(.0)));
        self.roles.iter().any(|part| part.size.is_some()).then(|| quote!(&[#(#sizes),*]))
    }

    /// The statements that turn the runtime's `Result` of nested pairs into the flat tuple of [`Self::output`].
    pub fn unpack_results(&self, outcome: &TokenStream) -> TokenStream {
        let locals: Vec<_> = self.roles.iter().map(|RoleParameter { local, .. }| quote!(#local)).collect();
        let pattern = balanced_tree(&locals, &TokenStream::new());
        quote! {
            let #pattern = #outcome?;
            ::core::result::Result::Ok((#(#locals,)*))
        }
    }

    /// A "Families" section for the docs of `run`, which says what each family's closure takes and returns.
    pub fn docs(&self) -> Option<TokenStream> {
        let line = |part: &RoleParameter| {
            let name = unraw(&part.name);
            Some(match part.size? {
                Size::Open => format!("- The closure for `{name}` is called once, with the family's handle."),
                Size::Given => format!(
                    "- `{name}` is a number of members, and a closure that is called for each. Its results are a `Vec`, \
                     by index. A number of 0 panics."
                ),
                _ => format!(
                    "- The closure for `{name}` is called for each member. Its results are a `Vec`, by index."
                ),
            })
        };
        let lines: Vec<String> = self.roles.iter().filter_map(line).collect();
        (!lines.is_empty()).then(|| docs::lines(["\n# Families\n".to_owned(), lines.join("\n")]))
    }
}

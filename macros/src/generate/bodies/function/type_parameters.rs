//! Adds the session's type parameters to bodies, to helpers and to the `impl` blocks of handles.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::{GenericParam, ItemImpl, PathArguments, Type, parse_quote};

use crate::generate::plan::generics::{Generics, with_macro_spans};

fn declares(list: &syn::Generics, name: &Ident) -> bool {
    list.type_params().any(|parameter| parameter.ident == *name)
}

/// The session's type parameters that neither a function nor its `impl` declares.
pub fn undeclared(session: &Generics, own: &syn::Generics, parent_impl: Option<&ItemImpl>) -> Vec<Ident> {
    let is_declared =
        |name: &Ident| declares(own, name) || parent_impl.is_some_and(|it| declares(&it.generics, name));
    session.names().filter(|name| !is_declared(name)).cloned().collect()
}

/// Adds the session's type parameters to the generics `own` of a function or an `impl`, before the user's. A parameter
/// that the user has declared gets the session's bounds instead.
pub fn add(session: &Generics, own: &mut syn::Generics, parent_impl: Option<&ItemImpl>) {
    let mut place = own.lifetimes().count();
    for (name, bounds) in session.bounds() {
        let bounds: TokenStream = with_macro_spans(bounds);
        if declares(own, name) || parent_impl.is_some_and(|parent_impl| declares(&parent_impl.generics, name))
        {
            let name = with_macro_spans(quote!(#name));
            own.make_where_clause().predicates.push(parse_quote!(#name: #bounds));
        } else {
            let parameter: GenericParam = parse_quote!(#name: #bounds);
            own.params.insert(place, parameter);
            place += 1;
        }
    }
}

/// Rewrites `impl client::Handle` to `impl<T> client::Handle<T>`, for a session with a type parameter `T`.
pub fn add_to_handle(session: &Generics, block: &mut ItemImpl) {
    let (Some(names), Type::Path(path)) = (session.unbounded(), &mut *block.self_ty) else { return };
    let Some(last) = path.path.segments.last_mut() else { return };
    if matches!(last.arguments, PathArguments::None) {
        last.arguments = PathArguments::AngleBracketed(parse_quote!(#names));
    } else if !session.names().all(|name| declares(&block.generics, name)) {
        return;
    }
    add(session, &mut block.generics, None);
}

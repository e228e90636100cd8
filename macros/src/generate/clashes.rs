//! Clashes between the names of the user's items and those of the generated ones.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::Ident;
use syn::Item;

use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Session;
use crate::resolve::impl_type_name;
use crate::source_map::cite_in_parens;
use crate::syntax::unraw;

const FUNCTIONS: [&str; 3] = ["open", "run", "run_blocking"];

const ENDPOINTS: &str = "Endpoints";

/// Refuses roles and items that have the name of a generated item. Returns whether the names `open`, `run` and the like
/// are free, so that those functions can be generated.
pub fn check_module(session: &mut Session, bodies: &Bodies, has_server: bool, errors: &mut Errors) -> bool {
    let before = errors.count();
    let is_function =
        |name: &Ident| FUNCTIONS.contains(&&*unraw(name)) || has_server && unraw(name) == "serve";
    let module = &session.name;
    let taken = |name: &Ident| {
        format!("the name `{name}` is taken by the generated `{module}::{name}`; choose another")
    };
    let roles: HashMap<String, &Ident> =
        session.roles.iter().map(|role| (unraw(&role.declaration.name), &role.declaration.name)).collect();
    for name in session.roles.iter().map(|role| &role.declaration.name) {
        if is_function(name) || unraw(name) == ENDPOINTS {
            errors.on(name, taken(name));
        }
    }
    let helpers = bodies
        .functions
        .iter()
        .filter(|function| function.parent_impl.is_none())
        .map(|function| &function.item.sig.ident)
        .filter(|name| !roles.contains_key(&unraw(name)));
    let functions = session
        .items
        .iter()
        .filter_map(|item| if let Item::Fn(item) = item { Some(&item.sig.ident) } else { None });
    for name in functions.chain(helpers).filter(|name| is_function(name)) {
        errors.on(name, taken(name));
    }
    for name in session.items.iter().filter_map(type_name).filter(|name| unraw(name) == ENDPOINTS) {
        errors.on(name, taken(name));
    }
    let is_free = errors.count() == before;
    session.items.retain(|item| {
        let clash = type_name(item).and_then(|name| Some((name, roles.get(&unraw(name))?)));
        if let Some((name, role)) = clash {
            errors.on(
                name,
                format!(
                    "the name `{name}` is taken by the module of the role's states{}",
                    cite_in_parens(role.span())
                ),
            );
        }
        clash.is_none()
    });
    is_free
}

/// The user's methods, as pairs of a type's name and a method's. Of a trait's methods, only `supervisor` counts: a
/// generated `join` or `downgrade` takes priority over a trait's, and programs may rely on that.
pub fn methods(session: &Session, bodies: &Bodies) -> BTreeSet<(String, String)> {
    let blocks =
        session.items.iter().filter_map(|item| if let Item::Impl(block) = item { Some(block) } else { None });
    let ordinary = blocks.flat_map(|block| {
        block.items.iter().filter_map(move |item| {
            let syn::ImplItem::Fn(method) = item else { return None };
            (block.trait_.is_none() || method.sig.ident == "supervisor").then_some((block, &method.sig))
        })
    });
    let of_roles = bodies
        .functions
        .iter()
        .filter_map(|function| Some((function.parent_impl.as_ref()?, &function.item.sig)));
    ordinary
        .chain(of_roles)
        .filter_map(|(block, sig)| Some((impl_type_name(block)?, unraw(&sig.ident))))
        .collect()
}

fn type_name(item: &Item) -> Option<&Ident> {
    match item {
        Item::Enum(item) => Some(&item.ident),
        Item::Mod(item) => Some(&item.ident),
        Item::Struct(item) => Some(&item.ident),
        Item::Trait(item) => Some(&item.ident),
        Item::Type(item) => Some(&item.ident),
        Item::Union(item) => Some(&item.ident),
        _ => None,
    }
}

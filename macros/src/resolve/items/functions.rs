//! Sorts the module's free functions into bodies, helpers and ordinary functions.

use isosession_checker::text;
use proc_macro2::Ident;
use quote::quote;
use syn::{Item, ItemFn};

use super::collector::{Collector, Found};
use super::signatures::stub;
use crate::parse::{Function, RoleAttribute, Session};
use crate::resolve::body::resolve_body;
use crate::resolve::calls::mentions;
use crate::resolve::module::HelperOwner;
use crate::resolve::role_fn::FnKind;
use crate::resolve::unchecked::UncheckedCode;
use crate::source_map::cite_in_parens;
use crate::syntax::unraw;

impl Collector<'_> {
    /// Collects the bodies and the helpers, and returns the other functions.
    pub fn collect_functions(&mut self, session: &mut Session) -> Vec<Function> {
        let mut ordinary = Vec::new();
        for mut function in std::mem::take(&mut session.functions) {
            let name = &function.item.sig.ident;
            let (role, kind) = match (self.module.role(&unraw(name)), &function.role) {
                (None, None) => {
                    ordinary.push(function);
                    continue;
                }
                _ if self.refuse_duplicate(name) => continue,
                (Some(role), attribute) => {
                    if let Some(RoleAttribute { attribute, .. }) = attribute {
                        self.errors
                            .on(attribute, format!("`{name}` is a role's body, so it needs no `#[role]`"));
                    }
                    (role, FnKind::Body)
                }
                (None, Some(attribute)) => {
                    let Some(role) = self.role_in(attribute) else {
                        session.incomplete = true;
                        self.module.refused_functions.insert(unraw(name));
                        stub(&mut function.item.block);
                        session.items.push(Item::Fn(function.item));
                        continue;
                    };
                    (role, FnKind::Helper)
                }
            };
            let Function { item, unparsed, .. } = function;
            let is_unparsed = unparsed.map(|(_, error)| self.errors.push(error)).is_some();
            let resolution = resolve_body(&self.module, None, &item.sig, &item.block);
            self.add(Found {
                item,
                resolution,
                role,
                kind,
                owner: HelperOwner::Module,
                parent_impl: None,
            })
            .is_broken |= is_unparsed;
        }
        ordinary
    }

    /// If a body or a helper of this name has been collected already, reports the duplicate and returns true.
    fn refuse_duplicate(&mut self, name: &Ident) -> bool {
        let Some(first) =
            self.functions.iter().map(|function| &function.item.sig.ident).find(|first| *first == name)
        else {
            return false;
        };
        let place = cite_in_parens(first.span());
        self.errors.on(
            name,
            format!(
                "`{name}` is already defined{place}; the checker reads one version, whatever `#[cfg]` says"
            ),
        );
        true
    }

    /// Turns a function that belongs to no role back into an item of the module. If it uses a peer, it is refused:
    /// either it lacks a `#[role]`, or it is a misspelt body.
    pub fn pass_through(&mut self, Function { mut item, unparsed, .. }: Function) -> Item {
        if let Some((block, _)) = unparsed {
            let ItemFn { attrs, vis, sig, .. } = item;
            return Item::Verbatim(quote!(#(#attrs)* #vis #sig #block));
        }
        let resolution = resolve_body(&self.module, None, &item.sig, &item.block);
        let Some(mention) = mentions(&self.module, &resolution).next() else { return Item::Fn(item) };
        let name = unraw(&item.sig.ident);
        let has_body = |role| {
            self.functions.iter().any(|function| function.role == role && function.kind == FnKind::Body)
        };
        let without_body = self.module.roles().filter(|&(_, role)| !has_body(role)).map(|(name, _)| name);
        match text::nearest(&name, without_body) {
            Some(meant) => {
                self.misnamed.extend(self.module.role(meant));
                self.errors.on(
                    &item.sig.ident,
                    format!("`{name}` is not a role of this session; did you mean `{meant}`?"),
                );
            }
            None => self.errors.on(&mention.name, UncheckedCode::Function.refusal(&mention)),
        }
        self.module.refused_functions.insert(name);
        stub(&mut item.block);
        Item::Fn(item)
    }
}

//! The methods that talk: those of a `#[role(…)] impl`, and those of a family's handle.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Role, Size};
use proc_macro2::Span;
use quote::{ToTokens, format_ident, quote};
use syn::{
    FnArg, GenericParam, ImplItem, ImplItemFn, Item, ItemFn, ItemImpl, Pat, Type, Visibility, parse_quote,
};

use super::functions::{FnKind, RoleFn, unreachable};
use super::handle_methods::{self, Method};
use crate::lower::read::operations::helpers::Receiver;
use crate::lower::read::reader::{self, Context, NestedScope};
use crate::parse::Function;
use crate::source_map::near;
use crate::syntax::{is_variable, unraw};

/// Whose methods an `impl` has.
#[derive(Clone, Copy)]
enum ImplOwner {
    Role(Role),
    Handle(Role),
    Nobody,
}

/// The methods of handles that are left as they are, each with the name of its type.
type Ordinary = IndexSet<(Option<String>, String)>;

/// The last name in the path of the type that an `impl` is for, with the one before it for a handle.
pub fn impl_type_name(parent_impl: &ItemImpl) -> Option<String> {
    let Type::Path(path) = &*parent_impl.self_ty else { return None };
    let mut names = path.path.segments.iter().rev().map(|segment| unraw(&segment.ident));
    Some(match (names.next()?, names.next()) {
        (name, Some(family)) if name == "Handle" => format!("{family}::Handle"),
        (name, _) => name,
    })
}

/// One that may have `Deref` is left out, since it has the fields of its target too.
fn fields_by_struct(items: &[Item]) -> IndexMap<String, IndexSet<String>> {
    let (mut structs, mut pointers) = (IndexMap::<_, IndexSet<_>>::new(), Vec::new());
    let derefs = |tokens: &dyn ToTokens| tokens.to_token_stream().to_string().contains("Deref");
    for item in items {
        match item {
            Item::Struct(item) if !item.attrs.iter().any(|attr| derefs(attr)) => {
                let names = item.fields.iter().filter_map(|field| field.ident.as_ref()).map(unraw);
                structs.entry(unraw(&item.ident)).or_default().extend(names);
            }
            Item::Impl(block) if block.trait_.as_ref().is_some_and(|it| derefs(&it.0)) => {
                pointers.extend(impl_type_name(block))
            }
            _ => {}
        }
    }
    structs.into_iter().filter(|(name, _)| !pointers.contains(name)).collect()
}

impl Context<'_> {
    /// Moves each method that talks from its `impl` to the talkers. False if one had to be refused.
    pub fn admit_methods(&mut self, items: &mut [Item], functions: &mut Vec<RoleFn>) -> bool {
        let (before, structs) = (self.errors.count(), fields_by_struct(items));
        let blocks =
            items.iter_mut().filter_map(|item| if let Item::Impl(block) = item { Some(block) } else { None });
        let mut blocks: Vec<(ImplOwner, &mut ItemImpl)> =
            blocks.map(|block| (self.impl_owner(block), block)).collect();
        for (impl_owner, block) in &blocks {
            let fields = |name: &String| match impl_owner {
                ImplOwner::Role(_) => structs.get(name).cloned(),
                ImplOwner::Handle(_) => Some(IndexSet::new()),
                ImplOwner::Nobody => None,
            };
            self.fields.extend(impl_type_name(block).and_then(|name| Some((name.clone(), fields(&name)?))));
        }
        let ordinary = self.plain_callers(&blocks);
        // A method that only calls another is found once that one has been.
        let mut known = usize::MAX;
        while std::mem::replace(&mut known, functions.len()) != functions.len() {
            blocks
                .iter_mut()
                .for_each(|(impl_owner, block)| self.admit_some(*impl_owner, block, &ordinary, functions));
        }
        let is_refused = self.errors.count() > before;
        for (_, block) in blocks {
            let name = impl_type_name(block);
            for item in &mut block.items {
                if let ImplItem::Fn(method) = item
                    && let Some(peer) = reader::first_stray(self, name.clone(), &method.sig, &method.block)
                    && !ordinary.contains(&(name.clone(), unraw(&method.sig.ident)))
                {
                    if !is_refused {
                        self.errors
                            .on(&peer, self.method_refusal(&peer, block.trait_.is_some(), name.as_deref()));
                    }
                    method.block = unreachable();
                }
            }
        }
        self.errors.count() == before
    }

    fn plain_callers(&mut self, blocks: &[(ImplOwner, &mut ItemImpl)]) -> Ordinary {
        let mut handles: BTreeMap<Option<String>, Vec<Method<'_>>> = BTreeMap::new();
        for (_, block) in blocks.iter().filter(|(impl_owner, _)| matches!(impl_owner, ImplOwner::Handle(_))) {
            for item in &block.items {
                if let ImplItem::Fn(item) = item {
                    let talks = reader::first_stray(self, None, &item.sig, &item.block).is_some();
                    handles.entry(impl_type_name(block)).or_default().push(Method { item, talks });
                }
            }
        }
        let each = |(owner, methods): (Option<String>, Vec<Method<'_>>)| {
            handle_methods::plain_callers(owner.as_deref().unwrap_or("Self"), &methods, self.errors)
                .into_iter()
                .map(move |name| (owner.clone(), name))
        };
        handles.into_iter().flat_map(each).collect()
    }

    fn method_refusal(&self, peer: &proc_macro2::Ident, is_of_a_trait: bool, owner: Option<&str>) -> String {
        match is_of_a_trait {
            false if owner == Some("Handle") => format!(
                "`{peer}` can be used in a handle's method only if the `impl` names the family, as in `impl client::Handle`"
            ),
            true => format!(
                "`{peer}` cannot be used in a trait's method, because the checker cannot tell who calls that; move the talk to \
                 a `#[role(…)] impl` of the type itself"
            ),
            false => NestedScope::Method.refusal(&format!("`{peer}`")),
        }
    }

    fn impl_owner(&mut self, block: &mut ItemImpl) -> ImplOwner {
        let marks: Vec<_> = block.attrs.extract_if(.., |attr| attr.path().is_ident("role")).collect();
        let name = impl_type_name(block);
        let family = name.as_deref().and_then(|name| self.names.find_role(name.strip_suffix("::Handle")?));
        match (self.marked_role(&marks), family) {
            _ if block.trait_.is_some() || name.is_none() => ImplOwner::Nobody,
            (_, Some(family)) if self.families.get(&family) == Some(&Size::Open) => ImplOwner::Handle(family),
            (Some(role), _) => ImplOwner::Role(role),
            (None, _) => ImplOwner::Nobody,
        }
    }

    fn admit_some(
        &mut self,
        impl_owner: ImplOwner,
        block: &mut ItemImpl,
        ordinary: &Ordinary,
        functions: &mut Vec<RoleFn>,
    ) {
        let (ImplOwner::Role(role) | ImplOwner::Handle(role), Some(name)) =
            (impl_owner, impl_type_name(block))
        else {
            return;
        };
        let (items, is_handle) =
            (std::mem::take(&mut block.items), matches!(impl_owner, ImplOwner::Handle(_)));
        let parent_impl = block.clone();
        for item in items {
            let method = match item {
                ImplItem::Fn(method)
                    if reader::first_stray(self, Some(name.clone()), &method.sig, &method.block)
                        .is_some()
                        && !ordinary.contains(&(Some(name.clone()), unraw(&method.sig.ident))) =>
                {
                    method
                }
                item => {
                    block.items.push(item);
                    continue;
                }
            };
            let ImplItemFn { attrs, vis, modifiers, sig, block } = method;
            let mut item = ItemFn { attrs, vis, modifiers, sig, block: Box::new(block) };
            let has_self = matches!(item.sig.inputs.first(), Some(FnArg::Receiver(_)));
            let receiver = match (is_handle, has_self) {
                (_, false) => Receiver::Type(name.clone()),
                (false, true) => Receiver::Value(name.clone()),
                (true, true) => Receiver::Handle(name.clone()),
            };
            let entry = (is_handle && has_self).then(|| split_off_entry(&mut item));
            self.admit(
                Function { item, unparsed: None },
                role,
                FnKind::Helper,
                Some((&parent_impl, receiver.clone())),
                functions,
            );
            if let (Some(mut item), Some(inner)) = (entry, functions.last_mut()) {
                inner.is_hidden = true;
                // It has had whatever error its signature deserves.
                item.sig.output = inner.item.sig.output.clone();
                self.admit(
                    Function { item, unparsed: None },
                    role,
                    FnKind::HandleMethod,
                    Some((&parent_impl, receiver)),
                    functions,
                );
            }
        }
    }
}

/// A handle's method becomes a helper, so that others can call it as the same member. This gives the public method,
/// which joins as a new member and calls that.
fn split_off_entry(method: &mut ItemFn) -> ItemFn {
    let (mut entry, mut arguments, mut receiver) = (method.clone(), Vec::new(), None);
    method.vis = Visibility::Inherited;
    let is_shared = |attr: &syn::Attribute| {
        ["allow", "cfg", "deny", "expect", "track_caller", "warn"]
            .iter()
            .any(|name| attr.path().is_ident(name))
    };
    method.attrs.retain(is_shared);
    entry.attrs.retain(|attr| !attr.path().is_ident("expect"));
    for (index, input) in entry.sig.inputs.iter_mut().enumerate() {
        let typed = match input {
            FnArg::Receiver(own) => {
                (own.mutability, receiver) = (None, Some(own.self_token));
                continue;
            }
            FnArg::Typed(typed) => typed,
        };
        let name = match &*typed.pat {
            Pat::Ident(name) if is_variable(&name.ident) => name.ident.clone(),
            _ => format_ident!("argument{index}", span = Span::mixed_site()),
        };
        *typed.pat = parse_quote!(#name);
        typed.attrs.retain(|attr| attr.path().is_ident("cfg"));
        let cfgs = &typed.attrs;
        arguments.push(quote!(#(#cfgs)* #name));
    }
    let generics = entry.sig.generics.params.iter().filter_map(|parameter| match parameter {
        GenericParam::Type(parameter) => Some(&parameter.ident),
        GenericParam::Const(parameter) => Some(&parameter.ident),
        _ => None,
    });
    let (mut name, span) = (entry.sig.ident.clone(), near(entry.block.brace_token.span.join()));
    name.set_span(near(name.span()));
    let finish = entry.sig.asyncness.map(|_| quote::quote_spanned!(span=> .await));
    *entry.block =
        syn::parse_quote_spanned!(span=> { #receiver.#name::<#(#generics),*>(#(#arguments),*) #finish });
    entry
}

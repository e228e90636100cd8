//! Finds the methods that belong to a role: those of a `#[role(…)] impl` or of a family's handle that use a peer.

use std::collections::{BTreeSet, HashMap, HashSet};

use isosession_checker::{Role, Size};
use proc_macro2::Span;
use quote::{ToTokens, format_ident, quote};
use syn::{FnArg, GenericParam, ImplItem, ImplItemFn, Item, ItemFn, ItemImpl, Pat, Visibility, parse_quote};

use super::collector::{Collector, Found};
use super::handle_methods::{HandleMethod, ordinary_methods};
use super::handle_tokens::declare_tokens;
use super::signatures::{impl_type_name, stub};
use crate::parse::{RoleAttribute, Session};
use crate::resolve::body::{Resolution, resolve_body};
use crate::resolve::calls::mentions;
use crate::resolve::mention::{Mention, MentionKind};
use crate::resolve::module::{HelperOwner, ModuleScope};
use crate::resolve::role_fn::FnKind;
use crate::resolve::unchecked::UncheckedCode;
use crate::source_map::generated_at;
use crate::syntax::{has_word, is_variable, unraw};

/// The role, if any, on whose behalf the methods of an `impl` block may talk.
#[derive(Clone, Copy)]
enum ImplOwner {
    Role(Role),
    /// The block is for the handle of this open family, as in `impl client::Handle`.
    Handle(Role),
    Nobody,
}

/// An `impl` block of the session's module, with what the names in its methods refer to. Methods that talk are moved
/// out of it.
struct Impl<'a> {
    syntax: &'a mut ItemImpl,
    owner: ImplOwner,
    type_name: Option<String>,
    /// What the names in each of the block's items refer to, in order. The entry is empty for an item that is not a
    /// method.
    resolutions: Vec<Resolution>,
    /// The names of the handle's methods that are left as ordinary Rust, although they call methods that talk.
    ordinary: HashSet<String>,
}

impl Impl<'_> {
    /// Whether the method reads tokens through a handle, so that reading one does not make it a member.
    fn has_handle(&self, method: &ImplItemFn) -> bool {
        matches!(self.owner, ImplOwner::Handle(_)) && method.sig.receiver().is_some()
    }

    /// The first use of a peer, a helper or the like for which a method needs a role's endpoint. `None` also for a
    /// handle's method that is left as ordinary Rust.
    fn first_operation(
        &self,
        method: &ImplItemFn,
        resolution: &Resolution,
        module: &ModuleScope,
    ) -> Option<Mention> {
        mentions(module, resolution)
            .find(|mention| !(mention.only_reads() && self.has_handle(method)))
            .filter(|_| !self.ordinary.contains(&unraw(&method.sig.ident)))
    }
}

impl Collector<'_> {
    /// Moves each method that belongs to a role out of its `impl`, and refuses any other method that uses a peer.
    pub fn collect_methods(&mut self, session: &mut Session) {
        let (before, structs) = (self.errors.count(), fields_by_struct(&session.items));
        let mut impls = Vec::new();
        for (index, item) in session.items.iter_mut().enumerate() {
            let Item::Impl(syntax) = item else { continue };
            let (owner, type_name) =
                (self.impl_owner(syntax, session.impl_roles.get(&index)), impl_type_name(syntax));
            let fields = match owner {
                ImplOwner::Role(_) => type_name.as_ref().and_then(|name| structs.get(name).cloned()),
                ImplOwner::Handle(_) => Some(HashSet::new()),
                ImplOwner::Nobody => None,
            };
            self.module.fields.extend(type_name.clone().zip(fields));
            impls.push(Impl { syntax, owner, type_name, resolutions: Vec::new(), ordinary: HashSet::new() });
        }
        for block in &mut impls {
            let resolve = |item: &ImplItem| match item {
                ImplItem::Fn(method) => {
                    resolve_body(&self.module, block.type_name.clone(), &method.sig, &method.block)
                }
                _ => Resolution::default(),
            };
            block.resolutions = block.syntax.items.iter().map(resolve).collect();
        }
        self.find_ordinary_handle_methods(&mut impls);
        // Repeat until nothing is added: a method that talks only through another is recognised once that other one is
        // collected.
        let mut known = None;
        while known.replace(self.functions.len()) != Some(self.functions.len()) {
            impls.iter_mut().for_each(|block| self.take_role_methods(block));
        }
        let has_errors = self.errors.count() > before;
        impls.into_iter().for_each(|block| self.refuse_other_methods(block, has_errors));
        session.incomplete |= self.errors.count() > before;
    }

    fn impl_owner(&mut self, block: &ItemImpl, attribute: Option<&RoleAttribute>) -> ImplOwner {
        let name = impl_type_name(block);
        let family = name.as_deref().and_then(|name| self.module.role(name.strip_suffix("::Handle")?));
        match (attribute.and_then(|attribute| self.role_in(attribute)), family) {
            _ if block.trait_.is_some() || name.is_none() => ImplOwner::Nobody,
            (_, Some(family)) if self.module.size(family) == Some(Size::Open) => ImplOwner::Handle(family),
            (Some(role), _) => ImplOwner::Role(role),
            (None, _) => ImplOwner::Nobody,
        }
    }

    /// Records in [`Impl::ordinary`] which methods of each handle are left as ordinary Rust. The methods of one handle
    /// may be spread over several `impl` blocks.
    fn find_ordinary_handle_methods(&mut self, impls: &mut [Impl<'_>]) {
        let handles = impls.iter().filter(|block| matches!(block.owner, ImplOwner::Handle(_)));
        for handle in handles.filter_map(|block| block.type_name.clone()).collect::<BTreeSet<_>>() {
            let is_own = |block: &Impl<'_>| block.type_name.as_ref() == Some(&handle);
            let blocks =
                impls.iter().filter(|block| is_own(block) && matches!(block.owner, ImplOwner::Handle(_)));
            let items = blocks.flat_map(|block| block.syntax.items.iter().zip(&block.resolutions));
            let methods = items.filter_map(|(item, resolution)| {
                let ImplItem::Fn(item) = item else { return None };
                Some(HandleMethod {
                    item,
                    resolution,
                    uses_peers: mentions(&self.module, resolution)
                        .any(|mention| !mention.only_reads() || item.sig.receiver().is_none()),
                    names_deferred_label: self
                        .module
                        .deferred_labels
                        .iter()
                        .any(|label| has_word(&item.block, label)),
                })
            });
            let ordinary = ordinary_methods(&handle, &methods.collect::<Vec<_>>(), self.errors);
            impls
                .iter_mut()
                .filter(|block| is_own(block))
                .for_each(|block| block.ordinary.clone_from(&ordinary));
        }
    }

    /// Collects the methods of a block that use a peer, or a helper that has been collected so far.
    fn take_role_methods(&mut self, block: &mut Impl<'_>) {
        if matches!(block.owner, ImplOwner::Nobody) {
            return;
        }
        let (items, resolutions) =
            (std::mem::take(&mut block.syntax.items), std::mem::take(&mut block.resolutions));
        let empty = block.syntax.clone();
        for (item, resolution) in items.into_iter().zip(resolutions) {
            match item {
                ImplItem::Fn(method)
                    if block.first_operation(&method, &resolution, &self.module).is_some() =>
                {
                    self.add_method(method, resolution, block.owner, &empty);
                }
                item => {
                    block.syntax.items.push(item);
                    block.resolutions.push(resolution);
                }
            }
        }
    }

    fn add_method(
        &mut self,
        method: ImplItemFn,
        resolution: Resolution,
        impl_owner: ImplOwner,
        parent: &ItemImpl,
    ) {
        let (ImplOwner::Role(role) | ImplOwner::Handle(role), Some(type_name)) =
            (impl_owner, impl_type_name(parent))
        else {
            return;
        };
        let ImplItemFn { attrs, vis, modifiers, sig, block } = method;
        let mut item = ItemFn { attrs, vis, modifiers, sig, block: Box::new(block) };
        let owner = match (item.sig.receiver(), impl_owner) {
            (None, _) => HelperOwner::Type(type_name.clone()),
            (Some(_), ImplOwner::Handle(_)) => HelperOwner::Handle(type_name.clone()),
            (Some(_), _) => HelperOwner::Value(type_name.clone()),
        };
        let public = matches!(owner, HelperOwner::Handle(_)).then(|| split_off_public_method(&mut item));
        let found = |item, resolution, kind| Found {
            item,
            resolution,
            role,
            kind,
            owner: owner.clone(),
            parent_impl: Some(parent.clone()),
        };
        self.add(found(item, resolution, FnKind::Helper)).is_hidden = public.is_some();
        if let Some(item) = public {
            let resolution = resolve_body(&self.module, Some(type_name), &item.sig, &item.block);
            self.add(found(item, resolution, FnKind::HandleMethod));
        }
    }

    /// Refuses each method that uses a peer but belongs to no role, and replaces its code with a stub. With `is_quiet`
    /// no error is reported, because an earlier error may be the cause.
    fn refuse_other_methods(&mut self, mut block: Impl<'_>, is_quiet: bool) {
        let mut items = std::mem::take(&mut block.syntax.items);
        for (item, resolution) in items.iter_mut().zip(std::mem::take(&mut block.resolutions)) {
            let ImplItem::Fn(method) = item else { continue };
            let Some(mention) = block.first_operation(method, &resolution, &self.module) else {
                if block.has_handle(method) {
                    declare_tokens(method, &resolution, &self.module);
                }
                continue;
            };
            let peer = &mention.name;
            stub(&mut method.block);
            let message = if mention.kind == MentionKind::MayNever {
                UncheckedCode::Method.refusal(&mention)
            } else if block.syntax.trait_.is_some() {
                format!(
                    "`{peer}` cannot be used in a trait's method, because the checker cannot tell who calls that; move the talk to \
                     a `#[role(…)] impl` of the type itself"
                )
            } else if block.type_name.as_deref() == Some("Handle") {
                format!(
                    "`{peer}` can be used in a handle's method only if the `impl` names the family, as in `impl client::Handle`"
                )
            } else {
                UncheckedCode::Method.refusal(&mention)
            };
            if !is_quiet {
                self.errors.on(peer, message);
            }
        }
        block.syntax.items = items;
    }
}

/// The names of the fields of each struct among the items. A struct that may implement `Deref` is left out, since its
/// target's fields are reachable too.
fn fields_by_struct(items: &[Item]) -> HashMap<String, HashSet<String>> {
    let (mut structs, mut pointers) = (HashMap::<_, HashSet<_>>::new(), Vec::new());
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

/// Splits a handle's method in two. `method` becomes a private helper, which other methods can call without joining the
/// family again. The result is a public method with the same signature, which joins as a new member and calls that
/// helper.
fn split_off_public_method(method: &mut ItemFn) -> ItemFn {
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
    let (mut name, span) = (entry.sig.ident.clone(), generated_at(entry.block.brace_token.span.join()));
    name.set_span(generated_at(name.span()));
    let finish = entry.sig.asyncness.map(|_| quote::quote_spanned!(span=> .await));
    *entry.block =
        syn::parse_quote_spanned!(span=> { #receiver.#name::<#(#generics),*>(#(#arguments),*) #finish });
    entry
}

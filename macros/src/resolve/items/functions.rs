//! Which of a module's functions may talk, and for which role.

use indexmap::IndexSet;
use isosession_checker::{Role, text};
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Block, FnArg, ItemFn, ItemImpl, ReturnType};

use crate::lower::graph::{Remainders, YieldPoints};
use crate::lower::read::macros::{self, TokenCallee};
use crate::lower::read::operations::helpers::{Helper, Receiver};
use crate::lower::read::reader::{self, Context, NestedScope};
use crate::lower::tree::{FnId, Predicate, Tree};
use crate::parse::Function;
use crate::source_map::cite_in_parens;
use crate::syntax::unraw;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FnKind {
    /// The function named after the role.
    Body,
    /// `#[role(…)] fn`, or a method of such an `impl`.
    Helper,
    /// A method of a family's handle. Each call is one member.
    HandleMethod,
}

/// A function that may talk.
pub struct RoleFn {
    pub role: Role,
    pub kind: FnKind,
    /// The `impl` that it is in, with no items.
    pub parent_impl: Option<ItemImpl>,
    /// Whether it is the helper behind a [`FnKind::HandleMethod`], which has its name.
    pub is_hidden: bool,
    /// Once it has been read, its block has the tree's holes.
    pub item: ItemFn,
    pub tree: Option<Tree>,
    pub prospects: Remainders,
    pub yield_points: YieldPoints,
    /// Whether the block cannot be compiled, for a reason that has been reported.
    pub is_broken: bool,
}

/// A function with its signature alone, so that its callers still compile.
pub fn stub(mut item: ItemFn) -> ItemFn {
    *item.block = unreachable();
    item
}

pub fn unreachable() -> Block {
    syn::parse_quote!({ ::core::unreachable!() })
}

/// Any other name may be an alias of a `Result`, and is left to rustc.
pub fn is_plainly_not_a_result(output: &ReturnType) -> bool {
    let ReturnType::Type(_, ty) = output else { return true };
    match &**ty {
        syn::Type::Path(path) => path.path.segments.last().is_some_and(|last| {
            let name = unraw(&last.ident);
            name.starts_with(char::is_lowercase) || matches!(&*name, "Option" | "String" | "Vec")
        }),
        other => matches!(
            other,
            syn::Type::Array(_) | syn::Type::Never(_) | syn::Type::Reference(_) | syn::Type::Tuple(_)
        ),
    }
}

pub enum Class {
    RoleFn(Role, FnKind),
    Ordinary,
    Refused,
    Duplicate,
}

impl Context<'_> {
    fn role_names(&self) -> impl Iterator<Item = &str> {
        self.names.roles().map(|role| self.names.role(role))
    }

    pub fn classify(&mut self, item: &mut ItemFn, functions: &[RoleFn]) -> Class {
        let marks: Vec<_> = item.attrs.extract_if(.., |attr| attr.path().is_ident("role")).collect();
        let name = &item.sig.ident;
        let named_after = self.names.find_role(&unraw(name));
        let talks = named_after.is_some() || !marks.is_empty();
        if talks
            && let Some(first) =
                functions.iter().map(|function| &function.item.sig.ident).find(|first| *first == name)
        {
            self.errors.on(
                name,
                format!(
                    "`{name}` is already defined{}; the checker reads one version, whatever `#[cfg]` says",
                    cite_in_parens(first.span())
                ),
            );
            return Class::Duplicate;
        }
        match (&marks[..], named_after) {
            ([], None) => Class::Ordinary,
            ([], Some(role)) => Class::RoleFn(role, FnKind::Body),
            ([mark, ..], Some(role)) => {
                self.errors.on(mark, format!("`{name}` is a role's body, so it needs no `#[role]`"));
                Class::RoleFn(role, FnKind::Body)
            }
            (marks, None) => {
                self.marked_role(marks).map_or(Class::Refused, |role| Class::RoleFn(role, FnKind::Helper))
            }
        }
    }

    /// The role that some `#[role(…)]` attributes name. If there is none, that has been reported.
    pub fn marked_role(&mut self, marks: &[syn::Attribute]) -> Option<Role> {
        let owner = marks.first()?.parse_args_with(<Ident as syn::ext::IdentExt>::parse_any);
        let Some(owner) = owner.ok().filter(|_| marks.len() == 1) else {
            self.errors.on(&marks[0], "a helper belongs to one role, as in `#[role(client)]`");
            return None;
        };
        let role = self.names.find_role(&unraw(&owner));
        if role.is_none() {
            let meant = text::nearest(&unraw(&owner), self.role_names()).map(String::from);
            self.errors.on(&owner, isosession_checker::Flaw::UnknownPeer(unraw(&owner), meant));
        }
        role
    }

    pub fn admit(
        &mut self,
        function: Function,
        role: Role,
        kind: FnKind,
        parent_impl: Option<(&ItemImpl, Receiver)>,
        functions: &mut Vec<RoleFn>,
    ) {
        let (parent_impl, receiver) = parent_impl
            .map_or((None, Receiver::None), |(parent_impl, receiver)| (Some(parent_impl.clone()), receiver));
        let Function { mut item, unparsed } = function;
        let before = self.errors.count();
        let sig = &mut item.sig;
        if let Some((_, error)) = unparsed {
            self.errors.push(error);
        }
        if is_plainly_not_a_result(&sig.output) {
            let message =
                "a function that talks to peers returns a `Result`, such as `isosession::Result<()>`";
            self.errors.on(&sig.ident, format!("{message}, because a peer can fail"));
            let value = if let ReturnType::Type(_, value) = &sig.output {
                quote::quote!(#value)
            } else {
                quote::quote!(())
            };
            sig.output = syn::parse_quote!(-> self::__rt::Result<#value>);
        }
        if let Some(constness) = sig.constness.take() {
            self.errors.on(constness, "a function that talks to peers cannot be `const`");
        }
        if let Some(FnArg::Receiver(receiver)) = sig.inputs.first().filter(|_| parent_impl.is_none()) {
            self.errors.on(receiver, "a function that talks to peers is not a method, so it has no `self`");
            sig.inputs = std::mem::take(&mut sig.inputs).into_iter().skip(1).collect();
        }
        let typed = || {
            sig.inputs
                .iter()
                .filter_map(|input| if let FnArg::Typed(typed) = input { Some(typed) } else { None })
        };
        let families: Vec<_> = typed().map(|typed| self.family_of(&typed.ty)).collect();
        let has_cfg = typed().any(|typed| Predicate::of(&typed.attrs).is_some());
        if let Some((member, _)) =
            typed().zip(&families).find(|(_, family)| family.is_some() && (has_cfg || kind != FnKind::Helper))
        {
            let message = if has_cfg {
                "a helper that takes a member cannot have a parameter under `#[cfg]`"
            } else {
                "only a `#[role(…)]` helper can take a member, since the checker must know which one it is"
            };
            self.errors.on(member, message);
        }
        if kind == FnKind::Helper {
            let (id, is_async, parameters) =
                (FnId(functions.len()), sig.asyncness.is_some(), (!has_cfg).then_some(families));
            self.helpers
                .add(unraw(&sig.ident), Helper { id, role, is_async, parameters, receiver, effects: None });
        }
        let is_broken = self.errors.count() > before;
        functions.push(RoleFn {
            role,
            kind,
            parent_impl,
            is_hidden: false,
            item,
            is_broken,
            tree: None,
            prospects: Remainders::default(),
            yield_points: YieldPoints::default(),
        });
    }

    /// An ordinary function cannot talk. One that tries has lost its `#[role]`, or is a misspelt body.
    pub fn pass_through(
        &mut self,
        Function { item, unparsed }: Function,
        functions: &[RoleFn],
        misnamed: &mut IndexSet<Role>,
    ) -> syn::Item {
        if let Some((block, _)) = unparsed {
            let ItemFn { attrs, vis, sig, .. } = item;
            return syn::Item::Verbatim(quote::quote!(#(#attrs)* #vis #sig #block));
        }
        let Some(peer) = reader::first_stray(self, None, &item.sig, &item.block) else {
            return syn::Item::Fn(item);
        };
        let name = unraw(&item.sig.ident);
        let has_body = |role: Role| {
            functions.iter().any(|function| function.role == role && function.kind == FnKind::Body)
        };
        let idle = self.names.roles().filter(|&role| !has_body(role)).map(|role| self.names.role(role));
        match text::nearest(&name, idle) {
            Some(meant) => {
                misnamed.extend(self.names.find_role(meant));
                let message = format!("`{name}` is not a role of this session; did you mean `{meant}`?");
                self.errors.on(&item.sig.ident, message);
            }
            None => self.errors.on(&peer, NestedScope::Function.refusal(&format!("`{peer}`"))),
        }
        self.strays.insert(name);
        syn::Item::Fn(stub(item))
    }

    /// The talkers, each after the helpers that it calls. A helper that is reached too early is recursive.
    pub fn order(&self, functions: &[RoleFn]) -> Vec<FnId> {
        let mentioned = |block: &Block| {
            let mut found = Vec::new();
            if !self.helpers.is_empty() {
                macros::each_callee(block.to_token_stream(), &mut |name, callee| {
                    let helpers =
                        self.helpers.named(&unraw(name)).filter(|it| match (&callee, &it.receiver) {
                            (TokenCallee::MethodOf(types), Receiver::Value(owner)) => {
                                types.iter().any(|name| name == owner || name == "Self")
                            }
                            (TokenCallee::MethodOf(_), _) => false,
                            (callee, receiver) => {
                                matches!(callee, TokenCallee::Function) == (*receiver == Receiver::None)
                            }
                        });
                    found.extend(helpers.map(|helper| helper.id));
                });
            }
            found
        };
        let (mut order, mut entered) = (Vec::new(), vec![false; functions.len()]);
        let mut path = vec![(None, (0..functions.len()).rev().map(FnId).collect::<Vec<_>>())];
        while let Some((id, pending)) = path.last_mut() {
            match pending.pop() {
                Some(next) if !std::mem::replace(&mut entered[next.0], true) => {
                    path.push((Some(next), mentioned(&functions[next.0].item.block)));
                }
                Some(_) => {}
                None => {
                    order.extend(*id);
                    path.pop();
                }
            }
        }
        order
    }

    /// A name in a pattern is a label if anyone sends it, so the sends are found before any pattern is read.
    pub fn note_senders(&mut self, functions: &[RoleFn]) {
        for function in functions {
            macros::each_sent_name(function.item.block.to_token_stream(), &mut |receiver, label| {
                // Any name may be a member's.
                if self.names.find_role(&unraw(receiver)).is_some()
                    || !self.families.is_empty() && label != "Some"
                {
                    self.senders.entry(label).or_default().insert(Some(function.role));
                }
            });
        }
    }
}

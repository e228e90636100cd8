//! From Rust functions to the checker's processes.
//!
//! One walk over a function draws its flow graph and rewrites it into the code that will run. Whatever the graph
//! assumes about that code, the rewriting makes rustc prove: see [`proofs`].

mod cover;
mod flow;
mod loops;
mod macros;
mod proofs;
mod receive;
mod scope;
mod talk;
mod walk;

use std::collections::{HashMap, HashSet};

use isosession_checker::process::Process;
use isosession_checker::{Direction, Label, Names, Origin, Role, text};
use proc_macro2::{Ident, Span};
use quote::{ToTokens, format_ident};
use syn::{Block, FnArg, ItemFn, ReturnType};

use crate::errors::Errors;
use crate::parse::{Function, Session, plain};
use crate::places::{Places, aside};
pub use proofs::{endpoint, has_impl_trait, nameable};
use walk::{Apart, Walk};

/// Each call copies its helper's graph, so helpers that call helpers can multiply.
const MAX_NODES: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The function named after the role.
    Body,
    /// `#[role(…)] fn`
    Helper,
}

/// A function that may talk.
pub struct Talker {
    pub role: Role,
    pub kind: Kind,
    /// With its block rewritten.
    pub item: ItemFn,
    /// Whether the block cannot be compiled, for a reason that has been reported.
    pub broken: bool,
}

/// A send or a receive in a function.
pub struct Site {
    /// An index into [`Bodies::talkers`].
    pub talker: usize,
    pub role: Role,
    pub peer: Role,
    pub direction: Direction,
    pub origin: Origin,
    pub mentions: Vec<Mention>,
    /// Whether a receive takes labels that it does not mention.
    pub takes_rest: bool,
    /// Whether it is a `next()`.
    pub sees_end: bool,
    /// The labels whose payload patterns rustc is asked to prove exhaustive.
    pub covered: Vec<Label>,
}

/// A label as written at a site.
pub struct Mention {
    pub label: Label,
    pub span: Span,
    pub values: usize,
    /// Whether a `..` stands for more values.
    pub open: bool,
    /// Whether a variable has the same name.
    pub is_local: bool,
}

impl Site {
    /// The function that makes a send's message, or the enum that a receive gives.
    pub fn item(origin: Origin) -> Ident {
        format_ident!("__Site{}", origin.0)
    }

    /// The tuple that a label carries at a receive.
    pub fn carried(origin: Origin, label: Label) -> Ident {
        format_ident!("__Carried{}x{}", origin.0, label.index())
    }

    /// The sender and the receiver.
    pub fn link(&self) -> (Role, Role) {
        self.direction.link(self.role, self.peer)
    }

    /// The constant that tells the runtime where a send is.
    pub fn constant(origin: Origin) -> Ident {
        format_ident!("__SITE_{}", origin.0)
    }
}

#[derive(Default)]
pub struct Bodies {
    pub talkers: Vec<Talker>,
    pub sites: Vec<Site>,
    /// The roles that have a body, with its process unless the body or a helper of it is broken.
    pub processes: HashMap<Role, Option<Process>>,
    /// The roles whose body seems to be there under a misspelt name.
    pub misnamed: HashSet<Role>,
}

struct Helper {
    role: Role,
    is_async: bool,
    parameters: usize,
    progress: Progress,
}

enum Progress {
    Waiting(usize),
    Done(Option<Process>),
}

/// What the walks of all functions share.
struct Context<'a> {
    names: &'a mut Names,
    places: &'a mut Places,
    errors: &'a mut Errors,
    sites: Vec<Site>,
    helpers: HashMap<String, Helper>,
    /// The names of the module's own items.
    items: HashSet<String>,
    /// Functions that talk without a sound `#[role]`. What their callers do cannot be known.
    strays: HashSet<String>,
    /// The nodes that calls have copied.
    copied: usize,
}

pub fn lower(session: &mut Session, names: &mut Names, errors: &mut Errors) -> Bodies {
    let mut bodies = Bodies::default();
    let items = session.items.iter().flat_map(scope::value_names).collect();
    let places = &mut session.places;
    let mut cx = Context {
        names,
        places,
        errors,
        sites: Vec::new(),
        helpers: HashMap::new(),
        items,
        strays: HashSet::new(),
        copied: 0,
    };
    let mut ordinary = Vec::new();
    for mut function in std::mem::take(&mut session.functions) {
        match cx.classify(&mut function.item, &bodies.talkers) {
            Class::Talker(role, kind) => cx.admit(function, role, kind, &mut bodies),
            Class::Ordinary => ordinary.push(function),
            Class::Refused => {
                session.incomplete = true;
                cx.strays.insert(plain(&function.item.sig.ident));
                session.items.push(syn::Item::Fn(stub(function.item)));
            }
            Class::Duplicate => {}
        }
    }
    for function in ordinary {
        session.items.push(cx.pass_through(function, &mut bodies));
    }
    for index in cx.order(&mut bodies.talkers) {
        let talker = &mut bodies.talkers[index];
        let process = if talker.broken { None } else { Walk::function(&mut cx, index, talker) };
        match talker.kind {
            Kind::Body => drop(bodies.processes.insert(talker.role, process)),
            Kind::Helper => {
                let helper = cx.helpers.entry(plain(&talker.item.sig.ident));
                helper.and_modify(|helper| helper.progress = Progress::Done(process));
            }
        }
    }
    bodies.sites = cx.sites;
    bodies
}

/// A function with its signature alone, so that its callers still compile.
pub fn stub(mut item: ItemFn) -> ItemFn {
    item.block = syn::parse_quote!({ ::core::unreachable!() });
    item
}

/// Any other name may be an alias of a `Result`, and is left to rustc.
fn is_plainly_not_a_result(output: &ReturnType) -> bool {
    let ReturnType::Type(_, ty) = output else { return true };
    match &**ty {
        syn::Type::Path(path) => path.path.segments.last().is_some_and(|last| {
            let name = plain(&last.ident);
            name.starts_with(char::is_lowercase) || matches!(&*name, "Option" | "String" | "Vec")
        }),
        other => matches!(
            other,
            syn::Type::Array(_) | syn::Type::Never(_) | syn::Type::Reference(_) | syn::Type::Tuple(_)
        ),
    }
}

enum Class {
    Talker(Role, Kind),
    Ordinary,
    Refused,
    Duplicate,
}

impl Context<'_> {
    fn role_names(&self) -> impl Iterator<Item = &str> {
        self.names.roles().map(|role| self.names.role(role))
    }

    fn classify(&mut self, item: &mut ItemFn, talkers: &[Talker]) -> Class {
        let marks: Vec<_> = item.attrs.extract_if(.., |attr| attr.path().is_ident("role")).collect();
        let name = &item.sig.ident;
        let named_after = self.names.find_role(&plain(name));
        let talks = named_after.is_some() || !marks.is_empty();
        if talks
            && let Some(first) =
                talkers.iter().map(|talker| &talker.item.sig.ident).find(|first| *first == name)
        {
            self.errors.on(
                name,
                format!(
                    "`{name}` is already defined{}; the checker reads one version, whatever `#[cfg]` says",
                    aside(first.span())
                ),
            );
            return Class::Duplicate;
        }
        match (&marks[..], named_after) {
            ([], None) => Class::Ordinary,
            ([], Some(role)) => Class::Talker(role, Kind::Body),
            ([mark, ..], Some(role)) => {
                self.errors.on(mark, format!("`{name}` is a role's body, so it needs no `#[role]`"));
                Class::Talker(role, Kind::Body)
            }
            ([mark, more @ ..], None) => {
                let owner = mark.parse_args_with(<Ident as syn::ext::IdentExt>::parse_any);
                let Some(owner) = owner.ok().filter(|_| more.is_empty()) else {
                    self.errors.on(mark, "a helper belongs to one role, as in `#[role(client)]`");
                    return Class::Refused;
                };
                if let Some(role) = self.names.find_role(&plain(&owner)) {
                    return Class::Talker(role, Kind::Helper);
                }
                let meant = text::nearest(&plain(&owner), self.role_names()).map(String::from);
                self.errors.on(&owner, isosession_checker::Flaw::UnknownPeer(plain(&owner), meant));
                Class::Refused
            }
        }
    }

    fn admit(
        &mut self,
        Function { mut item, unparsed }: Function,
        role: Role,
        kind: Kind,
        bodies: &mut Bodies,
    ) {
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
        if let Some(FnArg::Receiver(receiver)) = sig.inputs.first() {
            self.errors.on(receiver, "a function that talks to peers is not a method, so it has no `self`");
            sig.inputs = std::mem::take(&mut sig.inputs).into_iter().skip(1).collect();
        }
        if kind == Kind::Helper {
            let progress = Progress::Waiting(bodies.talkers.len());
            self.helpers.insert(
                plain(&sig.ident),
                Helper { role, is_async: sig.asyncness.is_some(), parameters: sig.inputs.len(), progress },
            );
        }
        bodies.talkers.push(Talker { role, kind, item, broken: self.errors.count() > before });
    }

    /// An ordinary function cannot talk. One that tries has lost its `#[role]`, or is a misspelt body.
    fn pass_through(&mut self, Function { item, unparsed }: Function, bodies: &mut Bodies) -> syn::Item {
        if let Some((block, _)) = unparsed {
            let ItemFn { attrs, vis, sig, .. } = item;
            return syn::Item::Verbatim(quote::quote!(#(#attrs)* #vis #sig #block));
        }
        let Some(peer) = Walk::first_stray(self, &mut item.clone()) else { return syn::Item::Fn(item) };
        let name = plain(&item.sig.ident);
        let has_body =
            |role: Role| bodies.talkers.iter().any(|talker| talker.role == role && talker.kind == Kind::Body);
        let idle = self.names.roles().filter(|&role| !has_body(role)).map(|role| self.names.role(role));
        match text::nearest(&name, idle) {
            Some(meant) => {
                bodies.misnamed.extend(self.names.find_role(meant));
                self.errors.on(
                    &item.sig.ident,
                    format!("`{name}` is not a role of this session; did you mean `{meant}`?"),
                );
            }
            None => self.errors.on(&peer, Apart::Function.refusal(&format!("`{peer}`"))),
        }
        self.strays.insert(name);
        syn::Item::Fn(stub(item))
    }

    /// The talkers, each after the helpers that it calls. A helper that is reached too early is recursive.
    fn order(&self, talkers: &mut [Talker]) -> Vec<usize> {
        let mentioned = |block: &Block| {
            let mut found = Vec::new();
            macros::each_callee(block.to_token_stream(), &mut |ident| {
                if let Some(Helper { progress: Progress::Waiting(index), .. }) =
                    self.helpers.get(&plain(ident))
                {
                    found.push(*index);
                }
            });
            found
        };
        let (mut order, mut entered) = (Vec::new(), vec![false; talkers.len()]);
        let mut path = vec![(None, (0..talkers.len()).rev().collect::<Vec<_>>())];
        while let Some((index, pending)) = path.last_mut() {
            match pending.pop() {
                Some(next) if !std::mem::replace(&mut entered[next], true) => {
                    let calls = if self.helpers.is_empty() {
                        Vec::new()
                    } else {
                        mentioned(&talkers[next].item.block)
                    };
                    path.push((Some(next), calls));
                }
                Some(_) => {}
                None => {
                    order.extend(*index);
                    path.pop();
                }
            }
        }
        order
    }
}

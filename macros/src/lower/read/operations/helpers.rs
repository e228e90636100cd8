//! Calls of helpers, which are functions of the module or methods of one of its types.

use indexmap::IndexMap;
use isosession_checker::Role;
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, ExprMethodCall, Pat};

use crate::lower::read::bindings::Meaning;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Effects, ErrorUse, FnId, Node, Operation};
use crate::syntax::{call_of, is_one_of, peel, single, unraw};

pub struct Helper {
    pub id: FnId,
    pub role: Role,
    pub is_async: bool,
    /// For each parameter but `self`, its family if it is a member. `None` if `#[cfg]` may remove one.
    pub parameters: Option<Vec<Option<Role>>>,
    pub receiver: Receiver,
    /// Known once it has been read.
    pub effects: Option<Effects>,
}

/// How a helper is called, with the name of the type that it belongs to.
#[derive(Clone, PartialEq, Eq)]
pub enum Receiver {
    None,
    /// `Type::name(…)`
    Type(String),
    /// `value.name(…)`
    Value(String),
    /// `self.name(…)`, in another method of the handle. Any other call is a member of its own.
    Handle(String),
}

#[derive(Default)]
pub struct Helpers {
    by_id: IndexMap<FnId, Helper>,
    by_name: IndexMap<String, Vec<FnId>>,
}

impl Helpers {
    pub fn add(&mut self, name: String, helper: Helper) {
        self.by_name.entry(name).or_default().push(helper.id);
        self.by_id.insert(helper.id, helper);
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    pub fn get(&self, id: FnId) -> &Helper {
        &self.by_id[&id]
    }

    pub fn note_habits(&mut self, id: FnId, effects: Effects) {
        self.by_id.entry(id).and_modify(|helper| helper.effects = Some(effects));
    }

    pub fn named(&self, name: &str) -> impl Iterator<Item = &Helper> + use<'_> {
        self.by_name.get(name).into_iter().flatten().map(|id| self.get(*id))
    }

    pub fn function(&self, name: &str) -> Option<&Helper> {
        self.named(name).find(|helper| helper.receiver == Receiver::None)
    }
}

impl Reader<'_, '_> {
    /// The name of a function of the session's module.
    pub fn sibling<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        let (owner, name) = owned_name(expr)?;
        owner.map_or(!self.scope.has(&unraw(name)), |owner| owner == "self").then_some(name)
    }

    /// The helper that a path names.
    pub fn helper<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, FnId)> {
        if let Some(name) = self.sibling(expr) {
            return Some((name, self.cx.helpers.function(&unraw(name))?.id));
        }
        let (owner, name) = owned_name(expr)?;
        let owner = if owner? == "Self" { self.own_type.clone()? } else { unraw(owner?) };
        let found =
            self.cx.helpers.named(&unraw(name)).find(|it| it.receiver == Receiver::Type(owner.clone()));
        Some((name, found?.id))
    }

    /// The helpers that a call of a method may be. rustc confirms the guess, since a helper has one more parameter.
    pub fn helper_methods(&self, call: &ExprMethodCall, is_awaited: bool) -> Vec<FnId> {
        let (name, receiver) = (unraw(&call.method), single(&call.receiver).map(unraw).unwrap_or_default());
        if self.cx.helpers.named(&name).next().is_none() {
            return Vec::new();
        }
        let typed = |value| self.constructor(value).map(|ty| Meaning::Typed(outermost(ty)));
        let built = typed(&call.receiver).or_else(|| {
            let start = start_of_chain(&call.receiver)?;
            if is_awaited { Some(Meaning::Value) } else { typed(start) }
        });
        let meaning = built.as_ref().or(self.scope.meaning(&receiver));
        let is_own = |owner: &String| receiver == "self" && self.own_type.as_ref() == Some(owner);
        let fits = |helper: &&Helper| {
            let is_alike = helper.is_async == is_awaited
                && helper.parameters.as_ref().is_none_or(|it| it.len() == call.args.len());
            let is_callable = match self.owner {
                Some(owner) => owner.role == helper.role && helper.effects.is_some(),
                // In an ordinary function it is far likelier to be some other type's, as `push` is.
                None => is_awaited || self.own_type.is_some(),
            };
            match (&helper.receiver, meaning) {
                (Receiver::Value(owner), _) if is_own(owner) => true,
                (Receiver::Handle(owner), _) => is_own(owner) && is_alike && self.nested.is_none(),
                (Receiver::Value(owner), Some(Meaning::Typed(name))) => {
                    name == owner || name == "Self" && self.own_type.as_ref() == Some(owner)
                }
                (Receiver::Value(_), Some(Meaning::Value)) => is_alike && is_callable,
                _ => false,
            }
        };
        self.cx.helpers.named(&name).filter(fits).map(|helper| helper.id).collect()
    }

    /// Notes the written type of a variable, which tells whose methods are called on it.
    pub fn note_type(&mut self, pattern: &Pat, ty: TokenStream) {
        if let (Pat::Ident(name), false) = (pattern, self.cx.helpers.is_empty()) {
            let outermost = outermost(ty);
            if outermost != "_" {
                self.scope.extend(vec![(unraw(&name.ident), Meaning::Typed(outermost))]);
            }
        }
    }

    /// The same for a `let`, whose value may begin with its type, as `File::open(…)?` does.
    pub fn note_local_type(&mut self, pattern: &Pat, ty: Option<TokenStream>) {
        match (pattern, ty) {
            (Pat::Type(typed), _) => self.note_type(&typed.pat, typed.ty.to_token_stream()),
            (pattern, Some(ty)) => self.note_type(pattern, ty),
            _ => {}
        }
    }

    /// The path of the constructor that an expression calls.
    pub fn constructor(&self, expr: &Expr) -> Option<TokenStream> {
        match peel(expr) {
            _ if self.cx.helpers.is_empty() => None,
            Expr::Try(attempt) => self.constructor(&attempt.expr),
            Expr::Await(awaited) => self.constructor(&awaited.base),
            Expr::MethodCall(call) if is_one_of(&call.method, &["expect", "unwrap"]) => {
                self.constructor(&call.receiver)
            }
            Expr::Macro(call) if call.mac.path.is_ident("vec") => Some(quote::quote!(Vec)),
            Expr::Macro(call) if call.mac.path.is_ident("format") => Some(quote::quote!(String)),
            Expr::Struct(literal) => Some(literal.path.to_token_stream()),
            Expr::Call(call) => {
                let Expr::Path(path) = peel(&call.func) else { return None };
                let owner = unraw(&path.path.segments.iter().rev().nth(1)?.ident);
                let is_type =
                    owner.starts_with(char::is_uppercase) && !is_pointer(&owner) && owner != "Default";
                is_type.then(|| path.to_token_stream())
            }
            _ => None,
        }
    }

    /// Refuses `self.store`, where that is a peer and no field, as a sender that was kept in a struct would be.
    pub fn peer_as_a_field(&mut self, field: &syn::ExprField) -> bool {
        let (syn::Member::Named(word), Some(owner)) = (&field.member, &self.own_type) else { return false };
        let name = unraw(word);
        let is_peer = single(&field.base).is_some_and(|base| base == "self")
            && self.cx.names.find_role(&name).is_some()
            && self.cx.fields.get(owner).is_some_and(|fields| !fields.contains(&name));
        if is_peer && self.owner.is_some() {
            let message =
                format!("`{name}` is a peer, and no field of `{owner}`; write `{name}` without `self.`");
            self.cx.errors.on(field, message);
        } else if is_peer {
            self.stray.get_or_insert_with(|| word.clone());
        }
        is_peer
    }

    pub fn call_helper(&mut self, expr: &mut Expr, id: FnId, name: Ident, used: Use) {
        let is_awaited = matches!(peel(expr), Expr::Await(_));
        if let Expr::MethodCall(call) = call_of(expr)
            && self.helper_methods(call, is_awaited).len() > 1
        {
            let message = format!(
                "more than one `{name}` talks, and the macro cannot tell which this is; give the variable's type in its \
                 `let`, or rename one"
            );
            return self.cx.errors.on(&name, message);
        }
        let arguments = match call_of(expr) {
            Expr::Call(call) => &mut call.args,
            Expr::MethodCall(call) => {
                self.expr(&mut call.receiver, Use::Value);
                &mut call.args
            }
            _ => return,
        };
        let (parameters, given) = (self.cx.helpers.get(id).parameters.clone(), arguments.len());
        // rustc would count the hidden endpoint.
        if let Some(count) = parameters.as_ref().map(Vec::len).filter(|&count| count != given) {
            let plural = if count == 1 { "" } else { "s" };
            return self.cx.errors.on(&name, format!("`{name}` takes {count} argument{plural}, not {given}"));
        }
        let mut members = Vec::new();
        for (index, argument) in arguments.iter_mut().enumerate() {
            match parameters.as_ref().and_then(|parameters| parameters[index]) {
                Some(family) => members.extend(self.member_argument(argument, family)),
                None => self.expr(argument, Use::Value),
            }
        }
        let Some(effects) = self.cx.helpers.get(id).effects else {
            let message = format!("`{name}` is recursive, which the checker cannot follow; use a loop");
            return self.cx.errors.on(&name, message);
        };
        let error = match used {
            Use::Tried => ErrorUse::Propagated,
            Use::Unread => ErrorUse::Dropped,
            Use::Value | Use::Result => ErrorUse::Read,
        };
        self.counts.ignores_errors += usize::from(effects.ignores_errors);
        self.counts.polls += usize::from(effects.polls);
        self.counts.waits += usize::from(effects.waits);
        self.drops_errors |= error == ErrorUse::Dropped;
        let (cut, origin) = (self.cut(expr), self.cx.source_map.at(name.span()));
        self.code.push(Node::Operation(Operation::Helper { cut, helper: id, name, origin, error, members }));
    }
}

/// The call or the literal that a chain of methods begins with, as `Store::new()` in `Store::new().with(3)`.
fn start_of_chain(expr: &Expr) -> Option<&Expr> {
    match peel(expr) {
        Expr::Try(attempt) => start_of_chain(&attempt.expr),
        Expr::Await(awaited) => start_of_chain(&awaited.base),
        Expr::MethodCall(call) => start_of_chain(&call.receiver),
        start @ (Expr::Call(_) | Expr::Struct(_)) => Some(start),
        _ => None,
    }
}

/// The name of the type whose methods a value of this type has.
fn outermost(ty: TokenStream) -> String {
    fn words(tokens: TokenStream) -> Vec<String> {
        let each = |token| match token {
            TokenTree::Ident(word) => vec![unraw(&word)],
            TokenTree::Group(group) => words(group.stream()),
            _ => Vec::new(),
        };
        tokens.into_iter().flat_map(each).collect()
    }
    let is_type = |word: &String| !word.starts_with(char::is_lowercase) && !is_pointer(word);
    words(ty).into_iter().find(is_type).unwrap_or_default()
}

/// Whether a type's methods are those of what it holds.
fn is_pointer(name: &str) -> bool {
    ["Arc", "Box", "Pin", "Rc", "Ref", "RefMut"].contains(&name) || name.ends_with("Guard")
}

/// A path of one or two names.
fn owned_name(expr: &Expr) -> Option<(Option<&Ident>, &Ident)> {
    let Expr::Path(syn::ExprPath { qself: None, path, .. }) = peel(expr) else { return None };
    let mut names = path.segments.iter().rev().map(|segment| &segment.ident);
    let (name, owner) = (names.next()?, names.next());
    (names.next().is_none() && path.leading_colon.is_none()).then_some((owner, name))
}

//! The names that are in scope throughout a session's module: roles, tokens, labels, helpers and imports.

mod deferred_labels;
mod helpers;
mod imports;
mod peer_methods;
mod token_methods;

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use isosession_checker::{Role, Size, System, Token, text};
use proc_macro2::Ident;
use syn::{ImplItem, Item, Type};

use crate::parse::Session;
use crate::syntax::unraw;
use deferred_labels::deferred_labels;

pub use helpers::{Helper, HelperOwner, Helpers};
pub use imports::{Imports, SelectMacro, Timer, value_names};
pub use peer_methods::{PeerMethod, SizeQuery};
pub use token_methods::TokenMethod;

pub struct ModuleScope {
    /// Each role by name, with its size if it is a family. The entries are in the order of `Role::index`.
    roles: IndexMap<String, (Role, Option<Size>)>,
    tokens: HashMap<String, Token>,
    /// Each label, with the roles whose code sends it. A `None` among them means that the session's declarations
    /// mention the label.
    senders: HashMap<String, HashSet<Option<Role>>>,
    /// The labels that some role defers.
    pub deferred_labels: HashSet<String>,
    /// The names of all the module's functions and methods, whether they belong to a role or not.
    pub function_names: HashSet<String>,
    free_functions: HashSet<String>,
    pub helpers: Helpers,
    pub imports: Imports,
    /// The named fields of each type whose methods belong to a role, if the module shows all of them.
    pub fields: HashMap<String, HashSet<String>>,
    /// The names of the functions that were refused for using a peer without a valid `#[role]`. What their callers send
    /// and receive cannot be known.
    pub refused_functions: HashSet<String>,
}

impl ModuleScope {
    pub fn new(session: &Session, system: &System) -> Self {
        let role = |role| (system.names.role(role).to_owned(), (role, system.size(role)));
        let labels =
            session.payloads.spellings().map(|(_, payload)| (payload.label.clone(), HashSet::from([None])));
        let impl_items = session
            .items
            .iter()
            .flat_map(|item| if let Item::Impl(block) = item { &block.items[..] } else { &[] });
        let methods = impl_items
            .filter_map(|item| if let ImplItem::Fn(method) = item { Some(&method.sig) } else { None });
        let signatures = session.functions.iter().map(|function| &function.item.sig).chain(methods);
        let imports = Imports::of(&session.items);
        let is_open = |role| system.size(role) == Some(Size::Open);
        let may_defer = system.names.roles().any(is_open);
        Self {
            deferred_labels: if may_defer { deferred_labels(session, &imports) } else { HashSet::new() },
            roles: system.names.roles().map(role).collect(),
            tokens: system
                .names
                .tokens()
                .map(|token| (system.names.token(token).to_owned(), token))
                .collect(),
            senders: labels.collect(),
            function_names: signatures.map(|sig| unraw(&sig.ident)).collect(),
            free_functions: session
                .functions
                .iter()
                .map(|function| unraw(&function.item.sig.ident))
                .collect(),
            helpers: Helpers::default(),
            imports,
            fields: HashMap::new(),
            refused_functions: HashSet::new(),
        }
    }

    pub fn role(&self, name: &str) -> Option<Role> {
        self.roles.get(name).map(|&(role, _)| role)
    }

    /// The token of this name, unless a role has the name too.
    pub fn token(&self, name: &str) -> Option<Token> {
        self.tokens.get(name).copied().filter(|_| self.role(name).is_none())
    }

    /// Whether the module has a function, a constant, a static or an import of this name.
    pub fn has_value(&self, name: &str) -> bool {
        self.imports.has_value(name) || self.free_functions.contains(name)
    }

    /// Whether `name.method(…)` is meant for the token `name`. A method that tokens lack may be meant for a static of
    /// the same name.
    pub fn is_token_call(&self, name: &str, method: &Ident) -> bool {
        self.token(name).is_some() && (TokenMethod::named(method).is_some() || !self.imports.has_value(name))
    }

    /// The operation that `name.method(…)` seems to be, if `name` is a peer or a member. Many types have a `close`, so
    /// it counts only on a family of `[..]` whose name the module uses for nothing else.
    pub fn peer_method(&self, name: &str, method: &Ident) -> Option<PeerMethod> {
        let is_open = || self.role(name).is_some_and(|role| self.size(role) == Some(Size::Open));
        PeerMethod::named(method)
            .filter(|&method| method != PeerMethod::Close || is_open() && !self.imports.has_value(name))
    }

    pub fn roles(&self) -> impl Iterator<Item = (&str, Role)> {
        self.roles.iter().map(|(name, &(role, _))| (&**name, role))
    }

    pub fn role_name(&self, role: Role) -> &str {
        self.roles.get_index(role.index()).map_or("", |(name, _)| name)
    }

    /// The role whose name `name` seems to be a misspelling of.
    pub fn nearest_role(&self, name: &str) -> Option<String> {
        text::nearest(name, self.roles().map(|(name, _)| name)).map(String::from)
    }

    /// How many members a family has. `None` for a single role.
    pub fn size(&self, role: Role) -> Option<Size> {
        self.roles[role.index()].1
    }

    pub fn is_family(&self, role: Role) -> bool {
        self.size(role).is_some()
    }

    pub fn has_families(&self) -> bool {
        self.roles.values().any(|(_, size)| size.is_some())
    }

    /// The family that a parameter of this type is a member of, as in `w: worker`.
    pub fn family_of(&self, ty: &Type) -> Option<Role> {
        match ty {
            Type::Group(group) => self.family_of(&group.elem),
            Type::Path(path) => {
                self.role(&unraw(path.path.get_ident()?)).filter(|&role| self.is_family(role))
            }
            _ => None,
        }
    }

    pub fn add_sender(&mut self, label: &str, sender: Role) {
        self.senders.entry(label.to_owned()).or_default().insert(Some(sender));
    }

    pub fn is_label(&self, name: &str) -> bool {
        self.senders.contains_key(name)
    }

    /// Whether `name` is a label that the session declares, or that a role other than `receiver` sends.
    pub fn is_label_for(&self, name: &str, receiver: Role) -> bool {
        self.senders.get(name).is_some_and(|senders| senders.iter().any(|&sender| sender != Some(receiver)))
    }
}

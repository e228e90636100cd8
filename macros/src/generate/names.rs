//! The names of generated items, and the clashes between them.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Role, Size, StateId, System};
use proc_macro2::{Ident, Span};
use syn::Item;

use super::family::{HANDLES, is_host};
use super::ways::{camel_case, has_branches, message, numbered, ways};
use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::{Session, plain};
use crate::places::aside;

const FUNCTIONS: [&str; 3] = ["open", "run", "run_blocking"];
const ENDPOINTS: &str = "Endpoints";

const KEYWORDS: &[&str] = &[
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn", "else",
    "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let", "loop", "macro",
    "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return", "static", "struct", "trait",
    "true", "try", "type", "typeof", "unsafe", "unsized", "use", "virtual", "where", "while", "yield",
];

pub fn ident(name: &str) -> Ident {
    if KEYWORDS.contains(&name) {
        Ident::new_raw(name, Span::call_site())
    } else {
        Ident::new(name, Span::call_site())
    }
}

/// Refuses roles and items whose names the generated module needs. Tells whether `open` and `run` can be added.
pub fn check_module(session: &mut Session, bodies: &Bodies, is_served: bool, errors: &mut Errors) -> bool {
    let before = errors.count();
    let is_function =
        |name: &Ident| FUNCTIONS.contains(&&*plain(name)) || is_served && plain(name) == "serve";
    let module = &session.name;
    let taken = |name: &Ident| {
        format!("the name `{name}` is taken by the generated `{module}::{name}`; choose another")
    };
    let roles: IndexMap<String, &Ident> =
        session.roles.iter().map(|role| (plain(&role.line.name), &role.line.name)).collect();
    for name in session.roles.iter().map(|role| &role.line.name) {
        if is_function(name) || plain(name) == ENDPOINTS {
            errors.on(name, taken(name));
        }
    }
    let helpers = bodies
        .talkers
        .iter()
        .filter(|talker| talker.home.is_none())
        .map(|talker| &talker.item.sig.ident)
        .filter(|name| !roles.contains_key(&plain(name)));
    let functions = session
        .items
        .iter()
        .filter_map(|item| if let Item::Fn(item) = item { Some(&item.sig.ident) } else { None });
    for name in functions.chain(helpers).filter(|name| is_function(name)) {
        errors.on(name, taken(name));
    }
    for name in session.items.iter().filter_map(type_name).filter(|name| plain(name) == ENDPOINTS) {
        errors.on(name, taken(name));
    }
    let is_free = errors.count() == before;
    session.items.retain(|item| {
        let clash = type_name(item).and_then(|name| Some((name, roles.get(&plain(name))?)));
        if let Some((name, role)) = clash {
            errors.on(
                name,
                format!(
                    "the name `{name}` is taken by the module of the role's states{}",
                    aside(role.span())
                ),
            );
        }
        clash.is_none()
    });
    is_free
}

/// The user's inherent methods, each with the name of its type.
pub fn methods(session: &Session, bodies: &Bodies) -> BTreeSet<(String, String)> {
    let blocks =
        session.items.iter().filter_map(|item| if let Item::Impl(block) = item { Some(block) } else { None });
    let silent = blocks.filter(|block| block.trait_.is_none()).flat_map(|block| {
        block.items.iter().filter_map(move |item| {
            if let syn::ImplItem::Fn(it) = item { Some((block, &it.sig)) } else { None }
        })
    });
    let talking = bodies.talkers.iter().filter_map(|talker| Some((talker.home.as_ref()?, &talker.item.sig)));
    silent
        .chain(talking)
        .filter_map(|(block, sig)| Some((crate::lower::type_name(block)?, plain(&sig.ident))))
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

/// The names of one role's states.
pub struct StateNames {
    /// By state: its own name, and then its aliases.
    names: Vec<Vec<String>>,
}

impl StateNames {
    pub fn new(session: &Session, system: &System, role: Role, errors: &mut Errors) -> Self {
        let machine = system.machine(role);
        let mut names = vec![Vec::new(); machine.states().len()];
        // Each name in use, with the state that it stands for and whether it is that state's enum.
        let mut taken: IndexMap<String, (Option<StateId>, bool)> = IndexMap::new();
        let end = machine.states().find(|(_, state)| state.is_end()).map(|(id, _)| id);
        let branches = |id: StateId| has_branches(machine.state(id));
        taken.insert("End".into(), (end, false));
        taken.insert("Start".into(), (Some(StateId::START), false));
        if branches(StateId::START) {
            taken.insert("StartBranch".into(), (Some(StateId::START), true));
        }
        if system.size(role) == Some(Size::Open) {
            taken.extend(HANDLES.map(|name| (name.into(), (None, false))));
        }
        end.into_iter().for_each(|end| names[end.index()].push("End".to_owned()));

        for (id, name) in
            machine.states().flat_map(|(id, state)| state.names.iter().map(move |name| (id, name)))
        {
            let mut wanted = vec![(name.clone(), (Some(id), false))];
            wanted.extend(branches(id).then(|| (format!("{name}Branch"), (Some(id), true))));
            if let Some((clash, _)) =
                wanted.iter().find(|(name, own)| taken.get(name).is_some_and(|other| other != own))
            {
                let (module, span) = (system.names.role(role), session.states[name].name.span());
                errors.at(
                    span,
                    format!(
                        "the name `{clash}` is taken by the generated `{module}::{clash}`; rename this state"
                    ),
                );
            } else if !names[id.index()].contains(name) {
                taken.extend(wanted);
                names[id.index()].push(name.clone());
            }
        }
        if !names[0].iter().any(|name| name == "Start") {
            names[0].push("Start".into());
        }

        let mut repeats: IndexMap<String, usize> = IndexMap::new();
        for edge in machine.states().flat_map(|(_, state)| state.summands()) {
            while names[edge.next.index()].is_empty() {
                let stem = match message(&edge.act) {
                    Some((_, label, _)) => format!("After{}", camel_case(system.names.label(label))),
                    None if edge.act.is_wait() => "AfterClosed".into(),
                    None => "AfterEvent".into(),
                };
                let count = repeats.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1);
                let name = numbered(&stem, *count);
                let both = [name.clone(), format!("{name}Branch")];
                if both.iter().all(|name| !taken.contains_key(name)) {
                    taken.extend(both.map(|name| (name, (Some(edge.next), false))));
                    names[edge.next.index()].push(name);
                }
            }
        }
        if !is_host(system, role) {
            check_methods(session, system, role, errors);
        }
        Self { names }
    }

    pub fn name(&self, state: StateId) -> &str {
        &self.names[state.index()][0]
    }

    pub fn aliases(&self, state: StateId) -> &[String] {
        &self.names[state.index()][1..]
    }
}

fn check_methods(session: &Session, system: &System, role: Role, errors: &mut Errors) {
    let mut reported = IndexSet::new();
    for (_, state) in system.machine(role).states().filter(|(_, state)| state.summands().len() > 1) {
        let mut methods = IndexMap::new();
        for way in ways(&system.names, state).into_iter().filter(|way| way.variant.is_none()) {
            let Some((_, label, _)) = message(&way.summand.act) else { continue };
            let (label, name) = (system.names.label(label), way.method);
            if let Some(other) = methods.insert(name.clone(), label)
                && reported.insert(name.clone())
            {
                let message = format!(
                    "the labels `{other}` and `{label}` would both make the method `{name}`; rename one"
                );
                errors.push(session.places.error(way.summand.origin, message));
            }
        }
    }
}

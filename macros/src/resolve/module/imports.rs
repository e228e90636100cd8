//! What a module's items and `use` declarations bring into scope, and which of those names are tokio's.

use std::collections::{HashMap, HashSet};

use syn::{Expr, Item, UseTree};

use crate::syntax::unraw;

/// The pseudo-name under which a `use …::*` is recorded among a scope's names. It cannot clash with an identifier.
pub const GLOB: &str = "*";

/// Tokio's `sleep` or `sleep_until`. Calling one has no side effect, so a generated `select!` may delay creating the
/// timer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timer {
    Sleep,
    SleepUntil,
}

/// Which macro the path of a `select!` refers to.
pub enum SelectMacro {
    Tokio(syn::Path),
    /// Some other macro that the user has imported.
    Imported(syn::Path),
    /// No import of `select` is visible. That is no error: a `select!` on peers is rewritten, so no such macro needs to
    /// exist.
    Unknown,
}

pub struct Imports {
    /// The names of the module's constants, statics, functions and imports.
    values: HashSet<String>,
    /// Each path by which the module can name one of tokio's timers.
    timers: HashMap<Vec<String>, Timer>,
    has_tokios_select: bool,
}

impl Imports {
    pub fn of(items: &[Item]) -> Self {
        let values = items.iter().flat_map(value_names).collect();
        let mut imports = Self { values, timers: HashMap::new(), has_tokios_select: false };
        imports.add_timers(&["tokio".into()], "tokio");
        for item in items {
            let Item::Use(item) = item else { continue };
            each_import(&item.tree, &[], &mut |path, alias| {
                imports.has_tokios_select |= alias == "select" && path.len() > 1 && path[0] == "tokio";
                // Skip an import that has attributes, since a `#[cfg]` may choose between tokio's timer and a mock.
                if item.attrs.is_empty() {
                    imports.add_timers(path, alias);
                }
            });
        }
        imports
    }

    fn add_timers(&mut self, path: &[String], alias: &str) {
        for (name, timer) in [("sleep", Timer::Sleep), ("sleep_until", Timer::SleepUntil)] {
            if let Some(rest) = ["tokio", "time", name].map(String::from).strip_prefix(path) {
                self.timers.insert([&[alias.to_owned()], rest].concat(), timer);
            }
        }
    }

    pub fn has_value(&self, name: &str) -> bool {
        self.values.contains(name)
    }

    /// The timer that `future` makes, if it is a call of tokio's `sleep` or `sleep_until`. `is_local` tells whether the
    /// function around the call declares a name.
    pub fn timer(&self, future: &Expr, is_local: impl Fn(&str) -> bool) -> Option<Timer> {
        let Expr::Call(call) = future else { return None };
        let Expr::Path(function) = &*call.func else { return None };
        let path: Vec<_> = function.path.segments.iter().map(|segment| unraw(&segment.ident)).collect();
        let is_shadowed = is_local(&path[0]) || is_local(GLOB);
        self.timers
            .get(&path)
            .copied()
            .filter(|_| call.args.len() == 1 && function.qself.is_none() && !is_shadowed)
    }

    /// Works out which macro a `select!` written with this path refers to. `is_local` says that the enclosing function
    /// imports `select` itself.
    pub fn select_macro(&self, path: &syn::Path, is_local: bool) -> SelectMacro {
        let is_imported = path.get_ident().is_some() && (is_local || self.has_value("select"));
        let is_tokios = path.segments.len() == 2 && path.segments[0].ident == "tokio";
        if is_tokios || is_imported && self.has_tokios_select {
            SelectMacro::Tokio(path.clone())
        } else if is_imported {
            SelectMacro::Imported(path.clone())
        } else {
            SelectMacro::Unknown
        }
    }
}

/// Visits the full path of each thing that a `use` imports, with the name that it gets. Globs are skipped.
fn each_import(tree: &UseTree, prefix: &[String], visit: &mut dyn FnMut(&[String], &str)) {
    let (name, alias) = match tree {
        UseTree::Path(step) => {
            return each_import(&step.tree, &[prefix, &[unraw(&step.ident)]].concat(), visit);
        }
        UseTree::Group(group) => return group.items.iter().for_each(|tree| each_import(tree, prefix, visit)),
        UseTree::Glob(_) => return,
        UseTree::Name(leaf) => (unraw(&leaf.ident), None),
        UseTree::Rename(leaf) => (unraw(&leaf.ident), Some(unraw(&leaf.rename))),
    };
    let path: Vec<String> = prefix.iter().cloned().chain((name != "self").then_some(name)).collect();
    if let Some(alias) = alias.as_ref().or(path.last()) {
        visit(&path, alias);
    }
}

/// The names of the functions, constants, statics and imports that an item brings into scope. A `use …::*` gives
/// [`GLOB`].
pub fn value_names(item: &Item) -> Vec<String> {
    fn imported(tree: &UseTree) -> Vec<String> {
        match tree {
            UseTree::Path(path) => imported(&path.tree),
            UseTree::Name(name) => vec![unraw(&name.ident)],
            UseTree::Rename(rename) => vec![unraw(&rename.rename)],
            UseTree::Group(group) => group.items.iter().flat_map(imported).collect(),
            UseTree::Glob(_) => vec![GLOB.to_owned()],
        }
    }
    match item {
        Item::Const(item) => vec![unraw(&item.ident)],
        Item::Fn(item) => vec![unraw(&item.sig.ident)],
        Item::Static(item) => vec![unraw(&item.ident)],
        Item::Use(item) => imported(&item.tree),
        _ => Vec::new(),
    }
}

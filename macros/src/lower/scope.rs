//! The local names in force, which shadow peers and helpers.

use std::collections::HashMap;

use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Item, Pat, PatIdent, UseTree};

use crate::parse::plain;

#[derive(Default)]
pub struct Scope {
    stack: Vec<String>,
    counts: HashMap<String, usize>,
}

#[derive(Clone, Copy)]
pub struct Mark(usize);

impl Scope {
    pub fn has(&self, name: &str) -> bool {
        self.counts.get(name).is_some_and(|&count| count > 0)
    }

    pub fn mark(&self) -> Mark {
        Mark(self.stack.len())
    }

    pub fn unwind(&mut self, mark: Mark) {
        for name in self.stack.drain(mark.0..) {
            self.counts.entry(name).and_modify(|count| *count -= 1);
        }
    }

    pub fn add(&mut self, name: String) {
        *self.counts.entry(name.clone()).or_default() += 1;
        self.stack.push(name);
    }

    pub fn bind(&mut self, pattern: &mut Pat) {
        self.visit_pat_mut(pattern);
    }
}

impl VisitMut for Scope {
    fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
        self.add(plain(&pattern.ident));
        visit_mut::visit_pat_ident_mut(self, pattern);
    }

    fn visit_expr_mut(&mut self, _: &mut Expr) {}
}

/// The names that an item may define as values.
pub fn value_names(item: &Item) -> Vec<String> {
    match item {
        Item::Const(item) => vec![plain(&item.ident)],
        Item::Fn(item) => vec![plain(&item.sig.ident)],
        Item::Static(item) => vec![plain(&item.ident)],
        Item::Use(item) => imported(&item.tree),
        _ => Vec::new(),
    }
}

fn imported(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => imported(&path.tree),
        UseTree::Name(name) => vec![plain(&name.ident)],
        UseTree::Rename(rename) => vec![plain(&rename.rename)],
        UseTree::Group(group) => group.items.iter().flat_map(imported).collect(),
        UseTree::Glob(_) => Vec::new(),
    }
}

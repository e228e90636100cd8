//! The local names in force, which shadow peers and helpers.

use indexmap::IndexMap;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Item, Pat, PatIdent, UseTree};

use crate::lower::tree::{Arrival, FlagId, MemberId, ResultOf, SiteId};
use crate::syntax::unraw;

/// What a name holds, when that is a whole message.
#[derive(Clone)]
pub struct Message {
    pub site: SiteId,
    /// Outermost first.
    pub layers: Vec<Layer>,
}

/// A `Result` or an `Option` around a message.
#[derive(Clone, Copy)]
pub struct Layer {
    pub wrapper: Wrapper,
    pub miss: Miss,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    Result,
    Option,
    /// `(member, message)`, from a family.
    Pair,
}

/// What an `Err` or a `None` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    /// The session has aborted, so nothing more is owed.
    Failure,
    Closed,
    TimedOut,
    /// A pair has no other case.
    Never,
}

impl Miss {
    pub fn arrival(self) -> Option<Arrival> {
        match self {
            Self::Failure | Self::Never => None,
            Self::Closed => Some(Arrival::Closed),
            Self::TimedOut => Some(Arrival::TimedOut),
        }
    }
}

/// What a local name holds.
#[derive(Clone)]
pub enum Meaning {
    Value,
    /// The `Result` of a send or a helper, and it cannot change.
    ResultOf(ResultOf),
    Message(Message),
    Member(MemberId),
    /// The variable of `for i in 0..worker.len()`, with the name for `worker[i]`.
    LoopIndex(MemberId),
    Flag(FlagId),
    /// A value whose type is written, with the name of that type.
    Typed(String),
}

/// New names. A later one hides an earlier.
pub type Bindings = Vec<(String, Meaning)>;

#[derive(Default)]
pub struct Scope {
    stack: Vec<String>,
    meanings: IndexMap<String, Vec<Meaning>>,
}

#[derive(Clone, Copy)]
pub struct Mark(usize);

impl Scope {
    pub fn has(&self, name: &str) -> bool {
        self.meanings.get(name).is_some_and(|meanings| !meanings.is_empty())
    }

    pub fn meaning(&self, name: &str) -> Option<&Meaning> {
        self.meanings.get(name)?.last()
    }

    pub fn message(&self, name: &str) -> Option<&Message> {
        if let Meaning::Message(message) = self.meaning(name)? { Some(message) } else { None }
    }

    pub fn member(&self, name: &str) -> Option<MemberId> {
        if let Meaning::Member(id) = self.meaning(name)? { Some(*id) } else { None }
    }

    pub fn outcome(&self, name: &str) -> Option<&ResultOf> {
        if let Meaning::ResultOf(outcome) = self.meaning(name)? { Some(outcome) } else { None }
    }

    pub fn mark(&self) -> Mark {
        Mark(self.stack.len())
    }

    pub fn unwind(&mut self, mark: Mark) {
        for name in self.stack.drain(mark.0..) {
            self.meanings.entry(name).or_default().pop();
        }
    }

    pub fn add(&mut self, name: String) {
        self.extend(vec![(name, Meaning::Value)]);
    }

    pub fn extend(&mut self, bindings: Bindings) {
        for (name, meaning) in bindings {
            self.meanings.entry(name.clone()).or_default().push(meaning);
            self.stack.push(name);
        }
    }

    pub fn bind(&mut self, pattern: &mut Pat) {
        self.extend(bindings(Some(pattern)));
    }
}

pub fn bindings(pattern: Option<&mut Pat>) -> Bindings {
    struct Finder(Bindings);

    impl VisitMut for Finder {
        fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
            self.0.push((unraw(&pattern.ident), Meaning::Value));
            visit_mut::visit_pat_ident_mut(self, pattern);
        }

        fn visit_expr_mut(&mut self, _: &mut Expr) {}
        fn visit_block_mut(&mut self, _: &mut syn::Block) {}
    }

    let mut finder = Finder(Bindings::new());
    pattern.into_iter().for_each(|pattern| finder.visit_pat_mut(pattern));
    finder.0
}

/// The names that an item may define as values.
pub fn value_names(item: &Item) -> Vec<String> {
    match item {
        Item::Const(item) => vec![unraw(&item.ident)],
        Item::Fn(item) => vec![unraw(&item.sig.ident)],
        Item::Static(item) => vec![unraw(&item.ident)],
        Item::Use(item) => imported(&item.tree),
        _ => Vec::new(),
    }
}

/// In scope where a block imports names that cannot be listed.
pub const GLOB: &str = "*";

pub fn has_glob(item: &Item) -> bool {
    fn is_in(tree: &UseTree) -> bool {
        match tree {
            UseTree::Path(path) => is_in(&path.tree),
            UseTree::Group(group) => group.items.iter().any(is_in),
            tree => matches!(tree, UseTree::Glob(_)),
        }
    }
    matches!(item, Item::Use(item) if is_in(&item.tree))
}

fn imported(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => imported(&path.tree),
        UseTree::Name(name) => vec![unraw(&name.ident)],
        UseTree::Rename(rename) => vec![unraw(&rename.rename)],
        UseTree::Group(group) => group.items.iter().flat_map(imported).collect(),
        UseTree::Glob(_) => Vec::new(),
    }
}

pub fn imports_tokios_select(item: &Item) -> bool {
    let Item::Use(syn::ItemUse { tree: UseTree::Path(path), .. }) = item else { return false };
    path.ident == "tokio" && imported(&path.tree).iter().any(|name| name == "select")
}

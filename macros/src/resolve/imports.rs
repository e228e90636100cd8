//! Tells tokio's own `sleep` from other futures. Making one has no effect, so a `select!` may put that off.

use std::collections::HashMap;

use syn::{Expr, Item, UseTree};

use crate::lower::read::bindings::{GLOB, Scope};
use crate::lower::tree::Timer;
use crate::syntax::unraw;

const SLEEPS: [(&str, Timer); 2] = [("sleep", Timer::Sleep), ("sleep_until", Timer::SleepUntil)];

/// The paths by which the module can name one of [`SLEEPS`].
pub struct Sleeps(HashMap<Vec<String>, Timer>);

impl Sleeps {
    pub fn of(items: &[Item]) -> Self {
        let mut sleeps = Self(HashMap::new());
        sleeps.import(&["tokio".into()], "tokio".into());
        for item in items {
            // `#[cfg]` may choose between tokio's and a stand-in.
            if let Item::Use(item) = item
                && item.attrs.is_empty()
            {
                sleeps.follow(&item.tree, Vec::new());
            }
        }
        sleeps
    }

    fn follow(&mut self, tree: &UseTree, mut path: Vec<String>) {
        let (name, alias) = match tree {
            UseTree::Path(step) => return self.follow(&step.tree, [path, vec![unraw(&step.ident)]].concat()),
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.follow(tree, path.clone()));
            }
            UseTree::Glob(_) => return,
            UseTree::Name(it) => (unraw(&it.ident), None),
            UseTree::Rename(it) => (unraw(&it.ident), Some(unraw(&it.rename))),
        };
        path.extend((name != "self").then_some(name));
        if let Some(alias) = alias.or_else(|| path.last().cloned()) {
            self.import(&path, alias);
        }
    }

    fn import(&mut self, path: &[String], alias: String) {
        for (name, timer) in SLEEPS {
            if let Some(rest) = ["tokio", "time", name].map(String::from).strip_prefix(path) {
                self.0.insert([std::slice::from_ref(&alias), rest].concat(), timer);
            }
        }
    }

    pub fn timer(&self, future: &Expr, scope: &Scope) -> Option<Timer> {
        let Expr::Call(call) = future else { return None };
        let Expr::Path(function) = &*call.func else { return None };
        let path: Vec<_> = function.path.segments.iter().map(|segment| unraw(&segment.ident)).collect();
        let is_shadowed = scope.has(&path[0]) || scope.has(GLOB);
        self.0
            .get(&path)
            .copied()
            .filter(|_| call.args.len() == 1 && function.qself.is_none() && !is_shadowed)
    }
}

//! What the paper's types, expressions and processes all need: identifiers, sets of free variables, and recursion that
//! cannot overflow the stack.

use std::rc::Rc;

/// The variables that a syntax tree uses but does not bind, sorted. Trees with the same variables share one list where
/// they can.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct FreeVariables(Option<Rc<[Name]>>);

impl FreeVariables {
    pub fn one(name: &Name) -> Self {
        Self(Some(Rc::new([name.clone()])))
    }

    pub fn names(&self) -> &[Name] {
        self.0.as_deref().unwrap_or_default()
    }

    pub fn has(&self, name: &str) -> bool {
        self.names().binary_search_by(|own| (**own).cmp(name)).is_ok()
    }

    pub fn union<'a>(sets: impl IntoIterator<Item = &'a FreeVariables>) -> Self {
        let mut sets = sets.into_iter().filter(|set| !set.names().is_empty());
        let (Some(first), mut rest) =
            (sets.next(), sets.flat_map(FreeVariables::names).cloned().collect::<Vec<_>>())
        else {
            return Self::default();
        };
        if rest.iter().all(|name| first.has(name)) {
            return first.clone();
        }
        rest.extend_from_slice(first.names());
        rest.sort_unstable();
        rest.dedup();
        Self(Some(rest.into()))
    }

    pub fn without(&self, name: &str) -> Self {
        if self.has(name) {
            Self(Some(self.names().iter().filter(|own| ***own != *name).cloned().collect()))
        } else {
            self.clone()
        }
    }
}

/// The name of a participant, a label or a variable.
pub type Name = Rc<str>;

/// Runs `level`, one recursive call on a syntax tree. It moves to a new stack when the current one is nearly full, so
/// that a deep tree cannot overflow it.
pub(crate) fn with_enough_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

//! The lexical scopes of one function, and the ids by which pieces of its syntax are looked up.

use std::collections::HashMap;
use std::ops::Range;

use proc_macro2::Ident;
use syn::{Block, ExprMethodCall, Macro};

/// The identity of a node in a function's syntax. syn's nodes carry no ids, so this is an address on the heap.
///
/// The address is that of something which the node owns, so it stays the same when the node is moved. A clone of the
/// node has another id, and is unknown to the resolver.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

impl NodeId {
    /// The id of an identifier in a path or in a pattern. syn keeps both in a `Box` or a `Vec`, so the address is
    /// stable.
    pub fn of_ident(ident: &Ident) -> Self {
        Self(std::ptr::from_ref(ident).addr())
    }

    pub fn of_method_call(call: &ExprMethodCall) -> Self {
        Self(std::ptr::from_ref(&*call.receiver).addr())
    }

    pub fn of_macro(call: &Macro) -> Self {
        call.path.segments.first().map_or(Self(0), |first| Self::of_ident(&first.ident))
    }

    /// The id of a block, which is the address of its statements. All empty blocks have the same id.
    pub fn of_block(block: &Block) -> Self {
        Self(block.stmts.as_ptr().addr())
    }
}

/// The index of a variable, or of an item in a block, among those that one function declares.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LocalId(pub usize);

/// The local variable that one use of a name refers to.
#[derive(Clone, Copy)]
pub struct Binding {
    pub local: LocalId,
    /// Whether the name was passed to an unknown macro after its declaration. That macro may have declared a new
    /// variable of the same name.
    pub may_be_shadowed: bool,
}

/// A position in a function, which decides the local variables that are visible. It advances at each declaration and at
/// the end of each block.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope(usize);

/// Every name that a function declares, with the places where it is visible.
#[derive(Default)]
pub struct Scopes {
    /// The declarations of each name, in the order written.
    by_name: HashMap<String, Vec<(Binding, Range<Scope>)>>,
    /// The declarations that are still visible, innermost last, each as its name and its index in `by_name`.
    open: Vec<(String, usize)>,
    current: Scope,
}

/// How many declarations were visible on entering a block. [`Scopes::close`] hides the later ones at the block's end.
pub struct Depth(usize);

impl Scopes {
    pub fn current(&self) -> Scope {
        self.current
    }

    pub fn declare(&mut self, name: String, binding: Binding) {
        self.current.0 += 1;
        let declarations = self.by_name.entry(name.clone()).or_default();
        self.open.push((name, declarations.len()));
        declarations.push((binding, self.current..Scope(usize::MAX)));
    }

    pub fn depth(&self) -> Depth {
        Depth(self.open.len())
    }

    /// Ends the visibility of everything that has been declared since `depth` was taken.
    pub fn close(&mut self, depth: Depth) {
        self.current.0 += 1;
        for (name, index) in self.open.drain(depth.0..) {
            self.by_name.entry(name).or_default()[index].1.end = self.current;
        }
    }

    pub fn lookup(&self, name: &str, scope: Scope) -> Option<Binding> {
        self.by_name
            .get(name)?
            .iter()
            .rfind(|(_, visible)| visible.contains(&scope))
            .map(|&(binding, _)| binding)
    }

    /// Every local that the function declares with this name, in any scope.
    pub fn all_named(&self, name: &str) -> impl Iterator<Item = LocalId> {
        self.by_name.get(name).into_iter().flatten().map(|(binding, _)| binding.local)
    }
}

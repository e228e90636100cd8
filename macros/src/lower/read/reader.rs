//! The state of the [`Reader`], and its methods that build the tree.

use std::collections::HashMap;

use isosession_checker::{Names, Role};
use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::{Expr, Pat};

use super::meanings::{Meaning, Meanings};
use crate::errors::Errors;
use crate::lower::tree::{
    Effects, FlagId, Fragment, FrameId, Node, Pattern, Placeholder, Sequence, Site, Tree,
};
use crate::resolve::{
    Binding, FnId, LocalId, LocalKind, ModuleScope, Resolution, Scope, TokenScanner, UncheckedCode,
};
use crate::source_map::SourceMap;
use crate::syntax::sole_ident;

/// What the readers of all of a session's functions share.
pub struct Context<'a> {
    pub module: &'a ModuleScope,
    pub names: &'a mut Names,
    pub source_map: &'a mut SourceMap,
    pub errors: &'a mut Errors,
    pub sites: Vec<Site>,
    /// The effects of each function that has been read. A helper that is missing when it is called is recursive.
    pub effects: HashMap<FnId, Effects>,
}

/// The function that is being read.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: FnId,
    pub role: Role,
    pub is_async: bool,
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Value,
    /// The function returns the value.
    Result,
    /// If the value is an error, control goes no further.
    Tried,
    /// If the value is an error, nothing looks at which error it is.
    Unread,
    /// The value is assigned to this flag, and every branch gives a literal.
    Assigned(FlagId),
}

/// What encloses the code that is being read.
pub struct Surroundings {
    /// The outermost closure, `async` block or item, if there is one.
    pub nested: Option<UncheckedCode>,
    /// The loops and labelled blocks, innermost last.
    pub frames: Vec<Frame>,
    /// Whether the tree shows everything that can run after this code. It does not in a guard, for example.
    pub knows_successors: bool,
}

/// A loop or a labelled block that is being read.
pub struct Frame {
    pub id: FrameId,
    pub label: Option<String>,
    pub is_loop: bool,
    /// What becomes of the value of a `break`.
    pub used: Use,
    /// The counts on entering the frame.
    pub counts: Counts,
    /// Whether the frame's tokens seem to hold an operation. This is only computed where a `select!` may ask.
    pub may_have_operations: bool,
    /// The jumps out of this frame that are visible among the tokens of macro calls.
    pub jumps_in_macros: Vec<JumpInMacro>,
}

pub struct JumpInMacro {
    pub keyword: Ident,
    pub macro_name: String,
}

/// Running totals of what has been read. Comparing them before and after a piece of code shows what that code holds.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    /// Sends, receives and calls of helpers.
    pub operations: usize,
    /// Each `return`, `break` and `continue`.
    pub exits: usize,
    pub aborts: usize,
    pub flag_assignments: usize,
    /// Operations after whose failure control can go on.
    pub ignores_errors: usize,
    /// Operations that do not wait, such as posts, and queries of whether a peer is gone.
    pub polls: usize,
    pub waits: usize,
    pub macros: usize,
    /// Macro calls that may hide a jump.
    pub opaque_macros: usize,
}

impl Counts {
    /// The number of things that decide where a run goes, short of an abort.
    pub fn steering(self) -> usize {
        self.operations + self.exits
    }

    pub fn effects(self) -> usize {
        self.steering() + self.aborts
    }
}

/// Reads one function.
pub struct Reader<'a, 'b> {
    pub cx: &'a mut Context<'b>,
    pub owner: Owner,
    pub resolution: Resolution,
    pub meanings: Meanings,
    pub context: Surroundings,
    pub counts: Counts,
    /// The tree so far. Its `nodes` are those of the innermost sequence that is being read.
    pub tree: Tree,
    last_placeholder: Placeholder,
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(cx: &'a mut Context<'b>, owner: Owner, resolution: Resolution) -> Self {
        Self {
            cx,
            owner,
            resolution,
            meanings: Meanings::default(),
            context: Surroundings { nested: None, frames: Vec::new(), knows_successors: true },
            counts: Counts::default(),
            tree: Tree::empty(),
            last_placeholder: Placeholder(0),
        }
    }

    /// Whether the current code runs in step with its function, unlike a closure or an `async` block.
    pub fn is_outside_closures(&self) -> bool {
        self.context.nested.is_none()
    }

    /// What the variable that an expression consists of holds, if that matters to the check.
    pub fn meaning(&self, expr: &Expr) -> Option<&Meaning> {
        self.meanings.get(self.resolution.binding(sole_ident(expr)?)?)
    }

    /// Records what the variable that a pattern declares holds.
    pub fn define(&mut self, variable: &Ident, meaning: Meaning) {
        if let Some(binding) = self.resolution.binding(variable) {
            self.meanings.set(binding.local, meaning);
        }
    }

    pub fn scanner(&self, scope: Scope) -> TokenScanner<'_, impl Fn(LocalId) -> LocalKind> {
        let kind_of = |local| match self.meanings.get(Binding { local, may_be_shadowed: false }) {
            Some(Meaning::Member(member)) => LocalKind::Member(self.tree.members[member.0].family),
            Some(Meaning::Message(_)) => LocalKind::Message,
            _ => LocalKind::Other,
        };
        TokenScanner { module: self.cx.module, resolution: &self.resolution, scope, kind_of }
    }

    /// Whether some syntax seems to hold an operation, to judge by its tokens.
    pub fn may_have_operations(&self, syntax: &impl ToTokens, scope: Scope) -> bool {
        !self.scanner(scope).scan(syntax.to_token_stream()).operations.is_empty()
    }

    pub fn push(&mut self, node: Node) {
        self.tree.nodes.push(node);
    }

    pub fn placeholder(&mut self) -> Placeholder {
        self.last_placeholder.0 += 1;
        self.last_placeholder
    }

    /// Takes an expression out of the syntax, and leaves a placeholder. Nested code is never rewritten, so it stays.
    pub fn cut(&mut self, expr: &mut Expr) -> Fragment {
        let (placeholder, span) =
            (self.placeholder(), sole_ident(expr).map_or_else(Span::call_site, Ident::span));
        let mut syntax = Expr::Verbatim(placeholder.ident(span).into_token_stream());
        if self.is_outside_closures() {
            std::mem::swap(expr, &mut syntax);
        }
        Fragment { placeholder, syntax: Box::new(syntax) }
    }

    /// Like [`Self::cut`], for a pattern that has been read as `syntax`.
    pub fn cut_pattern(&mut self, written: &mut Pat, syntax: Pattern) -> Fragment<Pattern> {
        let placeholder = self.placeholder();
        if self.is_outside_closures() {
            *written = Pat::Verbatim(placeholder.tokens());
        }
        Fragment { placeholder, syntax }
    }

    /// Collects the nodes that `read` adds as a sequence of their own.
    pub fn sequence(&mut self, read: impl FnOnce(&mut Self)) -> Sequence {
        let outer = std::mem::take(&mut self.tree.nodes);
        read(self);
        std::mem::replace(&mut self.tree.nodes, outer)
    }

    /// Reads code from which control can go to places that the tree does not show.
    pub fn with_unknown_successors<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context.knows_successors, false);
        let result = read(self);
        self.context.knows_successors = outer;
        result
    }

    /// Reads a closure, an `async` block or an item, only to refuse any use of a peer in it. It adds no nodes.
    pub fn nested(&mut self, kind: UncheckedCode, read: impl FnOnce(&mut Self)) {
        let inner = Surroundings {
            nested: self.context.nested.or(Some(kind)),
            frames: Vec::new(),
            knows_successors: false,
        };
        let (outer, counts) = (std::mem::replace(&mut self.context, inner), self.counts);
        self.sequence(read);
        (self.context, self.counts) = (outer, counts);
    }
}

//! The [`Reader`], which turns one function into a tree of its control flow, sends and receives: its state and basic
//! methods.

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

/// The inputs and state that are shared while each of a session's functions is turned into its control-flow tree.
pub struct Context<'a> {
    pub module: &'a ModuleScope,
    pub names: &'a mut Names,
    pub source_map: &'a mut SourceMap,
    pub errors: &'a mut Errors,
    pub sites: Vec<Site>,
    /// How each function processed so far waits and treats errors. Helpers come before their callers, so one that is
    /// missing here when it is called must be recursive.
    pub effects: HashMap<FnId, Effects>,
}

/// The function whose control-flow tree is being built, and the role that it belongs to.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: FnId,
    pub role: Role,
    pub is_async: bool,
    /// Whether the function returns a `Result`. One that uses only tokens need not.
    pub can_fail: bool,
}

/// What the surrounding code does with an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Value,
    /// The function returns the value.
    Result,
    /// If the value is an error, the function returns or panics, as with `?` or `unwrap()`.
    Tried,
    /// If the value is an error, nothing looks at which error it is.
    Unread,
    /// The value is a `bool` that decides a branch, and the check follows which.
    Tested,
    /// The value is assigned to this flag, and every branch of the expression gives a literal `true` or `false`.
    Assigned(FlagId),
}

/// The closures, loops and the like that enclose the code being visited.
pub struct Surroundings {
    /// The kind of the outermost closure, `async` block or nested item around the code, if there is one.
    pub nested: Option<UncheckedCode>,
    /// The loops and labelled blocks around the code, innermost last.
    pub frames: Vec<Frame>,
    /// Whether the control-flow tree has every path that control can take after this code. False in a match guard, for
    /// example, since the tree omits the path from a guard that fails.
    pub knows_successors: bool,
}

/// A loop or a labelled block that encloses the code being visited.
pub struct Frame {
    pub id: FrameId,
    pub label: Option<String>,
    pub is_loop: bool,
    /// What the surrounding code does with the value that a `break` gives this loop or block.
    pub used: Use,
    /// The function's running totals of sends, `break`s and so on, as they were on entering this loop or block.
    pub counts: Counts,
    /// Whether this loop or block seems to talk, to judge by its tokens. This is computed only in a function that has a
    /// `select!`.
    pub may_have_operations: bool,
    /// Each `break` or `continue` for this loop or block that is written inside a macro call.
    pub jumps_in_macros: Vec<JumpInMacro>,
}

pub struct JumpInMacro {
    pub keyword: Ident,
    pub macro_name: String,
}

/// Running totals of the sends, `break`s and so on that have been seen in a function. Comparing them before and after a
/// piece of code shows what that code contains.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    /// The number of sends, receives, calls of helpers and other steps of the role.
    pub operations: usize,
    /// The number of `return`s, `break`s and `continue`s.
    pub exits: usize,
    pub aborts: usize,
    pub flag_assignments: usize,
    /// The number of sends, receives and helper calls after whose error the function can keep running.
    pub ignores_errors: usize,
    /// The number of calls that never wait: `post`, `try_send`, `try_recv`, `is_gone` and `is_cancelled`.
    pub polls: usize,
    pub waits: usize,
    /// The number of waits for a token, tests of one, and sends that can be given up.
    pub stops: usize,
    pub macros: usize,
    /// The number of macro calls that may hide a `break` or a `continue`.
    pub opaque_macros: usize,
}

impl Counts {
    /// The number of sends, receives, helper calls, `return`s, `break`s and `continue`s seen so far.
    pub fn steering(self) -> usize {
        self.operations + self.exits
    }

    pub fn effects(self) -> usize {
        self.steering() + self.aborts
    }
}

/// Walks one function's syntax, and builds the tree of its control flow, sends and receives.
pub struct Reader<'a, 'b> {
    pub cx: &'a mut Context<'b>,
    pub owner: Owner,
    pub resolution: Resolution,
    pub meanings: Meanings,
    pub context: Surroundings,
    pub counts: Counts,
    /// The control-flow tree so far. Its `nodes` are those of the innermost branch or loop that is being visited.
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

    /// Whether the code being visited is outside any closure, `async` block or nested item, and so runs where it is
    /// written.
    pub fn is_outside_closures(&self) -> bool {
        self.context.nested.is_none()
    }

    /// If the expression is a variable that holds a flag, a member, a message or the like: what it holds.
    pub fn meaning(&self, expr: &Expr) -> Option<&Meaning> {
        self.meanings.get(self.resolution.binding(sole_ident(expr)?)?)
    }

    /// Records that the newly declared `variable` holds a flag, a member, a message or the like.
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

    /// Whether some syntax seems to contain a send, a receive or another step of the role, to judge by its tokens.
    pub fn may_have_operations(&self, syntax: &impl ToTokens, scope: Scope) -> bool {
        self.scanner(scope).scan(syntax.to_token_stream()).may_have_steps()
    }

    pub fn push(&mut self, node: Node) {
        self.tree.nodes.push(node);
    }

    pub fn placeholder(&mut self) -> Placeholder {
        self.last_placeholder.0 += 1;
        self.last_placeholder
    }

    /// Takes an expression out of the function's syntax to be rewritten, and leaves a placeholder. Inside a closure or
    /// the like, which is never rewritten, the expression stays.
    pub fn cut(&mut self, expr: &mut Expr) -> Fragment {
        let (placeholder, span) =
            (self.placeholder(), sole_ident(expr).map_or_else(Span::call_site, Ident::span));
        let mut syntax = Expr::Verbatim(placeholder.ident(span).into_token_stream());
        if self.is_outside_closures() {
            std::mem::swap(expr, &mut syntax);
        }
        Fragment { placeholder, syntax: Box::new(syntax) }
    }

    /// Replaces the pattern `written` with a placeholder, unless it is inside a closure or the like. Returns the
    /// placeholder with `syntax`, the pattern's analysed form.
    pub fn cut_pattern(&mut self, written: &mut Pat, syntax: Pattern) -> Fragment<Pattern> {
        let placeholder = self.placeholder();
        if self.is_outside_closures() {
            *written = Pat::Verbatim(placeholder.tokens());
        }
        Fragment { placeholder, syntax }
    }

    /// Runs `read`, and returns the nodes that it adds to the control-flow tree as a separate list, such as one branch
    /// of an `if`.
    pub fn sequence(&mut self, read: impl FnOnce(&mut Self)) -> Sequence {
        let outer = std::mem::take(&mut self.tree.nodes);
        read(self);
        std::mem::replace(&mut self.tree.nodes, outer)
    }

    /// Runs `read` on code, such as a match guard, from which control can take paths that the control-flow tree omits.
    /// The check cannot follow a flag that is assigned in such code.
    pub fn with_unknown_successors<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context.knows_successors, false);
        let result = read(self);
        self.context.knows_successors = outer;
        result
    }

    /// Runs `read` on a closure, an `async` block or a nested item, only to refuse any use of a peer in it. Nothing is
    /// added to the control-flow tree.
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

//! The walk over one function: its state, and what it does with each kind of expression.

use isosession_checker::process::{Point, Process};
use isosession_checker::{Origin, Role};
use proc_macro2::{Ident, Span};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, BinOp, Block, Expr, FnArg, ItemFn, Signature, Type};

use super::loops::Frame;
use super::scope::Scope;
use super::{Context, Talker, proofs};
use crate::places::Construct;

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Value,
    /// The function returns it.
    Result,
}

/// Code that does not run in step with the function around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Apart {
    Closure,
    Async,
    Item,
    Function,
}

impl Apart {
    pub fn refusal(self, what: &str) -> String {
        let (place, instead) = match self {
            Self::Closure => ("a closure", "use a `for` loop or a `match` in the body itself"),
            Self::Async => {
                ("an `async` block", "talk in the body itself, and pass values in and out of the block")
            }
            Self::Item => ("a nested item", "move it to a `#[role(…)]` helper in the session's module"),
            Self::Function => {
                ("an ordinary function", "make it a helper, with `#[role(…)]` naming the role that calls it")
            }
        };
        format!("{what} cannot be used in {place}, because the checker cannot tell when that runs; {instead}")
    }
}

/// The function being lowered.
pub struct Owner {
    pub index: usize,
    pub role: Role,
    pub is_async: bool,
    pub output: Type,
}

/// Tallies, which show what a piece of code held by how they grow across it.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub talks: usize,
    /// Returns, aborts, breaks and continues.
    pub jumps: usize,
    pub macros: usize,
    /// Macros that may well hold a jump.
    pub opaque: usize,
}

pub struct Walk<'a, 'b> {
    pub cx: &'a mut Context<'b>,
    /// `None` in an ordinary function, which is only searched for stray talk.
    pub owner: Option<Owner>,
    pub apart: Option<Apart>,
    pub scope: Scope,
    pub process: Process,
    /// Where control is.
    pub at: Point,
    pub frames: Vec<Frame>,
    pub counts: Counts,
    /// Whether the graph is incomplete, for a reason that has been reported.
    pub unsure: bool,
    pub stray: Option<Ident>,
}

impl<'a, 'b> Walk<'a, 'b> {
    fn new(cx: &'a mut Context<'b>, owner: Option<Owner>) -> Self {
        Self {
            cx,
            apart: owner.is_none().then_some(Apart::Function),
            owner,
            scope: Scope::default(),
            process: Process::default(),
            at: Process::ENTRY,
            frames: Vec::new(),
            counts: Counts::default(),
            unsure: false,
            stray: None,
        }
    }

    /// Rewrites a body or a helper, and gives its process if that can be trusted.
    pub fn function(cx: &'a mut Context<'b>, index: usize, talker: &mut Talker) -> Option<Process> {
        let (item, before) = (&mut talker.item, cx.errors.count());
        let output = proofs::nameable(&item.sig.output);
        let mut walk = Self::new(
            cx,
            Some(Owner { index, role: talker.role, is_async: item.sig.asyncness.is_some(), output }),
        );
        walk.parameters(&mut item.sig);
        walk.block(&mut item.block, Use::Result);
        walk.finish(item.block.brace_token.span.close());
        talker.broken = walk.cx.errors.count() > before;
        (!talker.broken && !walk.unsure).then_some(walk.process)
    }

    /// The first peer that an ordinary function sends to or receives from.
    pub fn first_stray(cx: &'a mut Context<'b>, item: &mut ItemFn) -> Option<Ident> {
        let mut walk = Self::new(cx, None);
        walk.visit_item_fn_mut(item);
        walk.stray
    }

    fn parameters(&mut self, sig: &mut Signature) {
        for input in &mut sig.inputs {
            if let FnArg::Typed(typed) = input {
                self.scope.bind(&mut typed.pat);
            }
        }
    }

    /// The function, where the code at hand runs in step with it.
    pub fn acting(&self) -> Option<&Owner> {
        self.owner.as_ref().filter(|_| self.apart.is_none())
    }

    /// A new point that control can pass to from `from`.
    pub fn follow(&mut self, from: Point) -> Point {
        let next = self.process.point();
        self.process.jump(from, next);
        next
    }

    /// Attaches a choice here, and gives the point that its branches follow.
    pub fn fork(&mut self, span: Span, construct: Construct) -> Point {
        let origin: Origin = self.cx.places.choice(span, construct);
        self.process.choose(self.at, origin)
    }

    /// Control does not go on from here. Unless something else is attached, that is an abort.
    pub fn stop(&mut self) {
        self.counts.jumps += 1;
        self.at = self.process.point();
    }

    /// The function returns here.
    pub fn finish(&mut self, span: Span) {
        let origin = self.cx.places.at(span);
        self.process.end(self.at, origin);
        self.stop();
    }

    /// Walks code that has a flow of its own, only to see that it does not talk.
    fn aside(&mut self, apart: Apart, walk: impl FnOnce(&mut Self)) {
        let saved = (self.apart, self.at, self.counts, self.scope.mark(), std::mem::take(&mut self.frames));
        self.apart = self.apart.or(Some(apart));
        self.at = self.process.point();
        walk(self);
        self.scope.unwind(saved.3);
        (self.apart, self.at, self.counts, _, self.frames) = saved;
    }

    /// Walks code that a `#[cfg]` among `attrs` may remove.
    pub fn gated(&mut self, gate: Option<Span>, walk: impl FnOnce(&mut Self)) {
        let Some(span) = gate else { return walk(self) };
        let (fork, talks) = (self.fork(span, Construct::Branch), self.counts.talks);
        self.at = self.follow(fork);
        walk(self);
        self.at = self.follow(self.at);
        self.process.jump(fork, self.at);
        if self.counts.talks > talks {
            self.cx.errors.at(span, CFG_REFUSAL);
        }
    }

    pub fn expr(&mut self, expr: &mut Expr, used: Use) {
        let gate = attributes(expr).and_then(|attrs| gate(attrs));
        self.gated(gate, |walk| match expr {
            Expr::Block(block) => walk.labelled_block(block, used),
            Expr::Group(group) => walk.expr(&mut group.expr, used),
            Expr::If(branch) => walk.if_else(branch, used),
            Expr::Loop(looping) => walk.plain_loop(looping, used),
            Expr::Match(matching) => walk.match_arms(matching, used),
            Expr::Paren(paren) => walk.expr(&mut paren.expr, used),
            Expr::Unsafe(block) => walk.block(&mut block.block, used),
            _ if used == Use::Result => walk.result(expr),
            _ => walk.value(expr),
        });
    }

    /// An expression whose value is not that of one of its parts.
    pub fn value(&mut self, expr: &mut Expr) {
        if self.operation(expr) || self.abort(expr) {
            return;
        }
        match expr {
            Expr::Assign(assign) => {
                self.expr(&mut assign.right, Use::Value);
                self.expr(&mut assign.left, Use::Value);
            }
            Expr::Async(block) => self.aside(Apart::Async, |walk| walk.block(&mut block.block, Use::Value)),
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.short_circuit(expr)
            }
            Expr::Binary(binary) => self.binary(binary),
            Expr::Break(jump) => self.break_out(jump),
            Expr::Call(call) => self.plain_call(call),
            Expr::Closure(closure) => self.aside(Apart::Closure, |walk| {
                closure.inputs.iter_mut().for_each(|input| walk.scope.bind(input));
                walk.expr(&mut closure.body, Use::Value);
            }),
            Expr::Const(block) => self.aside(Apart::Item, |walk| walk.block(&mut block.block, Use::Value)),
            Expr::Continue(jump) => self.continue_on(jump),
            Expr::ForLoop(looping) => self.for_loop(looping),
            Expr::Let(_) => self.short_circuit(expr),
            Expr::Macro(call) => self.macro_call(&call.mac),
            Expr::MethodCall(call) => self.method_call(call),
            Expr::Path(_) => self.bare_name(expr),
            Expr::Repeat(repeat) => self.expr(&mut repeat.expr, Use::Value),
            Expr::Return(jump) => self.return_from(jump),
            Expr::While(looping) => self.while_loop(looping),
            Expr::Array(_)
            | Expr::Await(_)
            | Expr::Cast(_)
            | Expr::Field(_)
            | Expr::Index(_)
            | Expr::Infer(_)
            | Expr::Lit(_)
            | Expr::Range(_)
            | Expr::RawAddr(_)
            | Expr::Reference(_)
            | Expr::Struct(_)
            | Expr::Try(_)
            | Expr::Tuple(_)
            | Expr::Unary(_) => visit_mut::visit_expr_mut(self, expr),
            _ if self.acting().is_none() => {}
            _ => self.cx.errors.on(
                &*expr,
                "the checker cannot follow this kind of expression; move it to an ordinary function",
            ),
        }
    }

    /// The order of the two sides of `+=` depends on their types, so only one of them may affect the flow.
    fn binary(&mut self, binary: &mut syn::ExprBinary) {
        let effects = |walk: &Self| walk.counts.talks + walk.counts.jumps;
        let before = effects(self);
        self.expr(&mut binary.left, Use::Value);
        let between = effects(self);
        self.expr(&mut binary.right, Use::Value);
        use BinOp::*;
        let assigns = matches!(
            binary.op,
            AddAssign(_)
                | SubAssign(_)
                | MulAssign(_)
                | DivAssign(_)
                | RemAssign(_)
                | BitXorAssign(_)
                | BitAndAssign(_)
                | BitOrAssign(_)
                | ShlAssign(_)
                | ShrAssign(_)
        );
        if assigns && before < between && between < effects(self) && self.acting().is_some() {
            let message = "which side of this operator runs first depends on their types; compute one with `let` before it";
            self.cx.errors.on(binary.op, message);
        }
    }
}

pub const CFG_REFUSAL: &str =
    "the checker cannot tell whether `#[cfg]` removes this message; use `if cfg!(…)` instead";

/// The span of a `#[cfg]`, or of what may become one.
pub fn gate(attrs: &[Attribute]) -> Option<Span> {
    let name = attrs.iter().filter_map(|attr| attr.path().get_ident());
    name.into_iter().find(|name| matches!(&*crate::parse::plain(name), "cfg" | "cfg_attr")).map(Ident::span)
}

pub fn attributes(expr: &mut Expr) -> Option<&mut Vec<Attribute>> {
    macro_rules! of {
        ($($kind:ident)*) => {
            match expr {
                $(Expr::$kind(inner) => Some(&mut inner.attrs),)*
                _ => None,
            }
        };
    }
    of!(Array Assign Async Await Binary Block Break Call Cast Closure Const Continue Field ForLoop Group If Index Infer
        Let Lit Loop Macro Match MethodCall Paren Path Range RawAddr Reference Repeat Return Struct Try Tuple Unary
        Unsafe While)
}

/// syn visits the parts of an expression in the order written, which for these kinds is the order that they run.
impl VisitMut for Walk<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        self.expr(expr, Use::Value);
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        self.block(block, Use::Value);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        self.gated(gate(&field.attrs), |walk| walk.expr(&mut field.expr, Use::Value));
    }

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        match item {
            syn::Item::Macro(item) => self.macro_call(&item.mac),
            _ => self.aside(Apart::Item, |walk| visit_mut::visit_item_mut(walk, item)),
        }
    }

    fn visit_signature_mut(&mut self, sig: &mut Signature) {
        self.parameters(sig);
    }

    fn visit_attribute_mut(&mut self, _: &mut Attribute) {}

    fn visit_type_mut(&mut self, _: &mut Type) {}

    fn visit_generic_argument_mut(&mut self, _: &mut syn::GenericArgument) {}
}

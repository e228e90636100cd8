//! Reads a function into a [`Tree`], and refuses every use of a peer that the tree cannot show.

mod branches;
mod cover;
mod families;
mod helpers;
mod jumps;
mod macros;
mod messages;
mod patterns;
mod peers;
mod scope;
mod select;
mod talk;

use std::collections::{BTreeMap, HashMap, HashSet};

use isosession_checker::{Names, Origin, Role, Size};
use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, BinOp, Block, Expr, FnArg, ItemFn, Signature, Stmt, Type};

use super::gate::{Gate, Predicate};
use super::site::Site;
use super::syntax::attributes;
use super::tree::{Code, Cut, Habits, Hole, Node, Seal, TalkerId, Tree};
use crate::errors::Errors;
use crate::places::{Construct, Places};
pub use helpers::{Helper, Helpers, Receiver};
use jumps::Frame;
pub use macros::{each_callee, each_sent_name};
use scope::Scope;
pub use scope::{imports_tokios_select, value_names};

const CFG_REFUSAL: &str =
    "the checker cannot tell whether `#[cfg]` removes this message; use `if cfg!(…)` instead";

/// What the readers of all functions share.
pub struct Context<'a> {
    pub names: &'a mut Names,
    pub places: &'a mut Places,
    pub errors: &'a mut Errors,
    pub sites: Vec<Site>,
    pub helpers: Helpers,
    pub families: HashMap<Role, Size>,
    /// The names of the module's own items.
    pub items: HashSet<String>,
    pub imports_tokios_select: bool,
    /// Functions that talk without a sound `#[role]`. What their callers do cannot be known.
    pub strays: HashSet<String>,
    /// The session's labels, with who sends each. `None` stands for a declaration.
    pub senders: HashMap<String, HashSet<Option<Role>>>,
}

/// The function being read.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: TalkerId,
    pub role: Role,
    pub is_async: bool,
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Value,
    /// The function returns it.
    Result,
    /// If it is an error, control goes no further.
    Tried,
    /// If it is an error, nothing looks at which.
    Unread,
}

/// Code that does not run in step with the function around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Apart {
    Closure,
    Async,
    Item,
    Function,
    Method,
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
            Self::Method => ("a method", "put `#[role(…)]` on its `impl`, naming the role that calls it"),
        };
        format!("{what} cannot be used in {place}, because the checker cannot tell when that runs; {instead}")
    }
}

/// Tallies, which show what a piece of code held by how they grow across it.
#[derive(Clone, Copy, Default)]
struct Counts {
    talks: usize,
    /// Returns, breaks and continues.
    exits: usize,
    aborts: usize,
    /// Operations and helpers after whose failure control can go on.
    swallows: usize,
    /// Operations that look at a peer and do not wait for it.
    polls: usize,
    posts: usize,
    waits: usize,
    macros: usize,
    /// Macros that may well hold a jump.
    opaque: usize,
}

impl Counts {
    /// What decides where a run that does not abort goes.
    fn steering(self) -> usize {
        self.talks + self.exits
    }

    fn effects(self) -> usize {
        self.steering() + self.aborts
    }
}

struct Reader<'a, 'b> {
    cx: &'a mut Context<'b>,
    /// `None` in an ordinary function, which is only searched for stray talk.
    owner: Option<Owner>,
    apart: Option<Apart>,
    scope: Scope,
    /// What has been read of the sequence at hand.
    code: Code,
    frames: Vec<Frame>,
    seals: Vec<Seal>,
    names: Vec<Role>,
    /// The type that `Self` is.
    own_type: Option<String>,
    settings: BTreeMap<String, Origin>,
    counts: Counts,
    holes: u32,
    /// Whether the tree shows all that can follow the code at hand.
    sees_ahead: bool,
    drops_errors: bool,
    has_select: bool,
    /// Whether the next macro is a `select!` whose arms have already been taken out.
    is_hollow: bool,
    /// Whether it calls a function whose mistake has been reported.
    unsure: bool,
    stray: Option<Ident>,
}

/// Leaves holes in the function's block. Also tells whether the tree is the whole story.
pub fn function(
    cx: &mut Context<'_>,
    owner: Owner,
    own_type: Option<String>,
    item: &mut ItemFn,
) -> (Tree, bool) {
    let mut reader = Reader::new(cx, Some(owner), own_type);
    reader.has_select = macros::mentions(item.block.to_token_stream(), "select");
    reader.visit_signature_mut(&mut item.sig);
    reader.member_parameters(&item.sig);
    reader.block(&mut item.block, Use::Result);
    let Reader { cx, code, seals, names, settings, counts, drops_errors, unsure, .. } = reader;
    let end = cx.places.at(item.block.brace_token.span.close());
    let habits = Habits {
        swallows: counts.swallows > 0,
        polls: counts.polls + counts.posts > 0,
        waits: counts.waits > 0,
    };
    (Tree { code, end, seals, names, settings, habits, drops_errors }, !unsure)
}

/// The first peer that an ordinary function sends to or receives from.
pub fn first_stray(
    cx: &mut Context<'_>,
    own_type: Option<String>,
    sig: &Signature,
    block: &Block,
) -> Option<Ident> {
    let mut reader = Reader::new(cx, None, own_type);
    reader.visit_signature_mut(&mut sig.clone());
    reader.member_parameters(sig);
    reader.block(&mut block.clone(), Use::Value);
    reader.stray
}

impl<'a, 'b> Reader<'a, 'b> {
    fn new(cx: &'a mut Context<'b>, owner: Option<Owner>, own_type: Option<String>) -> Self {
        Self {
            cx,
            owner,
            apart: None,
            scope: Scope::default(),
            code: Code::new(),
            frames: Vec::new(),
            seals: Vec::new(),
            names: Vec::new(),
            own_type,
            settings: BTreeMap::new(),
            counts: Counts::default(),
            holes: 0,
            sees_ahead: true,
            drops_errors: false,
            has_select: false,
            is_hollow: false,
            unsure: false,
            stray: None,
        }
    }

    /// Whether the code at hand runs in step with a body or a helper.
    fn is_acting(&self) -> bool {
        self.owner.is_some() && self.apart.is_none()
    }

    fn hole(&mut self) -> Hole {
        self.holes += 1;
        Hole(self.holes)
    }

    fn cut(&mut self, expr: &mut Expr) -> Cut {
        let hole = self.hole();
        Cut { hole, syntax: Box::new(std::mem::replace(expr, Expr::Verbatim(hole.mark()))) }
    }

    /// Reads something as a sequence of its own.
    fn sequence(&mut self, read: impl FnOnce(&mut Self)) -> Code {
        let outer = std::mem::take(&mut self.code);
        read(self);
        std::mem::replace(&mut self.code, outer)
    }

    /// Reads code from which control can go to places that the tree does not show.
    fn blindly<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.sees_ahead, false);
        let result = read(self);
        self.sees_ahead = outer;
        result
    }

    /// Reads a copy of code that has a flow of its own, only to see that it does not talk.
    fn aside<T: Clone>(&mut self, apart: Apart, syntax: &mut T, read: impl FnOnce(&mut Self, &mut T)) {
        let (outer, counts, mark) = (self.apart, self.counts, self.scope.mark());
        let frames = std::mem::take(&mut self.frames);
        let mut copy = outer.is_none().then(|| syntax.clone());
        self.apart = outer.or(Some(apart));
        self.sequence(|reader| read(reader, copy.as_mut().unwrap_or(syntax)));
        self.scope.unwind(mark);
        (self.apart, self.counts, self.frames) = (outer, counts, frames);
    }

    fn gate(&mut self, attrs: &[Attribute]) -> Option<(Span, Gate)> {
        let (span, predicate) = Predicate::of(attrs)?;
        Some((span, Gate { origin: self.cx.places.choice(span, Construct::Branch), predicate }))
    }

    /// A `#[cfg]` goes one way for a whole run, unlike an `if`, so each way is checked by itself.
    fn note_settings(&mut self, gate: &Gate) {
        if self.is_acting() {
            gate.predicate.each_setting(&mut |setting| {
                self.settings.entry(setting.into()).or_insert(gate.origin);
            });
        }
    }

    fn gated(&mut self, gate: Option<(Span, Gate)>, read: impl FnOnce(&mut Self)) {
        let Some((span, gate)) = gate else { return read(self) };
        let (before, code) = (self.counts, self.sequence(read));
        if self.counts.talks > before.talks {
            self.cx.errors.at(span, CFG_REFUSAL);
        }
        if self.counts.steering() > before.steering() {
            self.note_settings(&gate);
        }
        self.code.push(Node::Gated(gate, code));
    }

    fn block(&mut self, block: &mut Block, used: Use) {
        let mark = self.scope.mark();
        for stmt in &block.stmts {
            if let Stmt::Item(item) = stmt {
                value_names(item).into_iter().for_each(|name| self.scope.add(name));
            }
        }
        let failing = super::prompt::failing_tail(&block.stmts, used == Use::Result);
        // The prospects of a role change only at a node, so one gap after each is enough.
        let (mut stmts, mut at_last_gap) = (std::mem::take(&mut block.stmts).into_iter().peekable(), None);
        while let Some(mut stmt) = stmts.next() {
            let needs_gap = stmts.len() >= failing && at_last_gap != Some(self.code.len());
            if self.sees_ahead && needs_gap && can_follow_a_gap(&mut stmt) {
                let hole = self.hole();
                block.stmts.push(Stmt::Expr(Expr::Verbatim(hole.mark()), None));
                self.code.push(Node::Gap { hole, before: None });
                at_last_gap = Some(self.code.len());
            }
            self.statement(&mut stmt, stmts.peek().is_none().then_some(used));
            block.stmts.push(stmt);
        }
        self.scope.unwind(mark);
    }

    /// The last of a block has the use of that block's value.
    fn statement(&mut self, stmt: &mut Stmt, last: Option<Use>) {
        if let Stmt::Macro(call) = stmt
            && (macros::abort(&call.mac).is_some() || self.follows_select(&call.mac))
        {
            let expr = syn::ExprMacro { attrs: std::mem::take(&mut call.attrs), mac: call.mac.clone() };
            *stmt = Stmt::Expr(Expr::Macro(expr), call.semi_token.or(last.is_none().then(Default::default)));
        }
        match (stmt, last) {
            (Stmt::Local(local), _) => {
                let gate = self.gate(&local.attrs);
                self.gated(gate, |reader| reader.local(local));
            }
            (Stmt::Item(item), _) => self.visit_item_mut(item),
            (Stmt::Expr(expr, None), Some(used)) => self.branch(expr, used),
            (Stmt::Expr(expr, _), _) => {
                self.discard(expr);
                if last.is_some() {
                    self.close_block();
                }
            }
            (Stmt::Macro(call), _) => self.macro_call(&mut call.mac),
        }
    }

    /// One of the ways in which a larger expression gets its value. They must all have one type.
    fn branch(&mut self, expr: &mut Expr, used: Use) {
        self.expr(expr, if used == Use::Result { used } else { Use::Value });
    }

    fn expr(&mut self, expr: &mut Expr, used: Use) {
        let gate = attributes(expr).and_then(|attrs| self.gate(attrs));
        self.gated(gate, |reader| match expr {
            Expr::Block(block) if block.label.is_none() => reader.block(&mut block.block, used),
            Expr::Block(_) | Expr::Loop(_) => reader.looping(expr, used),
            Expr::Group(group) => reader.expr(&mut group.expr, used),
            Expr::If(branch) => reader.if_else(branch, used),
            Expr::Match(matching) => reader.match_arms(matching, used),
            Expr::Macro(call) if reader.follows_select(&call.mac) => reader.select(expr, used),
            Expr::Paren(paren) => reader.expr(&mut paren.expr, used),
            Expr::Unsafe(block) => reader.block(&mut block.block, used),
            _ if used == Use::Result => reader.result(expr),
            _ => reader.value(expr, used),
        });
    }

    /// An expression whose value is not that of one of its parts.
    fn value(&mut self, expr: &mut Expr, used: Use) {
        if self.operation(expr, used) || self.family_question(expr) || self.abort(expr) {
            return;
        }
        match expr {
            Expr::Assign(assign) => {
                let used = if let Expr::Infer(_) = *assign.left { Use::Unread } else { Use::Value };
                self.expr(&mut assign.right, used);
                self.expr(&mut assign.left, Use::Value);
            }
            Expr::Async(block) => self.aside(Apart::Async, &mut block.block, Self::visit_block_mut),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), .. }) | Expr::Let(_) => {
                self.short_circuit(expr);
            }
            Expr::Binary(binary) => self.binary(binary),
            Expr::Break(_) | Expr::Continue(_) => self.jump(expr),
            Expr::Call(call) => self.plain_call(call),
            Expr::Closure(closure) => self.aside(Apart::Closure, closure, |reader, closure| {
                closure.inputs.iter_mut().for_each(|input| reader.scope.bind(input));
                reader.expr(&mut closure.body, Use::Value);
            }),
            Expr::Const(block) => self.aside(Apart::Item, &mut block.block, Self::visit_block_mut),
            Expr::ForLoop(_) | Expr::While(_) => self.looping(expr, Use::Value),
            Expr::Macro(call) => self.macro_call(&mut call.mac),
            Expr::MethodCall(call) => self.method_call(call, used),
            Expr::Path(_) => self.bare_name(expr),
            Expr::Repeat(repeat) => self.expr(&mut repeat.expr, Use::Value),
            Expr::Return(jump) => self.return_from(jump),
            Expr::Try(attempt) => self.attempt(&mut attempt.expr),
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
            | Expr::Tuple(_)
            | Expr::Unary(_) => visit_mut::visit_expr_mut(self, expr),
            _ if !self.is_acting() => {}
            _ => self.cx.errors.on(
                &*expr,
                "the checker cannot follow this kind of expression; move it to an ordinary function",
            ),
        }
    }

    /// The order of the two sides of `+=` depends on their types, so only one of them may affect the flow.
    fn binary(&mut self, binary: &mut syn::ExprBinary) {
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
        if !assigns {
            self.expr(&mut binary.left, Use::Value);
            return self.expr(&mut binary.right, Use::Value);
        }
        let before = self.counts.effects();
        self.blindly(|reader| reader.expr(&mut binary.left, Use::Value));
        let between = self.counts.effects();
        if before == between {
            return self.expr(&mut binary.right, Use::Value);
        }
        self.blindly(|reader| reader.expr(&mut binary.right, Use::Value));
        if between < self.counts.effects() && self.is_acting() {
            let message = "which side of this operator runs first depends on their types; compute one with `let` before it";
            self.cx.errors.on(binary.op, message);
        }
    }
}

/// An attribute may remove its statement, and leave ours as the block's last, or may excuse dead code.
fn can_follow_a_gap(stmt: &mut Stmt) -> bool {
    match stmt {
        Stmt::Local(local) => local.attrs.is_empty(),
        Stmt::Item(_) | Stmt::Expr(Expr::Verbatim(_), _) => false,
        Stmt::Expr(expr, _) => attributes(expr).is_none_or(|attrs| attrs.is_empty()),
        Stmt::Macro(call) => call.attrs.is_empty(),
    }
}

/// syn visits the parts of an expression in the order written, which for these kinds is the order that they run.
impl VisitMut for Reader<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        self.expr(expr, Use::Value);
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        self.block(block, Use::Value);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        let gate = self.gate(&field.attrs);
        self.gated(gate, |reader| reader.expr(&mut field.expr, Use::Value));
    }

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        match item {
            syn::Item::Macro(item) => self.macro_call(&mut item.mac),
            _ => self.aside(Apart::Item, item, visit_mut::visit_item_mut),
        }
    }

    fn visit_signature_mut(&mut self, sig: &mut Signature) {
        for input in &mut sig.inputs {
            if let FnArg::Typed(typed) = input {
                self.scope.bind(&mut typed.pat);
                self.note_type(&typed.pat, typed.ty.to_token_stream());
            }
        }
    }

    fn visit_attribute_mut(&mut self, _: &mut Attribute) {}

    fn visit_type_mut(&mut self, _: &mut Type) {}

    fn visit_generic_argument_mut(&mut self, _: &mut syn::GenericArgument) {}
}

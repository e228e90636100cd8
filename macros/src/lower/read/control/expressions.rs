//! Adds each kind of expression to a function's control-flow tree, visiting its parts in the order that they run.

use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, BinOp, Block, Expr, Signature, Type};

use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{AwaitPosition, FlagValue, Node};
use crate::resolve::UncheckedCode;
use crate::syntax::{assigns, attributes, bool_literal};

impl Reader<'_, '_> {
    /// Adds to the control-flow tree one branch of a larger expression, such as the body of a match arm. All branches
    /// must keep the same type, so `used` is ignored if it could get this branch rewritten to another type.
    pub fn branch(&mut self, expr: &mut Expr, used: Use) {
        let used = if matches!(used, Use::Result | Use::Assigned(_)) { used } else { Use::Value };
        self.at(AwaitPosition::Tail, expr, |reader, expr| reader.expr(expr, used));
    }

    pub fn expr(&mut self, expr: &mut Expr, used: Use) {
        let cfg = attributes(expr).and_then(|attrs| self.cfg(attrs));
        self.under_cfg(cfg, |reader| match expr {
            Expr::Block(block) if block.label.is_none() => reader.block(&mut block.block, used),
            Expr::Block(_) | Expr::Loop(_) => reader.looping(expr, used),
            Expr::Group(group) => reader.expr(&mut group.expr, used),
            Expr::If(branch) => reader.if_else(branch, used),
            Expr::Match(matching) => reader.match_arms(matching, used),
            Expr::Macro(call) if reader.follows_select(&call.mac) => reader.select(expr, used, None),
            Expr::Paren(paren) => reader.expr(&mut paren.expr, used),
            Expr::Unsafe(block) => reader.block(&mut block.block, used),
            _ if used == Use::Result => reader.result(expr),
            _ => reader.value(expr, used),
        });
    }

    /// Adds to the control-flow tree an expression that computes its own value, such as a call. That excludes a block,
    /// an `if` or a `match`, whose value comes from an expression inside it.
    pub fn value(&mut self, expr: &mut Expr, used: Use) {
        if let Expr::Try(attempt) = expr {
            self.check_question_mark(attempt.question_token.span);
        }
        if self.operation(expr, used) || self.family_query(expr) || self.abort(expr) {
            return;
        }
        match expr {
            Expr::Assign(assign) => {
                if let Some(flag) = self.flag(&assign.left) {
                    self.tree.flags[usize::from(flag.0)].changes = true;
                    return self.assign_flag(flag, &mut assign.right);
                }
                let used = if let Expr::Infer(_) = *assign.left { Use::Unread } else { Use::Value };
                self.expr(&mut assign.right, used);
                self.expr(&mut assign.left, Use::Value);
            }
            Expr::Async(block) => {
                self.nested(UncheckedCode::Async, |reader| reader.visit_block_mut(&mut block.block))
            }
            Expr::Await(_) => self.awaited(expr),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), .. }) | Expr::Let(_) => {
                self.short_circuit(expr);
            }
            Expr::Binary(binary) => self.binary(binary),
            Expr::Break(_) | Expr::Continue(_) => self.jump(expr),
            Expr::Call(call) => self.other_call(call),
            Expr::Closure(closure) => {
                self.nested(UncheckedCode::Closure, |reader| reader.expr(&mut closure.body, Use::Value))
            }
            Expr::Const(block) => {
                self.nested(UncheckedCode::Item, |reader| reader.visit_block_mut(&mut block.block))
            }
            Expr::Field(field) => {
                if !self.refuse_peer_as_field(field) {
                    self.expr(&mut field.base, Use::Value);
                }
            }
            Expr::ForLoop(_) | Expr::While(_) => self.looping(expr, Use::Value),
            Expr::Lit(_) => {
                if let (Use::Assigned(flag), Some(value)) = (used, bool_literal(expr)) {
                    self.push(Node::SetFlag(FlagValue { flag, value }));
                }
            }
            Expr::Macro(call) => {
                self.macro_call(&mut call.mac);
                self.read_flags_in_macro(expr);
            }
            Expr::MethodCall(call) => self.method_call(call, used),
            Expr::Path(_) => {
                if self.read_flag(expr).is_none() {
                    self.refuse_as_value(expr);
                }
            }
            Expr::Repeat(repeat) => self.expr(&mut repeat.expr, Use::Value),
            Expr::Return(jump) => self.return_from(jump),
            Expr::Try(try_expr) => self.try_expr(&mut try_expr.expr),
            Expr::Array(_)
            | Expr::Cast(_)
            | Expr::Index(_)
            | Expr::Infer(_)
            | Expr::Range(_)
            | Expr::RawAddr(_)
            | Expr::Reference(_)
            | Expr::Struct(_)
            | Expr::Tuple(_)
            | Expr::Unary(_) => visit_mut::visit_expr_mut(self, expr),
            // syn parses a stray `;` as an empty expression.
            Expr::Verbatim(tokens) if tokens.is_empty() => {}
            _ if !self.is_outside_closures() => {}
            _ => self.cx.errors.on(
                &*expr,
                "the checker cannot follow this kind of expression; move it to an ordinary function",
            ),
        }
    }

    /// Adds both operands of a binary operator to the control-flow tree. Which side of `+=` runs first depends on their
    /// types, so only one side may talk or have a `break`, a `return` or the like.
    fn binary(&mut self, binary: &mut syn::ExprBinary) {
        if !assigns(binary.op) {
            self.expr(&mut binary.left, Use::Value);
            return self.expr(&mut binary.right, Use::Value);
        }
        let before = self.counts.effects();
        self.with_unknown_successors(|reader| reader.expr(&mut binary.left, Use::Value));
        let between = self.counts.effects();
        if before == between {
            return self.expr(&mut binary.right, Use::Value);
        }
        self.with_unknown_successors(|reader| reader.expr(&mut binary.right, Use::Value));
        if between < self.counts.effects() && self.is_outside_closures() {
            let message = "which side of this operator runs first depends on their types; compute one with `let` before it";
            self.cx.errors.on(binary.op, message);
        }
    }
}

/// Visits the parts of expressions that need no special handling, such as tuples. syn visits them in the order written,
/// which is the order that they run.
impl VisitMut for Reader<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        self.expr(expr, Use::Value);
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        self.block(block, Use::Value);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        let cfg = self.cfg(&field.attrs);
        self.under_cfg(cfg, |reader| reader.expr(&mut field.expr, Use::Value));
    }

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        match item {
            syn::Item::Macro(item) => self.macro_call(&mut item.mac),
            _ => self.nested(UncheckedCode::Item, |reader| visit_mut::visit_item_mut(reader, item)),
        }
    }

    fn visit_signature_mut(&mut self, _: &mut Signature) {}

    fn visit_attribute_mut(&mut self, _: &mut Attribute) {}

    fn visit_type_mut(&mut self, _: &mut Type) {}

    fn visit_generic_argument_mut(&mut self, _: &mut syn::GenericArgument) {}
}

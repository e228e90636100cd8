//! Adds `break`, `continue`, `return`, `?`, and aborts such as `panic!` to a function's control-flow tree.

use proc_macro2::Span;
use syn::{Expr, ExprReturn, Lifetime, Lit, parse_quote_spanned};

use super::immediate_failure;
use crate::lower::read::operations::recognise::OperationCall;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Abort, ErrorSource, FrameId, Jump, Node, Propagate};
use crate::resolve::{KnownMacro, MacroKind};
use crate::source_map::generated_at;
use crate::syntax::{ends_with, first_span, is_err, leading_span, unraw, without_adapters};

impl Reader<'_, '_> {
    /// The index of the enclosing loop or block that a `break` with this loop label, or with none, leaves.
    pub fn target(&self, label: Option<&str>) -> Option<usize> {
        self.context
            .frames
            .iter()
            .rposition(|frame| if label.is_some() { frame.label.as_deref() == label } else { frame.is_loop })
    }

    fn jump_target(&mut self, label: Option<&Lifetime>) -> Option<(FrameId, Use)> {
        let name = label.map(|label| unraw(&label.ident));
        if let Some(label) = label.filter(|_| self.is_outside_closures())
            && self.context.frames.iter().filter(|frame| frame.label == name).count() > 1
        {
            // Macro hygiene can make two loop labels with one spelling distinct, and a procedural macro cannot see
            // which is meant.
            let message = format!("two loops or blocks around this are labelled `{label}`; rename one");
            self.cx.errors.on(label, message);
        }
        self.target(name.as_deref())
            .map(|index| (self.context.frames[index].id, self.context.frames[index].used))
    }

    /// Adds a `break` or a `continue` to the control-flow tree. One with no enclosing loop or block is left for rustc
    /// to refuse.
    pub fn jump(&mut self, expr: &mut Expr) {
        let (label, value, make): (_, _, fn(_, _) -> Jump) = match expr {
            Expr::Break(jump) => (jump.label.as_ref(), jump.expr.as_mut(), Jump::Break),
            Expr::Continue(jump) => (jump.label.as_ref(), None, Jump::Continue),
            _ => return,
        };
        let target = self.jump_target(label);
        if let Some(value) = value {
            self.branch(value, target.map_or(Use::Value, |(_, used)| used));
        }
        let jump = target.map_or(Jump::Never, |(frame, _)| make(self.cut(expr), frame));
        self.exit(jump);
    }

    fn exit(&mut self, jump: Jump) {
        self.counts.exits += 1;
        self.push(Node::Jump(jump));
    }

    pub fn return_from(&mut self, jump: &mut ExprReturn) {
        if !self.owner.can_fail && self.is_outside_closures() {
            jump.expr.get_or_insert_with(|| parse_quote_spanned!(generated_at(jump.return_token.span)=> {}));
        }
        let cut = jump.expr.as_mut().map(|value| {
            self.expr(value, Use::Result);
            self.cut(value)
        });
        let origin = self.cx.source_map.at(jump.return_token.span);
        self.exit(Jump::Return(cut, origin));
    }

    /// Adds an expression whose value the function returns to the control-flow tree: as an abort if it is `Err(…)`, and
    /// otherwise as a return.
    pub fn result(&mut self, expr: &mut Expr) {
        let (span, fails) = (leading_span(expr), self.owner.can_fail && is_err(expr));
        let source = self.source(expr);
        self.refuse_wait_as_value(expr);
        self.value(expr, Use::Tried);
        if fails {
            return self.note_abort(expr, Abort::Fails);
        }
        if source == ErrorSource::Session && self.owner.can_fail {
            self.propagate(expr, source);
        }
        let origin = self.cx.source_map.at(span);
        self.exit(Jump::Return(None, origin));
    }

    /// Adds `operand?` to the control-flow tree: first the operand, and then the return of its error.
    pub fn try_expr(&mut self, operand: &mut Expr) {
        let source = self.source(operand);
        self.refuse_needless_try(operand);
        self.tried(operand);
        self.propagate(operand, source);
    }

    /// Refuses the `?` at `span` if the function returns no `Result`.
    pub fn check_question_mark(&mut self, span: Span) {
        if !self.owner.can_fail && self.is_outside_closures() {
            let message = "a function that uses a token can have `?` only if it returns a `Result`, such as \
                           `isosession::Result<()>`";
            self.cx.errors.at(span, message);
        }
    }

    fn source(&self, result: &mut Expr) -> ErrorSource {
        let result = without_adapters(result);
        let is_of_session =
            |operation: OperationCall| operation.timeout.is_none() && self.can_fail(&operation);
        if self.recognise(result).is_some_and(is_of_session) || self.is_result_in_time(result) {
            ErrorSource::Session
        } else {
            ErrorSource::Own
        }
    }

    pub fn propagate(&mut self, result: &mut Expr, source: ErrorSource) {
        let fragment = self.cut(result);
        self.push(Node::Propagate(Propagate { fragment, source }));
    }

    /// If the expression is `Err(…)?`, `panic!(…)`, `process::exit(…)` or the like, adds it to the control-flow tree as
    /// an abort and returns true. Otherwise does nothing.
    pub fn abort(&mut self, expr: &mut Expr) -> bool {
        let abort = match expr {
            Expr::Try(try_expr) => {
                if !is_err(&mut try_expr.expr) {
                    return false;
                }
                self.expr(&mut try_expr.expr, Use::Value);
                Abort::Raises { closes_block: false }
            }
            Expr::Macro(call) if KnownMacro::of(&call.mac).diverges() => {
                self.macro_call(&mut call.mac);
                match KnownMacro::of(&call.mac).kind {
                    MacroKind::Unreachable => {
                        Abort::Unreachable(self.cx.source_map.at(first_span(&call.mac.path)))
                    }
                    _ => Abort::Diverges { is_immediate: immediate_failure::aborts(&call.mac) },
                }
            }
            Expr::Call(call)
                if ["exit", "abort"].iter().any(|name| ends_with(&call.func, &["process", name])) =>
            {
                self.other_call(call);
                match call.args.first() {
                    Some(Expr::Lit(syn::ExprLit { lit: Lit::Int(code), .. }))
                        if code.base10_digits() != "0" =>
                    {
                        Abort::Diverges { is_immediate: false }
                    }
                    Some(_) => Abort::Exits,
                    None => Abort::Diverges { is_immediate: false },
                }
            }
            _ => return false,
        };
        self.note_abort(expr, abort);
        true
    }

    fn note_abort(&mut self, expr: &mut Expr, abort: Abort) {
        self.counts.aborts += 1;
        let cut = self.cut(expr);
        self.push(Node::Jump(Jump::Abort(cut, abort)));
    }

    /// Called at the end of a block. If the block ended in `Err(…)?;`, marks that abort in the control-flow tree as the
    /// block's last statement.
    pub fn close_block(&mut self) {
        if let Some(Node::Jump(Jump::Abort(_, Abort::Raises { closes_block }))) = self.tree.nodes.last_mut() {
            *closes_block = true;
        }
    }
}

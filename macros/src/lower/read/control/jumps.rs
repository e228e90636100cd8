//! Loops and labelled blocks, and every way to leave a place: `break`, `continue`, `return`, `?` and aborts.

use isosession_checker::Size;
use proc_macro2::Span;
use quote::ToTokens;
use syn::{Expr, ExprReturn, Label, Lifetime, Lit};

use super::progress;
use crate::lower::read::counts::Counts;
use crate::lower::read::flags::literal;
use crate::lower::read::macros;
use crate::lower::read::reader::{Reader, Reading, Use};
use crate::lower::tree::{
    Abort, ErrorSource, FrameId, HiddenJumps, Jump, Loop, LoopKind, MemberId, Node, Propagate, SpinCause,
};
use crate::source_map::Construct;
use crate::syntax::{ends_with, first_span, is_err, is_open_range, leading_span, unadapted, unraw};

/// A loop or a labelled block that is being read.
pub struct Frame {
    id: FrameId,
    label: Option<String>,
    is_loop: bool,
    used: Use,
    counts: Counts,
    /// Whether a peer or a helper is named in it. It is only found out in a function with a `select!`.
    pub may_talk: bool,
    /// Where macros inside it visibly jump.
    pub hidden_jumps: Vec<HiddenJump>,
}

pub struct HiddenJump {
    pub span: Span,
    pub keyword: String,
    pub macro_name: String,
}

impl Reader<'_, '_> {
    pub fn looping(&mut self, expr: &mut Expr, used: Use) {
        let (mark, may_talk) =
            (self.scope.mark(), self.has_select && self.names_talk(expr.to_token_stream()));
        let (is_forever, spins_on) = match &*expr {
            Expr::Loop(looping) => {
                (false, Some(progress::loop_spins_on(&looping.body, &self.survey.mutable)))
            }
            Expr::While(looping) => (
                literal(&looping.cond) == Some(true),
                Some(progress::spins_on(&looping.cond, &looping.body, &self.survey.mutable)),
            ),
            Expr::ForLoop(looping) if is_open_range(&looping.expr) => (true, Some(SpinCause::Posts)),
            _ => (false, None),
        };
        let mut counter = None;
        let (head, block, inner_use) = match expr {
            Expr::Block(block) => {
                self.enter(block.label.as_ref(), false, used);
                (LoopKind::Block, &mut block.block, used)
            }
            Expr::Loop(looping) => {
                self.enter(looping.label.as_ref(), true, used);
                (
                    LoopKind::Loop(self.cx.source_map.at(looping.loop_token.span)),
                    &mut looping.body,
                    Use::Value,
                )
            }
            Expr::While(looping) => {
                self.enter(looping.label.as_ref(), true, used);
                let test = self.test(&mut looping.cond, looping.while_token.span, Construct::While);
                (
                    LoopKind::While(test, self.cx.source_map.at(looping.while_token.span)),
                    &mut looping.body,
                    Use::Value,
                )
            }
            Expr::ForLoop(looping) => {
                let name = self.each_member(&mut looping.expr);
                let turn = self.each_index(&looping.expr);
                if name.is_none() {
                    self.expr(&mut looping.expr, Use::Value);
                }
                self.enter(looping.label.as_ref(), true, used);
                self.scope.bind(&mut looping.pat);
                name.into_iter().for_each(|name| self.name_member(&looping.pat, name));
                counter = turn.and_then(|name| self.name_turn(&looping.pat, name));
                let origin = self.cx.source_map.choice(looping.for_token.span, Construct::For);
                let each =
                    |name: MemberId| LoopKind::Each(name, self.cx.families[&self.names[name.0]], origin);
                (name.or(turn).map_or(LoopKind::For(origin), each), &mut looping.body, Use::Value)
            }
            _ => return,
        };
        self.frames.last_mut().into_iter().for_each(|frame| frame.may_talk = may_talk);
        let body = self.sequence(|reader| reader.block(block, inner_use));
        counter.into_iter().for_each(|counter| block.stmts.insert(0, counter));
        self.scope.unwind(mark);
        let Some(frame) = self.frames.pop() else { return };
        let (id, before, after) = (frame.id, frame.counts, self.counts);
        let head = match head {
            LoopKind::For(origin) | LoopKind::While(_, origin) if is_forever && self.is_acting() => {
                self.cx.endless_heads.push(origin);
                if self.cx.reading == Reading::Lenient { head } else { LoopKind::Loop(origin) }
            }
            LoopKind::Each(_, Size::Open, origin) if after.talks == before.talks => LoopKind::For(origin),
            LoopKind::Each(.., origin) if after.talks == before.talks => LoopKind::AtLeastOnce(origin),
            head => head,
        };
        let ignores_errors = frame.is_loop && after.ignores_errors > before.ignores_errors;
        let spins_on = spins_on.filter(|_| after.polls > before.polls);
        self.hidden_jumps[id.0] = self.seal(frame);
        let cut = self.cut(expr);
        self.code.push(Node::Loop(Box::new(Loop { cut, frame: id, head, body, ignores_errors, spins_on })));
    }

    /// The future of an `.await` that is no operation.
    pub fn awaited(&mut self, future: &mut Expr) {
        self.expr(future, Use::Value);
        if self.is_acting() && self.frames.iter().any(|frame| frame.is_loop) {
            let cut = self.cut(future);
            self.code.push(Node::Await(cut));
        }
    }

    fn enter(&mut self, label: Option<&Label>, is_loop: bool, used: Use) {
        let (id, label) = (FrameId(self.hidden_jumps.len()), label.map(|label| unraw(&label.name.ident)));
        self.hidden_jumps.push(HiddenJumps::Impossible);
        self.frames.push(Frame {
            id,
            label,
            is_loop,
            used,
            counts: self.counts,
            may_talk: false,
            hidden_jumps: Vec::new(),
        });
    }

    fn seal(&mut self, frame: Frame) -> HiddenJumps {
        if !self.is_acting() || self.counts.macros == frame.counts.macros {
            return HiddenJumps::Impossible;
        }
        if self.counts.talks == frame.counts.talks && self.counts.opaque > frame.counts.opaque {
            return HiddenJumps::Possible;
        }
        for HiddenJump { span, keyword, macro_name } in frame.hidden_jumps {
            let message = format!(
                "the checker cannot follow a `{keyword}` inside `{macro_name}!` in a loop that talks to a peer; \
                 make the macro yield a value, and `{keyword}` in an `if` after it"
            );
            self.cx.errors.at(span, message);
        }
        HiddenJumps::Forbidden
    }

    /// The frame that a jump with this label leaves.
    pub fn target(&self, label: Option<&str>) -> Option<usize> {
        self.frames
            .iter()
            .rposition(|frame| if label.is_some() { frame.label.as_deref() == label } else { frame.is_loop })
    }

    fn jump_target(&mut self, label: Option<&Lifetime>) -> Option<(FrameId, Use)> {
        let name = label.map(|label| unraw(&label.ident));
        if let Some(label) = label.filter(|_| self.is_acting())
            && self.frames.iter().filter(|frame| frame.label == name).count() > 1
        {
            // Hygiene can make them two labels, and a macro cannot see which one is meant.
            let message = format!("two loops or blocks around this are labelled `{label}`; rename one");
            self.cx.errors.on(label, message);
        }
        self.target(name.as_deref()).map(|index| (self.frames[index].id, self.frames[index].used))
    }

    /// `break` or `continue`. One with no target is left for rustc to refuse.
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
        self.code.push(Node::Jump(jump));
    }

    pub fn return_from(&mut self, jump: &mut ExprReturn) {
        let cut = jump.expr.as_mut().map(|value| {
            self.expr(value, Use::Result);
            self.cut(value)
        });
        let origin = self.cx.source_map.at(jump.return_token.span);
        self.exit(Jump::Return(cut, origin));
    }

    /// An expression whose value the function returns.
    pub fn result(&mut self, expr: &mut Expr) {
        let (span, fails) = (leading_span(expr), is_err(expr));
        let source = self.source(expr);
        self.value(expr, Use::Tried);
        if fails {
            return self.note_abort(expr, Abort::Fails);
        }
        if source == ErrorSource::Session {
            self.propagate(expr, source);
        }
        let origin = self.cx.source_map.at(span);
        self.exit(Jump::Return(None, origin));
    }

    /// The operand of a `?`.
    pub fn attempt(&mut self, operand: &mut Expr) {
        let source = self.source(operand);
        self.expr(operand, Use::Tried);
        self.propagate(operand, source);
    }

    fn source(&self, result: &mut Expr) -> ErrorSource {
        if self.recognise(unadapted(result)).is_some() { ErrorSource::Session } else { ErrorSource::Own }
    }

    pub fn propagate(&mut self, result: &mut Expr, source: ErrorSource) {
        let cut = self.cut(result);
        self.code.push(Node::Propagate(Propagate { cut, source }));
    }

    /// Reads `Err(…)?`, `panic!(…)` and the like. False for anything else.
    pub fn abort(&mut self, expr: &mut Expr) -> bool {
        let abort = match expr {
            Expr::Try(attempt) => {
                if !is_err(&mut attempt.expr) {
                    return false;
                }
                self.expr(&mut attempt.expr, Use::Value);
                Abort::Raises { closes_block: false }
            }
            Expr::Macro(call) if macros::aborts(&call.mac) => {
                self.macro_call(&mut call.mac);
                match &*macros::name(&call.mac) {
                    "unreachable" => Abort::Unreachable(self.cx.source_map.at(first_span(&call.mac.path))),
                    _ => Abort::Diverges,
                }
            }
            Expr::Call(call)
                if ["exit", "abort"].iter().any(|name| ends_with(&call.func, &["process", name])) =>
            {
                self.plain_call(call);
                match call.args.first() {
                    Some(Expr::Lit(syn::ExprLit { lit: Lit::Int(code), .. }))
                        if code.base10_digits() != "0" =>
                    {
                        Abort::Diverges
                    }
                    Some(_) => Abort::Exits,
                    None => Abort::Diverges,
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
        self.code.push(Node::Jump(Jump::Abort(cut, abort)));
    }

    /// Notes that the statement just read is the last of its block.
    pub fn close_block(&mut self) {
        if let Some(Node::Jump(Jump::Abort(_, Abort::Raises { closes_block }))) = self.code.last_mut() {
            *closes_block = true;
        }
    }
}

//! Loops, labelled blocks and the jumps within them.
//!
//! A macro can hide a `break` or a `continue`. Where that would matter, the loop is sealed: its body goes inside a
//! labelled block, which no unlabelled jump may cross, and its own label is replaced by a hygienic one that only the
//! jumps in the graph are given. A loop that does not talk is left as it is, and is assumed able to exit.

use isosession_checker::process::Point;
use proc_macro2::Span;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Block, Expr, ExprBlock, ExprBreak, ExprContinue, ExprForLoop, ExprLoop, ExprWhile, Label, Lifetime, Stmt,
};

use super::flow::Outcomes;
use super::walk::{Counts, Use, Walk};
use crate::parse::plain;
use crate::places::Construct;

/// A loop or a labelled block that is being walked.
pub struct Frame {
    label: Option<Lifetime>,
    is_loop: bool,
    head: Point,
    exit: Point,
    used: Use,
    counts: Counts,
    /// Where macros inside it visibly jump.
    pub hidden_jumps: Vec<HiddenJump>,
}

impl Frame {
    fn is_labelled(&self, name: Option<&str>) -> bool {
        self.label.as_ref().map(|own| plain(&own.ident)).as_deref() == name
    }
}

pub struct HiddenJump {
    pub span: Span,
    pub keyword: String,
    pub macro_name: String,
}

impl Walk<'_, '_> {
    fn enter(&mut self, label: Option<&Label>, is_loop: bool, used: Use) -> (Point, Point) {
        let (head, exit) = (self.follow(self.at), self.process.point());
        self.at = self.follow(head);
        let label = label.map(|label| label.name.clone());
        self.frames.push(Frame {
            label,
            is_loop,
            head,
            exit,
            used,
            counts: self.counts,
            hidden_jumps: Vec::new(),
        });
        (head, exit)
    }

    fn leave(&mut self, label: &mut Option<Label>, condition: Option<&mut Expr>, body: &mut Block) {
        let Some(frame) = self.frames.pop() else { return };
        self.process.jump(self.at, if frame.is_loop { frame.head } else { frame.exit });
        self.at = frame.exit;
        if self.acting().is_none() || self.counts.macros == frame.counts.macros {
            return;
        }
        if self.counts.talks == frame.counts.talks && self.counts.opaque > frame.counts.opaque {
            return self.process.jump(frame.head, frame.exit);
        }
        for HiddenJump { span, keyword, macro_name } in frame.hidden_jumps {
            let message = format!(
                "the checker cannot follow a `{keyword}` inside `{macro_name}!` in a loop that talks to a peer; \
                 make the macro yield a value, and `{keyword}` in an `if` after it"
            );
            self.cx.errors.at(span, message);
        }
        let fresh =
            |name: &str| Lifetime::new(&format!("'__{name}{}", self.frames.len()), Span::mixed_site());
        let mut relabel = Relabel { old: frame.label, new: fresh("loop"), takes_plain: frame.is_loop };
        condition.into_iter().for_each(|condition| relabel.visit_expr_mut(condition));
        relabel.visit_block_mut(body);
        *label = Some(Label { name: relabel.new, colon_token: Default::default() });
        if frame.is_loop {
            let label = Some(Label { name: fresh("seal"), colon_token: Default::default() });
            let block = std::mem::replace(body, Block { brace_token: Default::default(), stmts: Vec::new() });
            body.stmts.push(Stmt::Expr(Expr::Block(ExprBlock { attrs: Vec::new(), label, block }), None));
        }
    }

    pub fn labelled_block(&mut self, block: &mut ExprBlock, used: Use) {
        if block.label.is_none() {
            return self.block(&mut block.block, used);
        }
        self.enter(block.label.as_ref(), false, used);
        self.block(&mut block.block, used);
        self.leave(&mut block.label, None, &mut block.block);
    }

    pub fn plain_loop(&mut self, looping: &mut ExprLoop, used: Use) {
        let (head, exit) = self.enter(looping.label.as_ref(), true, used);
        self.block(&mut looping.body, Use::Value);
        self.leave(&mut looping.label, None, &mut looping.body);
        let origin = self.cx.places.at(looping.loop_token.span);
        self.process.endless(head, exit, origin);
    }

    pub fn while_loop(&mut self, looping: &mut ExprWhile) {
        let mark = self.scope.mark();
        let (_, exit) = self.enter(looping.label.as_ref(), true, Use::Value);
        let Outcomes { yes, no } =
            self.condition(&mut looping.cond, looping.while_token.span, Construct::While);
        self.process.jump(no, exit);
        self.at = yes;
        self.block(&mut looping.body, Use::Value);
        self.leave(&mut looping.label, Some(&mut looping.cond), &mut looping.body);
        self.scope.unwind(mark);
    }

    pub fn for_loop(&mut self, looping: &mut ExprForLoop) {
        self.expr(&mut looping.expr, Use::Value);
        let mark = self.scope.mark();
        let (_, exit) = self.enter(looping.label.as_ref(), true, Use::Value);
        let fork = self.fork(looping.for_token.span, Construct::For);
        self.at = self.follow(fork);
        self.process.jump(fork, exit);
        self.scope.bind(&mut looping.pat);
        self.block(&mut looping.body, Use::Value);
        self.leave(&mut looping.label, None, &mut looping.body);
        self.scope.unwind(mark);
    }

    /// The frame that a jump with this label leaves.
    pub fn target(&self, label: Option<&str>) -> Option<usize> {
        self.frames
            .iter()
            .rposition(|frame| if label.is_some() { frame.is_labelled(label) } else { frame.is_loop })
    }

    /// A jump with no target is left for rustc to refuse.
    fn jump_target(&mut self, label: Option<&Lifetime>) -> Option<(Point, Point, Use)> {
        let name = label.map(|label| plain(&label.ident));
        if let Some(label) = label.filter(|_| self.acting().is_some())
            && self.frames.iter().filter(|frame| frame.is_labelled(name.as_deref())).count() > 1
        {
            // Hygiene can make them two labels, and a macro cannot see which one is meant.
            self.cx
                .errors
                .on(label, format!("two loops or blocks around this are labelled `{label}`; rename one"));
        }
        let found = self.target(name.as_deref()).map(|index| &self.frames[index]);
        found.map(|frame| (frame.head, frame.exit, frame.used))
    }

    pub fn break_out(&mut self, jump: &mut ExprBreak) {
        let target = self.jump_target(jump.label.as_ref());
        if let Some(value) = &mut jump.expr {
            self.expr(value, target.map_or(Use::Value, |(.., used)| used));
        }
        if let Some((_, exit, _)) = target {
            self.process.jump(self.at, exit);
        }
        self.stop();
    }

    pub fn continue_on(&mut self, jump: &mut ExprContinue) {
        if let Some((head, ..)) = self.jump_target(jump.label.as_ref()) {
            self.process.jump(self.at, head);
        }
        self.stop();
    }
}

/// Gives the jumps to one loop or block its new label.
struct Relabel {
    old: Option<Lifetime>,
    new: Lifetime,
    /// Whether a jump with no label is one of them.
    takes_plain: bool,
}

impl Relabel {
    fn redirect(&self, label: &mut Option<Lifetime>) {
        if label.as_ref().map_or(self.takes_plain, |label| self.is_old(label)) {
            *label = Some(self.new.clone());
        }
    }

    fn is_old(&self, label: &Lifetime) -> bool {
        self.old.as_ref().is_some_and(|old| plain(&old.ident) == plain(&label.ident))
    }

    fn inside(&mut self, label: Option<&Label>, is_loop: bool, visit: impl FnOnce(&mut Self)) {
        let saved = (self.old.clone(), self.takes_plain);
        if label.is_some_and(|label| self.is_old(&label.name)) {
            self.old = None;
        }
        self.takes_plain &= !is_loop;
        if self.old.is_some() || self.takes_plain {
            visit(self);
        }
        (self.old, self.takes_plain) = saved;
    }
}

impl VisitMut for Relabel {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Async(_) | Expr::Closure(_) | Expr::Const(_) => {}
            Expr::Break(jump) => {
                self.redirect(&mut jump.label);
                visit_mut::visit_expr_break_mut(self, jump);
            }
            Expr::Continue(jump) => self.redirect(&mut jump.label),
            Expr::Block(ExprBlock { label, block, .. }) => {
                self.inside(label.as_ref(), false, |it| it.visit_block_mut(block))
            }
            Expr::Loop(ExprLoop { label, body, .. }) => {
                self.inside(label.as_ref(), true, |it| it.visit_block_mut(body))
            }
            Expr::While(ExprWhile { label, cond, body, .. }) => self.inside(label.as_ref(), true, |it| {
                it.visit_expr_mut(cond);
                it.visit_block_mut(body);
            }),
            Expr::ForLoop(ExprForLoop { label, expr, body, .. }) => {
                self.visit_expr_mut(expr);
                self.inside(label.as_ref(), true, |it| it.visit_block_mut(body));
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}

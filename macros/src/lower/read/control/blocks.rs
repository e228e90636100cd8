//! Blocks and their statements, and the `#[cfg]` that may remove one.

use proc_macro2::Span;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Block, Expr, Stmt};

use super::immediate_failure;
use crate::lower::read::bindings::{GLOB, has_glob, value_names};
use crate::lower::read::macros;
use crate::lower::read::reader::{CFG_REFUSAL, Reader, Use};
use crate::lower::tree::{Cfg, Node, Predicate};
use crate::source_map::Construct;
use crate::syntax::attributes;

impl Reader<'_, '_> {
    pub fn cfg(&mut self, attrs: &[Attribute]) -> Option<(Span, Cfg)> {
        let (span, predicate) = Predicate::of(attrs)?;
        Some((span, Cfg { origin: self.cx.source_map.choice(span, Construct::Branch), predicate }))
    }

    /// A `#[cfg]` goes one way for a whole run, unlike an `if`, so each way is checked by itself.
    pub fn record_cfg_options(&mut self, cfg: &Cfg) {
        if self.is_acting() {
            cfg.predicate.each_option(&mut |option| {
                self.cfg_options.entry(option.into()).or_insert(cfg.origin);
            });
        }
    }

    pub fn under_cfg(&mut self, cfg: Option<(Span, Cfg)>, read: impl FnOnce(&mut Self)) {
        let Some((span, cfg)) = cfg else { return read(self) };
        let (before, code) = (self.counts, self.sequence(read));
        if self.counts.talks > before.talks {
            self.cx.errors.at(span, CFG_REFUSAL);
        }
        if self.counts.steering() > before.steering() {
            self.record_cfg_options(&cfg);
        }
        self.code.push(Node::Cfg(cfg, code));
    }

    pub fn block(&mut self, block: &mut Block, used: Use) {
        self.block_with_tail(block, used, &mut |_, _| false);
    }

    /// `tail` is offered the block's value, and tells whether it has read it.
    pub fn block_with_tail(
        &mut self,
        block: &mut Block,
        used: Use,
        tail: &mut dyn FnMut(&mut Self, &mut Expr) -> bool,
    ) {
        let mark = self.scope.mark();
        for stmt in &block.stmts {
            if let Stmt::Item(item) = stmt {
                value_names(item).into_iter().for_each(|name| self.scope.add(name));
                if has_glob(item) {
                    self.scope.add(GLOB.into());
                }
            }
        }
        let failing = immediate_failure::failing_tail(&block.stmts, used == Use::Result);
        // The prospects of a role change only at a node, so one gap after each is enough.
        let (mut stmts, mut at_last_gap) = (std::mem::take(&mut block.stmts).into_iter().peekable(), None);
        while let Some(mut stmt) = stmts.next() {
            let needs_gap = stmts.len() >= failing && at_last_gap != Some(self.code.len());
            if self.sees_ahead && needs_gap && can_follow_a_gap(&mut stmt) {
                let placeholder = self.placeholder();
                block.stmts.push(Stmt::Expr(Expr::Verbatim(placeholder.mark()), None));
                self.code.push(Node::Checkpoint { placeholder, before: None });
                at_last_gap = Some(self.code.len());
            }
            let is_last = stmts.peek().is_none();
            let is_read = match &mut stmt {
                Stmt::Expr(value, None) => is_last && tail(self, value),
                _ => false,
            };
            if !is_read {
                self.statement(&mut stmt, is_last.then_some(used));
            }
            block.stmts.push(stmt);
        }
        self.scope.unwind(mark);
    }

    /// The last of a block has the use of that block's value.
    fn statement(&mut self, stmt: &mut Stmt, last: Option<Use>) {
        if let Stmt::Macro(call) = stmt
            && (macros::aborts(&call.mac)
                || self.follows_select(&call.mac)
                || !self.flags_in(&call.mac).is_empty())
        {
            let expr = syn::ExprMacro { attrs: std::mem::take(&mut call.attrs), mac: call.mac.clone() };
            *stmt = Stmt::Expr(Expr::Macro(expr), call.semi_token.or(last.is_none().then(Default::default)));
        }
        match (stmt, last) {
            (Stmt::Local(local), _) => {
                let cfg = self.cfg(&local.attrs);
                self.under_cfg(cfg, |reader| reader.local(local));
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

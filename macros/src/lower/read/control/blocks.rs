//! Adds blocks and their statements to a function's control-flow tree, with any `#[cfg]` that may remove a statement.

use proc_macro2::Span;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Block, Expr, Macro, Stmt};

use super::immediate_failure;
use crate::lower::read::reader::{Counts, Reader, Use};
use crate::lower::tree::{AwaitPosition, Cfg, CfgOption, Node, Predicate};
use crate::resolve::KnownMacro;
use crate::source_map::Construct;
use crate::syntax::{attributes, first_span, peel};

impl Reader<'_, '_> {
    pub fn cfg(&mut self, attrs: &[Attribute]) -> Option<(Span, Cfg)> {
        let (span, predicate) = Predicate::of(attrs)?;
        Some((span, Cfg { origin: self.cx.source_map.choice(span, Construct::Branch), predicate }))
    }

    /// Adds the options that a `#[cfg]` tests, such as `unix`, to the function's list of them, if the code under it
    /// talks, sets a flag, or has a `break`, `continue` or `return`. `before` has the running totals from before that
    /// code.
    ///
    /// Unlike an `if`, a `#[cfg]` goes one way for a whole run, so each setting of these options is checked separately.
    pub fn record_cfg_options(&mut self, cfg: &Cfg, before: Counts) {
        let only_sets_flags = self.counts.steering() == before.steering();
        if self.is_outside_closures()
            && (!only_sets_flags || self.counts.flag_assignments > before.flag_assignments)
        {
            cfg.predicate.each_option(&mut |name| {
                let first = CfgOption { origin: cfg.origin, only_sets_flags };
                self.tree.cfg_options.entry(name.into()).or_insert(first).only_sets_flags &= only_sets_flags;
            });
        }
    }

    /// Runs `read`, which adds some code to the control-flow tree. If that code has a `#[cfg]`, this marks it as
    /// conditional, and refuses any send or receive in it.
    pub fn under_cfg(&mut self, cfg: Option<(Span, Cfg)>, read: impl FnOnce(&mut Self)) {
        let Some((span, cfg)) = cfg else { return read(self) };
        let (before, nodes) = (self.counts, self.sequence(read));
        if self.counts.operations > before.operations {
            self.refuse_cfg(span);
        }
        self.record_cfg_options(&cfg, before);
        self.push(Node::Cfg(cfg, nodes));
    }

    pub fn refuse_cfg(&mut self, span: Span) {
        self.cx.errors.at(
            span,
            "the checker cannot tell whether `#[cfg]` removes this message; use `if cfg!(…)` instead",
        );
    }

    pub fn block(&mut self, block: &mut Block, used: Use) {
        self.block_with_tail(block, used, &mut |_, _| false);
    }

    /// Adds a block to the control-flow tree. The block's final expression is first offered to `tail`, which returns
    /// true if it has added that expression itself.
    pub fn block_with_tail(
        &mut self,
        block: &mut Block,
        used: Use,
        tail: &mut dyn FnMut(&mut Self, &mut Expr) -> bool,
    ) {
        let (count, failing) =
            (block.stmts.len(), immediate_failure::failing_tail(&block.stmts, used == Use::Result));
        let (mut inserted, mut nodes_at_checkpoint) = (Vec::new(), None);
        for (index, stmt) in block.stmts.iter_mut().enumerate() {
            // A checkpoint is a place where the peers may be told that this role will talk no more. Whether it will can
            // change only at a node of the control-flow tree, such as a send, so one checkpoint after each node is
            // enough.
            let needs_checkpoint =
                index + failing < count && nodes_at_checkpoint != Some(self.tree.nodes.len());
            if self.context.knows_successors && needs_checkpoint && can_follow_a_checkpoint(stmt) {
                let placeholder = self.placeholder();
                inserted.push((index, placeholder));
                self.push(Node::Checkpoint { placeholder, before: None });
                nodes_at_checkpoint = Some(self.tree.nodes.len());
            }
            if let Some(span) = self.awaiting_macro(stmt).filter(|_| can_follow_a_checkpoint(stmt)) {
                let placeholder = self.placeholder();
                inserted.push((index, placeholder));
                self.push(Node::AwaitingMacro(placeholder, span));
            }
            let is_last = index + 1 == count;
            let is_read =
                if let Stmt::Expr(value, None) = stmt { is_last && tail(self, value) } else { false };
            if !is_read {
                self.statement(stmt, is_last.then_some(used));
            }
        }
        // Insert the placeholder statements only after the whole block is read: a variable is looked up by
        // the address of its identifier, which moving a statement would change.
        let mut inserted = inserted.into_iter().peekable();
        for (index, stmt) in std::mem::take(&mut block.stmts).into_iter().enumerate() {
            while let Some((_, placeholder)) = inserted.next_if(|&(before, _)| before == index) {
                block.stmts.push(Stmt::Expr(Expr::Verbatim(placeholder.tokens()), None));
            }
            block.stmts.push(stmt);
        }
    }

    /// If the statement's whole value comes from a macro that seems to await, such as `join!`: the span of that macro.
    fn awaiting_macro(&self, stmt: &Stmt) -> Option<Span> {
        fn call_in(expr: &Expr) -> Option<&Macro> {
            match peel(expr) {
                Expr::Macro(call) => Some(&call.mac),
                Expr::Try(attempt) => call_in(&attempt.expr),
                _ => None,
            }
        }
        let call = match stmt {
            Stmt::Macro(call) => &call.mac,
            Stmt::Local(local) => call_in(&local.init.as_ref()?.expr)?,
            Stmt::Expr(expr, _) => call_in(expr)?,
            Stmt::Item(_) => return None,
        };
        let is_unseen = self.is_outside_closures() && KnownMacro::awaits(call) && !self.follows_select(call);
        is_unseen.then(|| first_span(call))
    }

    /// Adds one statement to the control-flow tree. For the last statement of a block, `last` says how that block's
    /// value is used.
    fn statement(&mut self, stmt: &mut Stmt, last: Option<Use>) {
        if let Stmt::Macro(call) = stmt
            && self.is_outside_closures()
            && (KnownMacro::of(&call.mac).diverges()
                || self.follows_select(&call.mac)
                || !self.flags_in(&call.mac).is_empty())
            && let Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) =
                std::mem::replace(stmt, Stmt::Expr(Expr::PLACEHOLDER, None))
        {
            *stmt = Stmt::Expr(
                Expr::Macro(syn::ExprMacro { attrs, mac }),
                semi_token.or(last.is_none().then(Default::default)),
            );
        }
        match (stmt, last) {
            (Stmt::Local(local), _) => {
                let cfg = self.cfg(&local.attrs);
                self.under_cfg(cfg, |reader| reader.local(local));
            }
            (Stmt::Item(item), _) => self.visit_item_mut(item),
            (Stmt::Expr(expr, None), Some(used)) => self.branch(expr, used),
            (Stmt::Expr(expr, _), _) => {
                self.at(AwaitPosition::Statement, expr, Self::discard);
                if last.is_some() {
                    self.close_block();
                }
            }
            (Stmt::Macro(call), _) => self.macro_call(&mut call.mac),
        }
    }
}

/// Whether a statement may be inserted before `stmt`. An attribute could remove `stmt` and so leave the inserted one as
/// the block's value, or could be there to allow dead code.
fn can_follow_a_checkpoint(stmt: &mut Stmt) -> bool {
    match stmt {
        Stmt::Local(local) => local.attrs.is_empty(),
        Stmt::Item(_) | Stmt::Expr(Expr::Verbatim(_), _) => false,
        Stmt::Expr(expr, _) => attributes(expr).is_none_or(|attrs| attrs.is_empty()),
        Stmt::Macro(call) => call.attrs.is_empty(),
    }
}

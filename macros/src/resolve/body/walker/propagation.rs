//! Finds the method calls whose error a function returns at once, by `?` or as its own return value.

use syn::{Block, Expr, Stmt};

use super::Walker;
use crate::resolve::body::scopes::NodeId;
use crate::syntax::{ADAPTERS, is_one_of, peel};

impl Walker<'_> {
    /// Called for a `result` whose error the function returns at once, as in `result?`. If it is a method call, adds
    /// that call to `self.propagated`.
    pub fn propagate(&mut self, result: &Expr) {
        match peel(result) {
            Expr::Await(awaited) => self.propagate(&awaited.base),
            Expr::MethodCall(call) => {
                self.propagated.insert(NodeId::of_method_call(call));
                if is_one_of(&call.method, ADAPTERS) {
                    self.propagate(&call.receiver);
                }
            }
            _ => {}
        }
    }

    pub fn propagate_tail(&mut self, block: &Block) {
        if let Some(Stmt::Expr(last, None)) = block.stmts.last() {
            self.propagate_value(last);
        }
    }

    /// For a `value` that the function returns: adds each method call that can give that value, in any branch, to
    /// `self.propagated`.
    pub fn propagate_value(&mut self, value: &Expr) {
        match peel(value) {
            Expr::Block(block) => self.propagate_tail(&block.block),
            Expr::If(branch) => {
                self.propagate_tail(&branch.then_branch);
                branch.else_branch.iter().for_each(|(_, otherwise)| self.propagate_value(otherwise));
            }
            Expr::Match(matching) => matching.arms.iter().for_each(|arm| self.propagate_value(&arm.body)),
            result => self.propagate(result),
        }
    }
}

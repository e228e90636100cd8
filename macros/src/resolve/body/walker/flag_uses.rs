//! Notes, for each variable, the uses that decide whether it can be a flag: how often a condition tests it, and whether
//! it *escapes*, which means that it could change without the check seeing that.

use syn::visit::Visit;
use syn::{BinOp, Expr, UnOp};

use super::Walker;
use crate::resolve::body::references::Placement;
use crate::syntax::{peel, sole_ident};

impl Walker<'_> {
    pub fn escaping(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.is_escaping, true);
        walk(self);
        self.is_escaping = outer;
    }

    /// Runs `walk` on a closure, an `async` or `const` block, or a nested item. No variable used there can be a flag.
    pub fn nested(&mut self, walk: impl FnOnce(&mut Self)) {
        let placement = Placement { is_nested: true, ..self.placement };
        self.placed(placement, |walker| walker.escaping(|walker| walker.scoped(walk)));
    }

    /// Visits the target of a `&mut`, a `+=` or another change that is not a plain `variable = …`. A variable that is
    /// changed as a whole in this way cannot be a flag.
    pub fn changed(&mut self, place: &Expr) {
        match peel(place) {
            Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_) => self.visit_expr(place),
            _ => self.escaping(|walker| walker.visit_expr(place)),
        }
    }

    pub fn condition(&mut self, expr: &Expr) {
        match peel(expr) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => self.condition(expr),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), left, right, .. }) => {
                self.condition(left);
                self.condition(right);
            }
            operand => {
                self.visit_expr(operand);
                if let Some(local) = sole_ident(operand).and_then(|ident| self.local_mut(ident)) {
                    local.conditions += 1;
                }
            }
        }
    }
}

//! Tells a `while` that works through something, as a `for` does, from one that waits for something to change.

use isosession_checker::collections::HashSet;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, ExprWhile};

use super::branches::variant;
use super::{macros, scope};
use crate::lower::syntax::{assigns, peel};

/// Whether each turn takes an item in a `while let`, or steps a variable of the condition, as `i += 1` and `jobs.pop()`
/// do. `mutable` names the variables that a method can change.
pub fn advances(looping: &ExprWhile, mutable: &HashSet<String>) -> bool {
    if takes_an_item(&looping.cond) {
        return true;
    }
    let mut steps = Steps { mutable, places: Vec::new() };
    steps.visit_block_mut(&mut looping.body.clone());
    steps.places.iter().any(|place| reads(&looping.cond, place))
}

fn takes_an_item(condition: &Expr) -> bool {
    match peel(condition) {
        Expr::Let(test) if variant(&test.pat, "Err").is_none() => {
            let names = scope::bindings(Some(&mut test.pat.clone()));
            names.iter().any(|(name, _)| !name.starts_with(char::is_uppercase))
        }
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            takes_an_item(&both.left) || takes_an_item(&both.right)
        }
        _ => false,
    }
}

/// The names in some code, so that `self.jobs` is `[self, jobs]`.
fn names(code: &impl ToTokens) -> Vec<String> {
    let mut names = Vec::new();
    macros::each_name(code.to_token_stream(), &mut |name| names.push(name.to_string()));
    names
}

fn reads(code: &Expr, place: &[String]) -> bool {
    !place.is_empty() && names(code).windows(place.len()).any(|window| window == place)
}

/// Finds the places that a block steps whenever it runs.
struct Steps<'a> {
    mutable: &'a HashSet<String>,
    places: Vec<Vec<String>>,
}

impl VisitMut for Steps<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::If(branch) => return self.visit_expr_mut(&mut branch.cond),
            Expr::Match(matching) => return self.visit_expr_mut(&mut matching.expr),
            Expr::Async(_) | Expr::Closure(_) | Expr::ForLoop(_) | Expr::While(_) => return,
            Expr::Binary(step) if assigns(step.op) => self.places.push(names(&step.left)),
            Expr::Assign(step) if reads(&step.right, &names(&step.left)) => {
                self.places.push(names(&step.left))
            }
            Expr::MethodCall(call) if matches!(peel(&call.receiver), Expr::Path(_) | Expr::Field(_)) => {
                let place = names(&call.receiver);
                self.places
                    .extend(place.first().is_some_and(|root| self.mutable.contains(root)).then_some(place));
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

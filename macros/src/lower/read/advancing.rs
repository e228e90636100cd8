//! Tells a loop that works through something, as a `for` does, from one that waits for something to change.

use isosession_checker::collections::HashSet;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Block, Expr, Pat, Stmt};

use super::branches::variant;
use super::{macros, scope};
use crate::lower::syntax::{assigns, peel};
use crate::lower::tree::Busy;

/// The least that a cycle of a `while` must do to spin. A loop works through something if each turn takes an item in a
/// `while let`, or steps a variable of the condition, as `i += 1` and `jobs.pop()` do. `mutable` names the variables that
/// a method can change.
pub fn spins_on(condition: &Expr, body: &Block, mutable: &HashSet<String>) -> Busy {
    let mut steps = Steps { mutable, is_in_a_branch: false, always: Vec::new(), sometimes: Vec::new() };
    steps.visit_block_mut(&mut body.clone());
    let tested = if let Expr::Let(test) = peel(condition) { &test.expr } else { condition };
    let is_read = |place: &Vec<String>| reads(tested, place);
    if !takes_an_item(condition) && !steps.always.iter().any(is_read) {
        return Busy::Posts;
    }
    // A branch that puts the item back, or is the one to remove it, can make the loop a retry.
    if steps.sometimes.iter().any(is_read) { Busy::Tries } else { Busy::Polls }
}

/// [`spins_on`] for a `loop`. A first statement that can `break` is its condition.
pub fn loop_spins_on(body: &Block, mutable: &HashSet<String>) -> Busy {
    let taking = |pattern: &Pat, subject: &Expr| {
        let (pat, expr) = (Box::new(pattern.clone()), Box::new(subject.clone()));
        let (attrs, let_token, eq_token) = Default::default();
        Expr::Let(syn::ExprLet { attrs, let_token, pat, eq_token, expr })
    };
    let breaks = |code: &dyn ToTokens| macros::mentions(code.to_token_stream(), "break");
    let of_expr = |expr: &Expr| match expr {
        Expr::If(exit) if breaks(&exit.then_branch) && !matches!(*exit.cond, Expr::Let(_)) => {
            Some((*exit.cond).clone())
        }
        Expr::If(exit) if exit.else_branch.as_ref().is_some_and(|it| breaks(&it.1)) => {
            Some((*exit.cond).clone())
        }
        Expr::Match(exit) => match &exit.arms[..] {
            [goes_on, stops] | [stops, goes_on] if breaks(&stops.body) && !breaks(&goes_on.body) => {
                Some(taking(&goes_on.pat, &exit.expr))
            }
            _ => None,
        },
        _ => None,
    };
    let condition = match body.stmts.first() {
        Some(Stmt::Local(syn::Local { pat, init: Some(init), .. })) => match &init.diverge {
            Some((_, otherwise)) => breaks(otherwise).then(|| taking(pat, &init.expr)),
            None => of_expr(&init.expr),
        },
        Some(Stmt::Expr(expr, _)) => of_expr(expr),
        _ => None,
    };
    condition.map_or(Busy::Posts, |condition| spins_on(&condition, body, mutable))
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

/// Finds the places that a block steps.
struct Steps<'a> {
    mutable: &'a HashSet<String>,
    is_in_a_branch: bool,
    always: Vec<Vec<String>>,
    /// Also each place that is given a new value.
    sometimes: Vec<Vec<String>>,
}

impl Steps<'_> {
    fn step(&mut self, place: Vec<String>) {
        if self.is_in_a_branch { &mut self.sometimes } else { &mut self.always }.push(place);
    }

    /// For an expression of which only the `head` always runs.
    fn branch(&mut self, head: Option<&mut Expr>, rest: impl FnOnce(&mut Self)) {
        head.into_iter().for_each(|head| self.visit_expr_mut(head));
        let outer = std::mem::replace(&mut self.is_in_a_branch, true);
        rest(self);
        self.is_in_a_branch = outer;
    }
}

impl VisitMut for Steps<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::If(syn::ExprIf { cond, then_branch, else_branch, .. }) => {
                return self.branch(Some(cond), |steps| {
                    steps.visit_block_mut(then_branch);
                    else_branch.iter_mut().for_each(|(_, otherwise)| steps.visit_expr_mut(otherwise));
                });
            }
            Expr::Match(syn::ExprMatch { expr, arms, .. }) => {
                return self
                    .branch(Some(expr), |steps| arms.iter_mut().for_each(|arm| steps.visit_arm_mut(arm)));
            }
            Expr::Async(_) | Expr::Closure(_) | Expr::ForLoop(_) | Expr::While(_) => {
                return self.branch(None, |steps| visit_mut::visit_expr_mut(steps, expr));
            }
            Expr::Binary(step) if assigns(step.op) => self.step(names(&step.left)),
            Expr::Assign(step) if reads(&step.right, &names(&step.left)) => self.step(names(&step.left)),
            Expr::Assign(step) => self.sometimes.push(names(&step.left)),
            Expr::MethodCall(call) if matches!(peel(&call.receiver), Expr::Path(_) | Expr::Field(_)) => {
                let place = names(&call.receiver);
                if place.first().is_some_and(|root| self.mutable.contains(root)) {
                    self.step(place);
                }
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

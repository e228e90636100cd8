//! Tells a loop that works through something, as a `for` does, from one that waits for something to change.

use indexmap::IndexSet;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Block, Expr, Pat, Stmt};

use crate::lower::read::bindings::bindings;
use crate::lower::read::macros;
use crate::lower::tree::SpinCause;
use crate::syntax::{assigns, peel, variant};

/// How sure it is that a loop works through something.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Advance {
    None,
    /// Each turn changes what the condition reads, in a way that may or may not bring the end nearer.
    Possible,
    /// Each turn takes an item or counts, as in `while let Some(job) = …`, `i += 1` or a `pop` until `is_empty()`.
    Certain,
}

/// `mutable` names the variables that a method can change.
fn advance(condition: &Expr, body: &Block, mutable: &IndexSet<String>) -> Advance {
    let mut steps = Steps { mutable, is_in_a_branch: false, found: Vec::new() };
    steps.visit_block_mut(&mut body.clone());
    let tested = if let Expr::Let(test) = peel(condition) { &test.expr } else { condition };
    let has = |step| steps.found.iter().any(|(own, place)| *own == step && reads(tested, place));
    let tests_a_length = names(tested).iter().any(|name| name == "len" || name == "is_empty");
    let advance = match () {
        () if has(Step::Count) || has(Step::Method) && tests_a_length => Advance::Certain,
        () if has(Step::Method) => taken_item(condition).max(Advance::Possible),
        () => taken_item(condition),
    };
    // A branch that puts the item back, or is the one to remove it, can make the loop a retry.
    let may_stall = has(Step::Other) || has(Step::LabelUse) && !has(Step::Count);
    if may_stall { advance.min(Advance::Possible) } else { advance }
}

/// The least that a cycle of a `while` must do to spin.
pub fn spins_on(condition: &Expr, body: &Block, mutable: &IndexSet<String>) -> SpinCause {
    match advance(condition, body, mutable) {
        Advance::None => SpinCause::Posts,
        Advance::Possible => SpinCause::Tries,
        Advance::Certain => SpinCause::Polls,
    }
}

/// [`spins_on`] for a `loop`. A first statement that can `break` is its condition.
pub fn loop_spins_on(body: &Block, mutable: &IndexSet<String>) -> SpinCause {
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
    let advances = condition.is_some_and(|condition| advance(&condition, body, mutable) == Advance::Certain);
    if advances { SpinCause::Polls } else { SpinCause::Posts }
}

fn taken_item(condition: &Expr) -> Advance {
    match peel(condition) {
        Expr::Let(test) if variant(&test.pat, "Err").is_none() => {
            let names = bindings(Some(&mut test.pat.clone()));
            match names.iter().any(|(name, _)| !name.starts_with(char::is_uppercase)) {
                true if variant(&test.pat, "Some").is_some() => Advance::Certain,
                true => Advance::Possible,
                false => Advance::None,
            }
        }
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            taken_item(&both.left).max(taken_item(&both.right))
        }
        _ => Advance::None,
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    /// An assignment such as `i += 1`, on every turn.
    Count,
    /// A call of a method, on every turn.
    Method,
    /// A new value, or any change in a branch.
    Other,
    /// A use in a branch, which may change what is behind a reference.
    LabelUse,
}

/// Finds the places that a block changes.
struct Steps<'a> {
    mutable: &'a IndexSet<String>,
    is_in_a_branch: bool,
    found: Vec<(Step, Vec<String>)>,
}

impl Steps<'_> {
    fn step(&mut self, step: Step, place: &Expr) {
        self.found.push((if self.is_in_a_branch { Step::Other } else { step }, names(place)));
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
            Expr::Binary(step) if assigns(step.op) => self.step(Step::Count, &step.left),
            Expr::Assign(step) if reads(&step.right, &names(&step.left)) => {
                self.step(Step::Count, &step.left)
            }
            Expr::Assign(step) => self.step(Step::Other, &step.left),
            Expr::MethodCall(call)
                if matches!(peel(&call.receiver), Expr::Path(_) | Expr::Field(_))
                    && names(&call.receiver).first().is_some_and(|root| self.mutable.contains(root)) =>
            {
                self.step(Step::Method, &call.receiver)
            }
            Expr::Path(_) | Expr::Field(_) if self.is_in_a_branch => {
                return self.found.push((Step::LabelUse, names(expr)));
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

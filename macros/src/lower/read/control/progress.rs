//! Tells a loop that works through its data, as a `for` does, from one that waits for something to change. Only the
//! second kind needs to yield.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{BinOp, Block, Expr, Pat, Stmt};

use crate::lower::tree::SpinCause;
use crate::resolve::Resolution;
use crate::syntax::{assigns, each_binding, each_word, has_word, is_variable, peel, sole_ident, variant};

/// How certain it is that each iteration brings a loop nearer to its end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Progress {
    None,
    /// Each iteration changes something that the condition reads, in a way that may or may not bring the end nearer.
    Possible,
    /// Each iteration takes an item or counts, as with `while let Some(job) = …`, `i += 1` or a `pop` until
    /// `is_empty()`.
    Certain,
}

/// The test that decides whether a loop goes round again.
#[derive(Clone, Copy)]
enum Test<'a> {
    Condition(&'a Expr),
    /// The loop goes on while the expression matches the pattern.
    Pattern(&'a Pat, &'a Expr),
}

fn progress(test: Test<'_>, body: &Block, resolution: &Resolution) -> Progress {
    let mut steps = Steps { resolution, is_in_a_branch: false, found: Vec::new() };
    steps.visit_block(body);
    let (tested, taken) = match test {
        Test::Pattern(pattern, subject) => (subject, taken_by(pattern)),
        Test::Condition(condition) => (
            if let Expr::Let(test) = peel(condition) { &test.expr } else { condition },
            taken_item(condition),
        ),
    };
    let has = |step| steps.found.iter().any(|(own, place)| *own == step && reads(tested, place));
    let tests_a_length = names(tested).iter().any(|name| name == "len" || name == "is_empty");
    let progress = match () {
        () if has(Step::Count) || has(Step::Method) && tests_a_length => Progress::Certain,
        () if has(Step::Method) => taken.max(Progress::Possible),
        () => taken,
    };
    // A loop that takes an item only in some branch, or that may put one back, could retry the same item for ever.
    let may_stall = has(Step::Other) || has(Step::Mention) && !has(Step::Count);
    if may_stall { progress.min(Progress::Possible) } else { progress }
}

/// The lowest [`SpinCause`] that makes this `while` loop need a yield. The surer it is that each iteration brings the
/// loop nearer to its end, the higher the result, so that fewer causes lead to a yield.
pub fn while_spins_on(condition: &Expr, body: &Block, resolution: &Resolution) -> SpinCause {
    match progress(Test::Condition(condition), body, resolution) {
        Progress::None => SpinCause::Posts,
        Progress::Possible => SpinCause::Tries,
        Progress::Certain => SpinCause::Polls,
    }
}

/// The lowest [`SpinCause`] that makes this `loop` need a yield. If the loop's first statement can `break`, it is
/// treated like the condition of a `while`, as in [`while_spins_on`].
pub fn loop_spins_on(body: &Block, resolution: &Resolution) -> SpinCause {
    let test = match body.stmts.first() {
        Some(Stmt::Local(syn::Local { pat, init: Some(init), .. })) => match &init.diverge {
            Some((_, otherwise)) => has_word(otherwise, "break").then_some(Test::Pattern(pat, &init.expr)),
            None => exit_test(&init.expr),
        },
        Some(Stmt::Expr(expr, _)) => exit_test(expr),
        _ => None,
    };
    if test.is_some_and(|test| progress(test, body, resolution) == Progress::Certain) {
        SpinCause::Polls
    } else {
        SpinCause::Posts
    }
}

/// If the expression is an `if` or a `match` that can `break`: the test by which it decides whether the loop goes on.
fn exit_test(expr: &Expr) -> Option<Test<'_>> {
    let breaks = |code: &dyn ToTokens| has_word(code, "break");
    match expr {
        Expr::If(exit) => {
            let leaves_if_true = breaks(&exit.then_branch) && !matches!(*exit.cond, Expr::Let(_));
            let leaves_if_false = exit.else_branch.as_ref().is_some_and(|(_, otherwise)| breaks(otherwise));
            (leaves_if_true || leaves_if_false).then_some(Test::Condition(&exit.cond))
        }
        Expr::Match(exit) => match &exit.arms[..] {
            [goes_on, stops] | [stops, goes_on] if breaks(&stops.body) && !breaks(&goes_on.body) => {
                Some(Test::Pattern(&goes_on.pat, &exit.expr))
            }
            _ => None,
        },
        _ => None,
    }
}

/// How surely a loop that goes on while this pattern matches is using up its data: `Some(job)` takes an item, and
/// `Err(_)` or `None` does not.
fn taken_by(pattern: &Pat) -> Progress {
    let mut binds = false;
    each_binding(pattern, &mut |binding| binds |= is_variable(&binding.ident));
    match binds && variant(pattern, "Err").is_none() {
        true if variant(pattern, "Some").is_some() => Progress::Certain,
        true => Progress::Possible,
        false => Progress::None,
    }
}

fn taken_item(condition: &Expr) -> Progress {
    match peel(condition) {
        Expr::Let(test) => taken_by(&test.pat),
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            taken_item(&both.left).max(taken_item(&both.right))
        }
        _ => Progress::None,
    }
}

/// The identifiers in some code, in order, so that `self.jobs` gives `["self", "jobs"]`.
fn names(code: &impl ToTokens) -> Vec<String> {
    let mut names = Vec::new();
    each_word(code.to_token_stream(), &mut |word| names.push(word.ident.to_string()));
    names
}

fn reads(code: &Expr, place: &[String]) -> bool {
    !place.is_empty() && names(code).windows(place.len()).any(|window| window == place)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    /// An assignment such as `i += 1`, which runs on every iteration.
    Count,
    /// A method call on a mutable variable or field, such as `jobs.pop()`, which runs on every iteration.
    Method,
    /// An assignment that ignores the old value, as `x = y` does, or any change that only some iterations make.
    Other,
    /// A use of a variable or field inside a branch, which may change it through a reference.
    Mention,
}

/// A visitor that finds the variables and fields which a loop changes, each as a list such as `["self", "jobs"]`.
struct Steps<'a> {
    resolution: &'a Resolution,
    is_in_a_branch: bool,
    found: Vec<(Step, Vec<String>)>,
}

impl Steps<'_> {
    /// Whether a method call can change `place`, such as `self.jobs`, because the variable that it begins with is
    /// mutable.
    fn is_mutable(&self, place: &Expr) -> bool {
        match peel(place) {
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Index(syn::ExprIndex { expr: inner, .. })
            | Expr::MethodCall(syn::ExprMethodCall { receiver: inner, .. })
            | Expr::Try(syn::ExprTry { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.is_mutable(inner),
            place => sole_ident(place).is_some_and(|name| {
                self.resolution
                    .local(name)
                    .map_or(name == "self" && self.resolution.is_self_mutable, |local| local.is_mutable)
            }),
        }
    }
    fn step(&mut self, step: Step, place: &Expr) {
        self.found.push((if self.is_in_a_branch { Step::Other } else { step }, names(place)));
    }

    /// Visits an `if`, a `match` or the like: `head` always runs, and what `rest` visits is in a branch.
    fn branch(&mut self, head: Option<&Expr>, rest: impl FnOnce(&mut Self)) {
        head.into_iter().for_each(|head| self.visit_expr(head));
        let outer = std::mem::replace(&mut self.is_in_a_branch, true);
        rest(self);
        self.is_in_a_branch = outer;
    }
}

impl Visit<'_> for Steps<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::If(syn::ExprIf { cond, then_branch, else_branch, .. }) => {
                return self.branch(Some(cond), |steps| {
                    steps.visit_block(then_branch);
                    else_branch.iter().for_each(|(_, otherwise)| steps.visit_expr(otherwise));
                });
            }
            Expr::Match(syn::ExprMatch { expr, arms, .. }) => {
                return self.branch(Some(expr), |steps| arms.iter().for_each(|arm| steps.visit_arm(arm)));
            }
            Expr::Async(_) | Expr::Closure(_) | Expr::ForLoop(_) | Expr::While(_) => {
                return self.branch(None, |steps| visit::visit_expr(steps, expr));
            }
            Expr::Binary(step) if assigns(step.op) => self.step(Step::Count, &step.left),
            Expr::Assign(step) if reads(&step.right, &names(&step.left)) => {
                self.step(Step::Count, &step.left)
            }
            Expr::Assign(step) => self.step(Step::Other, &step.left),
            Expr::MethodCall(call)
                if matches!(peel(&call.receiver), Expr::Path(_) | Expr::Field(_))
                    && self.is_mutable(&call.receiver) =>
            {
                self.step(Step::Method, &call.receiver)
            }
            Expr::Path(_) | Expr::Field(_) if self.is_in_a_branch => {
                return self.found.push((Step::Mention, names(expr)));
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }
}
